"""What the infer function remembers of a patient between batches."""

from pydantic import BaseModel

from functions.aws.table import Item, Key, Table
from functions.store.patients import patient_partition
from preictal.alarms.rules import Rule
from preictal.alarms.warner import Horizon
from preictal.wire.messages import Alarm


class BatchRisks(BaseModel):
    """The risks of one live batch, by each window's end. An unusable window's is None.

    It carries its model's rule, so that applying it later depends on nothing that could fail.
    """

    stream: str
    sequence: int
    version: int
    rule: Rule
    horizon: Horizon
    step_s: float
    end_s: list[float]
    risks: list[float | None]
    arrived_s: float


class LiveState(Item):
    """`waiting` holds, in time order, the runs that came ahead of their turn.

    `streams` are those seen lately, the current one last, and `sequence` is the next one wanted of it.
    `unsent` alarms are saved with the state that raised them, and cleared once they have been sent.
    """

    patient: str
    device: str = ""
    streams: list[str] = []
    sequence: int = 0
    version: int | None = None
    warner: str | None = None
    waiting: list[BatchRisks] = []
    unsent: list[Alarm] = []
    failing_since_s: float | None = None

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "live")


def load_live(table: Table, patient_id: str) -> LiveState:
    new = LiveState(patient=patient_id)
    return table.get(LiveState, new.key()) or new
