"""Rollouts, which change the settings of a group of devices in stages, and the devices that each reached."""

from typing import Literal

from functions.aws.table import Due, Item, Key, Table, sortable_time
from preictal.wire.shadow import RemoteSettings

ROLLOUTS = "rollouts"

RolloutState = Literal["running", "reverting", "done", "reverted"]

_MEMBER = "device#"


class Rollout(Item):
    """A rollout. `stages` are increasing percentages of the group.

    After a stage's devices confirm the change, at `confirmed_s`, they are watched for `soak_s`.
    """

    id: str
    group: str
    changes: dict[str, float | None]
    stages: tuple[int, ...]
    soak_s: float
    confirm_s: float
    tolerated_share: float
    created_s: float
    state: RolloutState = "running"
    stage: int = 0
    reached: int = 0
    confirmed_s: float | None = None
    reason: str | None = None
    ended_s: float | None = None

    def key(self) -> Key:
        return Key(_partition(self.id), "rollout")

    def listing(self) -> Key:
        return Key(ROLLOUTS, f"{sortable_time(self.created_s)}#{self.id}")

    def due(self) -> Due | None:
        return Due(ROLLOUTS, self.created_s) if self.ended_s is None else None

    def applied_to(self, settings: RemoteSettings) -> RemoteSettings:
        return settings.model_copy(update=self.changes)


class RolloutMember(Item):
    """A device that a rollout has changed.

    `witness` is true if the device was healthy before the change. Only such devices can show that it did
    harm.
    """

    rollout: str
    device: str
    witness: bool
    previous: RemoteSettings
    version: int
    applied_s: float
    reverted: bool = False

    def key(self) -> Key:
        return Key(_partition(self.rollout), _MEMBER + self.device)


def load_rollout(table: Table, rollout_id: str) -> Rollout:
    missing = f"There is no rollout {rollout_id}. `preictal rollout list` shows the ids."
    return table.require(Rollout, Key(_partition(rollout_id), "rollout"), missing)


def members_of(table: Table, rollout_id: str) -> list[RolloutMember]:
    return list(table.all(RolloutMember, _partition(rollout_id), _MEMBER))


def _partition(rollout_id: str) -> str:
    return f"rollout#{rollout_id}"
