"""Deciding whether a rollout is going well."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from functions.store.rollouts import Member, Rollout
from functions.store.status import UNHEALTHY, DeviceStatus

MemberState = Literal["not-counted", "waiting", "confirmed", "soaked", "unconfirmed", "unhealthy"]

FAILED: tuple[MemberState, ...] = ("unconfirmed", "unhealthy")


def standing(rollout: Rollout, member: Member, status: DeviceStatus, now_s: float) -> MemberState:
    """A device has soaked once it has spoken after the soak's end: a dead one looks well for some minutes."""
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
    rollout: Rollout, members: Sequence[Member], standings: Mapping[str, MemberState], now_s: float
) -> str | None:
    """Why the rollout must stop, if it must."""
    counted = [device for device, each in standings.items() if each != "not-counted"]
    failed = [device for device in counted if standings[device] in FAILED]
    if len(failed) > rollout.tolerated_share * len(counted):
        examples = ", ".join(f"{device} is {standings[device]}" for device in failed[:5])
        return f"{len(failed)} of {len(counted)} devices failed: {examples}."
    if members and not counted and now_s >= max(member.applied_s for member in members) + rollout.confirm_s:
        return "No device that has the change is in use, so none can show that it is safe."
    return None


def quota(rollout: Rollout, group_size: int) -> int:
    """How many devices have the change once the present stage is applied."""
    return math.ceil(rollout.stages[rollout.stage] * group_size / 100)


def next_stage(rollout: Rollout, group_size: int) -> int | None:
    """The next one that reaches more devices."""
    later = range(rollout.stage + 1, len(rollout.stages))
    return next(
        (stage for stage in later if rollout.stages[stage] * group_size > 100 * rollout.reached), None
    )
