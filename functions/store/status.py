"""What the cloud knows of a device's condition, and the device's place in the fleet's list."""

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
    """`told` is whether the care team believes it is there."""

    since_s: float
    detail: str = ""
    told: bool = False


class PendingBulletin(BaseModel):
    patient: str
    notice: Bulletin


class DeviceStatus(Item):
    """Written on every heartbeat, so it is kept under the 1 KB of one write unit.

    `seen_s` is the broker's time of the latest heartbeat, and `report` the newest one, less its montage
    and risk. Both are of the present patient's time only. Silence until `expected_s` is no fault.
    """

    device: str
    expected_s: float
    device_revision: int = 0
    """Shows a handler that the device was changed after the handler read it."""
    seen_s: float | None = None
    report: Heartbeat | None = None
    channels: int | None = None
    rate_hz: float | None = None
    skewed_since_s: float | None = None
    troubles: dict[Cause, ActiveFault] = {}
    condition: DeviceCondition | None = None
    unhealthy_s: float | None = None
    """When it last turned unhealthy, which a rollout must see even if it has recovered since."""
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
    """Apart from the status, so that the index is written when the condition changes and not on each beat."""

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
