"""The state that the infer function keeps for a patient between batches."""

from pydantic import BaseModel

from functions.aws.table import Item, Key, Table
from functions.store.patients import patient_partition
from preictal.alarms.rules import Rule
from preictal.alarms.warner import Horizon
from preictal.wire.messages import Alarm


class BatchRisks(BaseModel):
    """The risks of one live batch, with each window's end time. An unusable window's risk is None.

    It includes its model's alarm rule, so that it can be applied later without loading the model.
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
    """The alarm rule's state (`warner`) for a patient whose model runs in the cloud.

    `waiting` holds the batches that arrived before an earlier one, in time order. `streams` are the recent
    streams, with the current one last, and `sequence` is the number of its next expected batch. `unsent`
    alarms are saved with the state that raised them, and cleared once they have been sent.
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
