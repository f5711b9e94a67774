"""The stored state of a patient's bulletins, which are the notifications that are not alerts."""

from pydantic import BaseModel

from functions.aws.table import Key, Table
from functions.store.notifications import Cause, LateNotification
from functions.store.outbox import OutboxItem
from functions.store.patients import patient_partition
from functions.token_bucket import TokenBucket


class FaultState(BaseModel):
    """The state of one cause of faults. `told_active` is the state that the care team was last sent."""

    active: bool
    at_s: float
    detail: str = ""
    told_active: bool = False
    recoveries: TokenBucket = TokenBucket(burst=3, every_s=1800)


class Bulletins(OutboxItem):
    """The bulletins that a care team has been sent, and those that wait to be sent.

    `conditions` holds the faults. `late` collects late warnings until `late_due_s`. `seen` holds digests of
    the latest bulletins' keys, to recognise a duplicate. `unreachable` lists the contacts whom the latest
    bulletin could not reach.
    """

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
