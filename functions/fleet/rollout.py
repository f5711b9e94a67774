"""Moving a rollout on, as far as its devices and the time allow.

Each device's change is one transaction with the rollout's own item. So a step can die anywhere, and one that
races another, or an operator's stop, ends there. A shadow left unwritten is mended on the next heartbeat.
"""

import hashlib
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.aws.table import StaleError, Table
from functions.fleet.rollout_health import MemberState, abort_reason, next_stage, quota, standing
from functions.iot.downlink import sync_shadow
from functions.store.audit import audited
from functions.store.devices import load_device
from functions.store.groups import devices_in, load_group
from functions.store.rollouts import Member, Rollout, members_of
from functions.store.status import DeviceStatus, status_key


def advance(cloud: Cloud, rollout: Rollout, now_s: float, budget_s: float) -> None:
    """What does not fit into `budget_s` is left for the next call."""
    deadline = time.monotonic() + budget_s
    with suppress(StaleError):
        if rollout.state == "running":
            _go_on(cloud, rollout, now_s, deadline)
        if rollout.state == "reverting":
            _revert(cloud, rollout, now_s, deadline)


def standings_of(
    table: Table, rollout: Rollout, members: Sequence[Member], now_s: float
) -> dict[str, MemberState]:
    statuses = _statuses(table, (member.device for member in members))
    return {member.device: standing(rollout, member, statuses[member.device], now_s) for member in members}


def healthy_among(table: Table, device_ids: Iterable[str]) -> set[str]:
    return {device for device, status in _statuses(table, device_ids).items() if status.condition == "ok"}


def _go_on(cloud: Cloud, rollout: Rollout, now_s: float, deadline: float) -> None:
    members = members_of(cloud.table, rollout.id)
    standings = standings_of(cloud.table, rollout, members, now_s)
    if reason := abort_reason(rollout, members, standings, now_s):
        return _stop(cloud, rollout, reason)

    others = [device.id for device in devices_in(cloud.table, rollout.group) if device.id not in standings]
    size, seen = rollout.reached + len(others), set(standings.values())
    if rollout.confirmed_s is None:
        if rollout.reached < quota(rollout, size):
            _apply(cloud, rollout, others, quota(rollout, size) - rollout.reached, now_s, deadline)
        elif "confirmed" in seen and "waiting" not in seen:
            rollout.confirmed_s = now_s
            cloud.table.save(rollout)
    elif "soaked" in seen and seen.isdisjoint(("waiting", "confirmed")):
        if (stage := next_stage(rollout, size)) is not None:
            rollout.stage, rollout.confirmed_s = stage, None
            _apply(cloud, rollout, others, quota(rollout, size) - rollout.reached, now_s, deadline)
        elif _apply(cloud, rollout, others, len(others), now_s, deadline):  # those enrolled in the last soak
            _end(cloud.table, rollout, now_s)
    return None


def _apply(
    cloud: Cloud, rollout: Rollout, others: Sequence[str], count: int, now_s: float, deadline: float
) -> bool:
    """Healthy devices go first, and not the same ones in each rollout. False if the time ran out."""
    healthy = healthy_among(cloud.table, others)

    def turn(device_id: str) -> tuple[bool, bytes]:
        return device_id not in healthy, hashlib.sha256(f"{rollout.id} {device_id}".encode()).digest()

    for device_id in sorted(others, key=turn)[:count]:
        if time.monotonic() > deadline:
            return False
        device = load_device(cloud.table, device_id)
        if device.group != rollout.group:  # the index lags behind a move
            continue
        previous = device.settings
        device.configure(rollout.applied_to(previous))
        member = Member(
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


def _stop(cloud: Cloud, rollout: Rollout, reason: str) -> None:
    rollout.state, rollout.reason = "reverting", reason
    cloud.sns.publish(
        TopicArn=cloud.settings.operator_topic,
        Subject="preictal: a rollout stopped",
        Message=f"Rollout {rollout.id} to group {rollout.group} is being reverted. {reason}",
    )
    cloud.table.save(rollout, audited(SYSTEM, "rollout.stop", rollout=rollout.id, reason=reason))


def _revert(cloud: Cloud, rollout: Rollout, now_s: float, deadline: float) -> None:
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
    table.save(rollout, group, audited(SYSTEM, "rollout.end", rollout=rollout.id, state=rollout.state))


def _statuses(table: Table, device_ids: Iterable[str]) -> dict[str, DeviceStatus]:
    return {status.device: status for status in table.get_many(DeviceStatus, [*map(status_key, device_ids)])}
