"""The devices that a patient has had."""

from functions.aws.table import Item, Key, Table
from functions.store.notifications import Cause
from functions.store.patients import patient_partition
from functions.store.status import ActiveFault


class DeviceHistory(Item):
    """A patient's devices, past and present.

    `unresolved` holds the last device's faults that the care team was told of, so that they are told of the
    recovery when the next device works.
    """

    patient: str
    devices: list[str] = []
    unresolved: dict[Cause, ActiveFault] = {}

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "loans")


def load_device_history(table: Table, patient_id: str) -> DeviceHistory:
    fresh = DeviceHistory(patient=patient_id)
    return table.get(DeviceHistory, fresh.key()) or fresh
