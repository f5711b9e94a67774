"""A device's record: its certificates, its settings and the patients that it was assigned to."""

from pydantic import BaseModel

from functions.aws.table import Item, Key, Table
from functions.store.fields import Id
from preictal.wire.shadow import RemoteSettings


class Assignment(BaseModel):
    """The patient who has had a device from `since_s`, or None if it is unassigned."""

    patient: Id | None
    since_s: float


class Device(Item):
    """An enrolled device. `id` is also its thing name and MQTT client id.

    `assignments` are in time order, and never empty. `certificates` are oldest first. `retired` gives the
    time at which each old certificate was retired: messages that the broker received before then are still
    accepted.
    """

    id: Id
    created_s: float
    assignments: list[Assignment]
    certificates: list[str] = []
    retired: dict[str, float] = {}
    group: Id = "default"
    settings: RemoteSettings = RemoteSettings()
    settings_version: int = 0

    def key(self) -> Key:
        return device_key(self.id)

    def listing(self) -> Key:
        return Key(group_partition(self.group), self.id)

    def accepts(self, certificate: str, received_s: float) -> bool:
        return certificate in self.certificates or received_s < self.retired.get(certificate, 0)

    def configure(self, settings: RemoteSettings) -> None:
        if settings != self.settings:
            self.settings = settings
            self.settings_version += 1

    @property
    def patient(self) -> str | None:
        return self.assignments[-1].patient

    def patient_at(self, time_s: float) -> str | None:
        """Return who had the device at a time. The first assignment also covers all time before it."""
        earlier = [assignment for assignment in self.assignments if assignment.since_s <= time_s]
        return (earlier[-1] if earlier else self.assignments[0]).patient


def device_partition(device_id: str) -> str:
    return f"device#{device_id}"


def group_partition(group_id: str) -> str:
    return f"group#{group_id}"


def device_key(device_id: str) -> Key:
    return Key(device_partition(device_id), "device")


def load_device(table: Table, device_id: str) -> Device:
    missing = f"There is no device {device_id}. `preictal device list` shows the ids."
    return table.require(Device, device_key(device_id), missing)
