"""The health of a rollout: how each device has taken the change, and whether to go on or abort."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from functions.store.rollouts import Rollout, RolloutMember
from functions.store.status import UNHEALTHY, DeviceStatus

MemberState = Literal["not-counted", "waiting", "confirmed", "soaked", "unconfirmed", "unhealthy"]

FAILED: tuple[MemberState, ...] = ("unconfirmed", "unhealthy")


def member_state(rollout: Rollout, member: RolloutMember, status: DeviceStatus, now_s: float) -> MemberState:
    """Return how one device has done since it got the change.

    Only a device that was healthy before the change, and is in use, counts. It is `soaked` only once it has
    sent a heartbeat after the soak's end, because a dead device still looks healthy for some minutes.
    """
    if not member.witness:
        return "not-counted"
    if status.condition in UNHEALTHY or (status.unhealthy_s or 0) > member.applied_s:
        return "unhealthy"
    if status.condition != "ok" or status.report is None or status.seen_s is None:
        return "not-counted"
    if status.report.settings_version < member.version:
        return "waiting" if now_s < member.applied_s + rollout.confirm_s else "unconfirmed"
    soaked = rollout.confirmed_s is not None and status.seen_s >= rollout.confirmed_s + rollout.soak_s
    return "soaked" if soaked else "confirmed"


def abort_reason(
    rollout: Rollout, members: Sequence[RolloutMember], states: Mapping[str, MemberState], now_s: float
) -> str | None:
    """Return why the rollout must be reverted, or None if it may go on."""
    counted = [device for device, state in states.items() if state != "not-counted"]
    failed = [device for device in counted if states[device] in FAILED]
    if len(failed) > rollout.tolerated_share * len(counted):
        examples = ", ".join(f"{device} is {states[device]}" for device in failed[:5])
        return f"{len(failed)} of {len(counted)} devices failed: {examples}."
    if members and not counted and now_s >= max(member.applied_s for member in members) + rollout.confirm_s:
        return "No device that has the change is in use, so none can show that it is safe."
    return None


def stage_quota(rollout: Rollout, group_size: int) -> int:
    """Return how many devices have the change once the present stage is applied."""
    return math.ceil(rollout.stages[rollout.stage] * group_size / 100)


def next_stage(rollout: Rollout, group_size: int) -> int | None:
    """Return the index of the next stage that reaches more devices, or None if there is none."""
    later = range(rollout.stage + 1, len(rollout.stages))
    return next(
        (stage for stage in later if rollout.stages[stage] * group_size > 100 * rollout.reached), None
    )
