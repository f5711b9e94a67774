"""What a care team has been told, and has yet to be told, outside of live warnings."""

from pydantic import BaseModel

from functions.aws.table import Key, Table
from functions.store.notifications import Cause, LateNotification
from functions.store.outbox import OutboxItem
from functions.store.patients import patient_partition
from functions.token_bucket import TokenBucket


class FaultState(BaseModel):
    """One cause of faults: whether it holds, and whether the team believes that it does."""

    active: bool
    at_s: float
    detail: str = ""
    told_active: bool = False
    recoveries: TokenBucket = TokenBucket(burst=3, every_s=1800)


class Bulletins(OutboxItem):
    """`seen` holds the latest notices' keys, to know a repeat."""

    conditions: dict[Cause, FaultState] = {}
    late: LateNotification | None = None
    late_due_s: float = 0
    late_reports: TokenBucket = TokenBucket(burst=2, every_s=1800)
    seen: list[str] = []
    unreachable: list[str] = []
    operator_reports: TokenBucket = TokenBucket(burst=1, every_s=3600)

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "bulletins")


def load_bulletins(table: Table, patient_id: str) -> Bulletins:
    empty = Bulletins(patient=patient_id)
    return table.get(Bulletins, empty.key()) or empty
