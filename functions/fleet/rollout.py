"""Rollouts of settings to a group of devices: applying each stage, and reverting if devices fail.

Each device's change is saved in one transaction with the rollout's own item. So a step can crash anywhere,
and a step that races another step or an operator's stop simply ends. A shadow that was left unwritten is
repaired on the device's next heartbeat.
"""

import hashlib
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.aws.table import StaleError, Table
from functions.fleet.rollout_health import MemberState, abort_reason, member_state, next_stage, stage_quota
from functions.iot.downlink import sync_shadow
from functions.store.audit import audit_entry
from functions.store.devices import load_device
from functions.store.groups import devices_in, load_group
from functions.store.rollouts import Rollout, RolloutMember, members_of
from functions.store.status import DeviceStatus, status_key


def advance_rollout(cloud: Cloud, rollout: Rollout, now_s: float, budget_s: float) -> None:
    """Move a rollout on as far as its devices allow. Leave work beyond `budget_s` for the next call."""
    deadline = time.monotonic() + budget_s
    with suppress(StaleError):
        if rollout.state == "running":
            _advance_stage(cloud, rollout, now_s, deadline)
        if rollout.state == "reverting":
            _revert(cloud, rollout, now_s, deadline)


def member_states(
    table: Table, rollout: Rollout, members: Sequence[RolloutMember], now_s: float
) -> dict[str, MemberState]:
    """Return the state of each device that the rollout has reached, by device id."""
    statuses = _statuses(table, (member.device for member in members))
    return {
        member.device: member_state(rollout, member, statuses[member.device], now_s) for member in members
    }


def healthy_among(table: Table, device_ids: Iterable[str]) -> set[str]:
    """Return the ids of those devices whose condition is `ok`."""
    return {device for device, status in _statuses(table, device_ids).items() if status.condition == "ok"}


def _advance_stage(cloud: Cloud, rollout: Rollout, now_s: float, deadline: float) -> None:
    """Take a running rollout's next step: abort, apply the stage, start its soak, or go to the next stage."""
    members = members_of(cloud.table, rollout.id)
    states = member_states(cloud.table, rollout, members, now_s)
    if reason := abort_reason(rollout, members, states, now_s):
        return _abort(cloud, rollout, reason)

    remaining = [device.id for device in devices_in(cloud.table, rollout.group) if device.id not in states]
    size, seen = rollout.reached + len(remaining), set(states.values())
    if rollout.confirmed_s is None:
        if rollout.reached < stage_quota(rollout, size):
            _apply_to_devices(
                cloud, rollout, remaining, stage_quota(rollout, size) - rollout.reached, now_s, deadline
            )
        elif "confirmed" in seen and "waiting" not in seen:
            rollout.confirmed_s = now_s
            cloud.table.save(rollout)
    elif "soaked" in seen and seen.isdisjoint(("waiting", "confirmed")):
        if (stage := next_stage(rollout, size)) is not None:
            rollout.stage, rollout.confirmed_s = stage, None
            _apply_to_devices(
                cloud, rollout, remaining, stage_quota(rollout, size) - rollout.reached, now_s, deadline
            )
        elif _apply_to_devices(
            cloud, rollout, remaining, len(remaining), now_s, deadline
        ):  # any that joined the group late
            _end(cloud.table, rollout, now_s)
    return None


def _apply_to_devices(
    cloud: Cloud, rollout: Rollout, remaining: Sequence[str], count: int, now_s: float, deadline: float
) -> bool:
    """Apply the change to `count` of the remaining devices. Return False if the time ran out.

    Healthy devices go first, in an order that differs from one rollout to the next.
    """
    healthy = healthy_among(cloud.table, remaining)

    def priority(device_id: str) -> tuple[bool, bytes]:
        return device_id not in healthy, hashlib.sha256(f"{rollout.id} {device_id}".encode()).digest()

    for device_id in sorted(remaining, key=priority)[:count]:
        if time.monotonic() > deadline:
            return False
        device = load_device(cloud.table, device_id)
        if device.group != rollout.group:  # it has moved, and the group's index is not yet up to date
            continue
        previous = device.settings
        device.configure(rollout.applied_to(previous))
        member = RolloutMember(
            rollout=rollout.id,
            device=device_id,
            witness=device_id in healthy,
            previous=previous,
            version=device.settings_version,
            applied_s=now_s,
        )
        rollout.reached += 1
        cloud.table.save(rollout, device, member)
        sync_shadow(cloud, device_id)
    return True


def _abort(cloud: Cloud, rollout: Rollout, reason: str) -> None:
    """Tell the operator, and mark the rollout for reverting."""
    rollout.state, rollout.reason = "reverting", reason
    cloud.sns.publish(
        TopicArn=cloud.settings.operator_topic,
        Subject="preictal: a rollout stopped",
        Message=f"Rollout {rollout.id} to group {rollout.group} is being reverted. {reason}",
    )
    cloud.table.save(rollout, audit_entry(SYSTEM, "rollout.stop", rollout=rollout.id, reason=reason))


def _revert(cloud: Cloud, rollout: Rollout, now_s: float, deadline: float) -> None:
    """Restore the previous settings of each device that the rollout reached, and then end it."""
    for member in members_of(cloud.table, rollout.id):
        if member.reverted:
            continue
        if time.monotonic() > deadline:
            return
        device = load_device(cloud.table, member.device)
        device.configure(member.previous)
        member.reverted = True
        cloud.table.save(rollout, device, member)
        sync_shadow(cloud, device.id)
    _end(cloud.table, rollout, now_s)


def _end(table: Table, rollout: Rollout, now_s: float) -> None:
    group = load_group(table, rollout.group)
    group.rollout = None
    if rollout.state == "running":
        group.settings = rollout.applied_to(group.settings)
    rollout.state, rollout.ended_s = "done" if rollout.state == "running" else "reverted", now_s
    table.save(rollout, group, audit_entry(SYSTEM, "rollout.end", rollout=rollout.id, state=rollout.state))


def _statuses(table: Table, device_ids: Iterable[str]) -> dict[str, DeviceStatus]:
    return {status.device: status for status in table.get_many(DeviceStatus, [*map(status_key, device_ids)])}
