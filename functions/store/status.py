"""A device's status as the cloud knows it, and its entry in the fleet list."""

from typing import Literal, get_args

from pydantic import BaseModel

from functions.aws.table import Due, Item, Key, Table
from functions.store.devices import device_partition
from functions.store.notifications import Bulletin, Cause
from functions.store.shards import Shards
from functions.token_bucket import TokenBucket
from preictal.wire.messages import Heartbeat

CHECKS = Shards("check", 16)
FLEET = Shards("fleet", 8)

DeviceCondition = Literal["offline", "fault", "new", "off-headset", "ok", "unassigned", "revoked"]

CONDITIONS: tuple[DeviceCondition, ...] = get_args(DeviceCondition)
"""Worst first."""
UNHEALTHY: tuple[DeviceCondition, ...] = ("offline", "fault")


class ActiveFault(BaseModel):
    """A fault of a device. `told` is true if the last bulletin to the care team said that it is present."""

    since_s: float
    detail: str = ""
    told: bool = False


class PendingBulletin(BaseModel):
    """A bulletin that is saved with the status, and has yet to be sent to the alerts function."""

    patient: str
    notice: Bulletin


class DeviceStatus(Item):
    """A device's status. It is written on every heartbeat, so it is kept under one write unit, 1 KB.

    `seen_s` is when the broker received the latest heartbeat, and `report` is the newest heartbeat without
    its montage and risk. Both cover only the time with the current patient. `troubles` are the faults. The
    device is not counted as offline before `expected_s`.
    """

    device: str
    expected_s: float
    device_revision: int = 0
    """Lets a handler notice that the device's record changed after the handler read it."""
    seen_s: float | None = None
    report: Heartbeat | None = None
    channels: int | None = None
    rate_hz: float | None = None
    skewed_since_s: float | None = None
    troubles: dict[Cause, ActiveFault] = {}
    condition: DeviceCondition | None = None
    unhealthy_s: float | None = None
    """When the device last became unhealthy. A rollout must see this even if it has since recovered."""
    unsent: list[PendingBulletin] = []
    told_s: float = 0
    recoveries: TokenBucket = TokenBucket(burst=20, every_s=60)
    check_s: float | None = None
    synced: str = ""
    synced_s: float = 0

    def key(self) -> Key:
        return status_key(self.device)

    def due(self) -> Due | None:
        at_s = self.told_s if self.unsent else self.check_s
        return None if at_s is None else Due(CHECKS.of(self.device), at_s)


class FleetEntry(Item):
    """A device's row in the fleet list, stored apart so that a heartbeat does not write the index."""

    device: str
    patient: str | None
    group: str
    condition: DeviceCondition

    def key(self) -> Key:
        return entry_key(self.device)

    def listing(self) -> Key:
        return Key(FLEET.of(self.device), self.place)

    @property
    def place(self) -> str:
        return f"{CONDITIONS.index(self.condition)}#{self.device}"


def status_key(device_id: str) -> Key:
    return Key(device_partition(device_id), "status")


def entry_key(device_id: str) -> Key:
    return Key(device_partition(device_id), "entry")


def find_status(table: Table, device_id: str) -> DeviceStatus | None:
    return table.get(DeviceStatus, status_key(device_id))
