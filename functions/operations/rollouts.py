"""Operations on rollouts, which change the settings of a group of devices in stages."""

import time
from collections import Counter
from itertools import islice, pairwise

from pydantic import BaseModel, ConfigDict, Field, field_validator

from functions.access import OPERATORS, Actor
from functions.aws.cloud import Cloud
from functions.aws.table import Page, retry_on_conflict
from functions.errors import ConflictError
from functions.fleet.rollout import advance_rollout, healthy_among, member_states
from functions.fleet.rollout_health import MemberState
from functions.store.audit import audit_entry
from functions.store.fields import Id, new_id
from functions.store.groups import devices_in, load_group
from functions.store.rollouts import ROLLOUTS, Rollout, RolloutState, load_rollout, members_of
from preictal.errors import InputError
from preictal.wire.shadow import RemoteSettings

MAX_GROUP_SIZE = 5000
"""Each step of a rollout reads the whole group. If that took over a minute, it could not revert either."""

_BUDGET_S = 10


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class NewRollout(_Request):
    """A change of settings for a group of devices.

    A setting that is left out keeps its value. One given as null returns to the value in the device's own
    configuration.

    `stages` are rising percentages of the group. Each device has `confirm_s` to report the change, and the
    stage is then watched for `soak_s`. The rollout is reverted if more than `tolerated_share` of its devices
    fail.
    """

    group: Id = "default"
    settings: RemoteSettings
    stages: tuple[int, ...] = Field((10, 50, 100), min_length=1, max_length=10)
    soak_s: float = Field(900, ge=0, le=7 * 86_400)
    confirm_s: float = Field(600, ge=1, le=86_400)
    tolerated_share: float = Field(0, ge=0, le=0.5)

    @field_validator("stages")
    @classmethod
    def _check_stages(cls, stages: tuple[int, ...]) -> tuple[int, ...]:
        if stages[-1] != 100 or any(low >= high for low, high in pairwise((0, *stages))):
            raise ValueError("must be rising percentages that end with 100, such as 10, 50, 100")
        return stages


class RolloutQuery(_Request):
    """Which page of rollouts to return."""

    limit: int = Field(50, ge=1, le=200)
    cursor: str | None = None


class RolloutView(BaseModel):
    """A rollout and its progress.

    `stage` is an index into `stages`, from 0, and `reached` counts the devices that were given the change.
    `standings` counts those devices by their state. It is filled for a single running rollout, and not in
    lists.
    """

    model_config = ConfigDict(from_attributes=True)

    id: str
    group: str
    changes: dict[str, float | None]
    state: RolloutState
    stages: tuple[int, ...]
    stage: int
    reached: int
    soak_s: float
    confirm_s: float
    tolerated_share: float
    created_s: float
    confirmed_s: float | None
    ended_s: float | None
    reason: str | None
    standings: dict[MemberState, int] = {}


def start_rollout(cloud: Cloud, actor: Actor, request: NewRollout) -> RolloutView:
    """Start a rollout and apply its first stage. A group can have only one rollout at a time."""
    actor.require(OPERATORS)
    changes = request.settings.model_dump(exclude_unset=True)
    _check(cloud, request, changes)
    fields = request.model_dump(exclude={"settings"})
    rollout = Rollout(id=new_id("r"), created_s=time.time(), changes=changes, **fields)

    def claim_group() -> None:
        group = load_group(cloud.table, request.group)
        if group.rollout:
            raise ConflictError(
                f"Rollout {group.rollout} is running in group {group.id}. Wait for it, or stop it first."
            )
        group.rollout = rollout.id
        entry = audit_entry(actor, "rollout.start", rollout=rollout.id, group=group.id, changes=changes)
        cloud.table.save(group, rollout, entry)

    retry_on_conflict(claim_group)
    advance_rollout(cloud, rollout, time.time(), _BUDGET_S)
    return show_rollout(cloud, actor, rollout.id)


def list_rollouts(cloud: Cloud, actor: Actor, request: RolloutQuery) -> Page[RolloutView]:
    """List rollouts, newest first."""
    actor.require(OPERATORS)
    page = cloud.table.page(
        Rollout, ROLLOUTS, listing=True, reverse=True, limit=request.limit, cursor=request.cursor
    )
    return Page([RolloutView.model_validate(rollout) for rollout in page.items], page.cursor)


def show_rollout(cloud: Cloud, actor: Actor, rollout_id: str) -> RolloutView:
    """Return one rollout and, while it runs, the number of its devices in each state."""
    actor.require(OPERATORS)
    rollout = load_rollout(cloud.table, rollout_id)
    view = RolloutView.model_validate(rollout)
    if rollout.state == "running":
        standings = member_states(cloud.table, rollout, members_of(cloud.table, rollout_id), time.time())
        view.standings = dict(Counter(standings.values()))
    return view


def stop_rollout(cloud: Cloud, actor: Actor, rollout_id: str) -> RolloutView:
    """Stop a rollout, and restore the previous settings of each device that it reached."""
    actor.require(OPERATORS)

    def stop(rollout: Rollout) -> None:
        if rollout.state == "done":
            raise ConflictError(f"Rollout {rollout_id} has finished. Undo it with another rollout.")
        if rollout.state == "running":
            rollout.state, rollout.reason = "reverting", "An operator stopped it."

    entry = audit_entry(actor, "rollout.stop", rollout=rollout_id)
    rollout = cloud.table.update(lambda: load_rollout(cloud.table, rollout_id), stop, also=[entry])
    advance_rollout(cloud, rollout, time.time(), _BUDGET_S)
    return show_rollout(cloud, actor, rollout_id)


def _check(cloud: Cloud, request: NewRollout, changes: dict[str, float | None]) -> None:
    if not changes:
        raise InputError(f"Name a setting to change: {', '.join(RemoteSettings.model_fields)}.")
    offline_after_s = cloud.settings.offline_after_s
    if 2 * (request.settings.heartbeat_s or 0) > offline_after_s:
        raise InputError(
            f"A device is offline after {offline_after_s:g} s of silence, so one lost heartbeat would "
            f"notify its care team. Keep heartbeat_s at {offline_after_s / 2:g} or less."
        )
    device_ids = [device.id for device in islice(devices_in(cloud.table, request.group), MAX_GROUP_SIZE + 1)]
    if len(device_ids) > MAX_GROUP_SIZE:
        raise ConflictError(
            f"Group {request.group} has over {MAX_GROUP_SIZE} devices, too many for a rollout to watch. "
            "Split it with `preictal device move`."
        )
    if not device_ids:
        raise InputError(f"Group {request.group} has no devices. `preictal device move` puts one in it.")
    if not healthy_among(cloud.table, device_ids):
        raise ConflictError(
            f"No device of group {request.group} is healthy and in use, so none could show that the change "
            "is safe. See `preictal device list`."
        )
