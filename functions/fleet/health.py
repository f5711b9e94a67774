"""Deciding, from heartbeats and their absence, what is wrong with a device and what its care team hears."""

from typing import Literal

from functions.store.devices import Device
from functions.store.notifications import Bulletin, Cause
from functions.store.patients import PatientRecord
from functions.store.status import UNHEALTHY, ActiveFault, DeviceCondition, DeviceStatus, PendingBulletin
from preictal.wire.messages import Heartbeat

OFFLINE: Cause = "device-offline"
MAX_SKEW_S = 120
FIRST_CONTACT_S = 86_400
"""How long a device that is not running may take to reach its patient and be plugged in."""

EXPECTED_OFF_HEADSET: frozenset[Cause] = frozenset({OFFLINE, "signal-lost", "electrodes-off"})


def hear(
    status: DeviceStatus, device: Device, beat: Heartbeat, received_s: float, offline_after_s: float
) -> None:
    """Take in a heartbeat, unless a newer one is known or it tells of a former patient."""
    handed_over_s = device.assignments[-1].since_s if len(device.assignments) > 1 else 0
    if received_s < handed_over_s or not _is_newer(status, beat, received_s):
        return
    if abs(beat.sent_s - received_s) <= MAX_SKEW_S:
        status.skewed_since_s = None
    elif status.skewed_since_s is None:
        status.skewed_since_s = received_s
    status.seen_s = max(received_s, status.seen_s or 0)
    status.expected_s = status.seen_s + offline_after_s
    status.report = beat.model_copy(update={"montage": None, "risk": None})
    if beat.montage:
        status.channels, status.rate_hz = len(beat.montage.channels), beat.montage.rate_hz


def judge(status: DeviceStatus, device: Device, patient: PatientRecord | None, now_s: float) -> None:
    """Bring the troubles up to date, queue a notice for each change, and set the time of the next check.

    A fault is never held back, but recoveries are rationed, so no device can flood the queue that alerts use.
    """
    found = causes(status, now_s)
    for cause in [cause for cause in status.troubles if cause not in found and status.report]:
        if status.troubles[cause].told and now_s < status.recoveries.ready_s:
            continue
        trouble = status.troubles.pop(cause)
        if trouble.told and patient:
            status.recoveries.spend(now_s)
            _queue(status, patient, "recovery", cause, trouble, now_s)
    for cause, detail in found.items():
        trouble = status.troubles.setdefault(cause, ActiveFault(since_s=now_s))
        trouble.detail = detail
        if patient and not trouble.told and not is_excused(cause, patient, now_s):
            trouble.told = True
            _queue(status, patient, "fault", cause, trouble, now_s)

    before, status.condition = status.condition, condition(status, device, patient, now_s)
    if status.condition in UNHEALTHY and before not in UNHEALTHY:
        status.unhealthy_s = now_s
    checks_s = [status.expected_s, (patient and patient.off_headset_until_s) or 0]
    status.check_s = min((at_s for at_s in checks_s if at_s > now_s), default=None)


def take_leave(status: DeviceStatus, patient: PatientRecord, now_s: float) -> dict[Cause, ActiveFault]:
    """Tell the care team that the device no longer watches. Returns all that they now believe is wrong."""
    trouble = status.troubles.setdefault(OFFLINE, ActiveFault(since_s=now_s))
    if status.report and not trouble.told:
        trouble.told, trouble.detail = True, "An operator took it out of service."
        _queue(status, patient, "fault", OFFLINE, trouble, now_s)
    return {cause: trouble for cause, trouble in status.troubles.items() if trouble.told}


def start_afresh(status: DeviceStatus, now_s: float) -> None:
    """Forget all that the device said in its former patient's time."""
    if now_s >= status.expected_s:
        status.expected_s = now_s + FIRST_CONTACT_S
    status.troubles = {}
    status.seen_s = status.report = status.skewed_since_s = None
    status.channels = status.rate_hz = None


def causes(status: DeviceStatus, now_s: float) -> dict[Cause, str]:
    """Each cause with its detail. A silent device's faults stand until it says that they are gone."""
    found: dict[Cause, str] = {OFFLINE: ""} if now_s >= status.expected_s else {}
    if status.report is None or status.seen_s is None:
        return found
    # One heartbeat with an old time may only have waited in the outbox.
    if (since_s := status.skewed_since_s) and status.seen_s - since_s >= status.report.interval_s / 2:
        skew_s = status.report.sent_s - status.seen_s
        found["bad-clock"] = f"It is {abs(skew_s) / 60:.0f} minutes {'ahead' if skew_s > 0 else 'behind'}."
    return found | {fault.code: fault.detail for fault in status.report.faults}


def condition(
    status: DeviceStatus, device: Device, patient: PatientRecord | None, now_s: float
) -> DeviceCondition:
    if patient is None:
        return "unassigned" if device.certificates else "revoked"
    found = [cause for cause in causes(status, now_s) if not is_excused(cause, patient, now_s)]
    if OFFLINE in found or not device.certificates:
        return "offline"
    if found:
        return "fault"
    if is_off_headset(patient, now_s):
        return "off-headset"
    return "new" if status.seen_s is None else "ok"


def is_off_headset(patient: PatientRecord | None, now_s: float) -> bool:
    return patient is not None and now_s < (patient.off_headset_until_s or 0)


def is_excused(cause: Cause, patient: PatientRecord | None, now_s: float) -> bool:
    return cause in EXPECTED_OFF_HEADSET and is_off_headset(patient, now_s)


def _is_newer(status: DeviceStatus, beat: Heartbeat, received_s: float) -> bool:
    """Two of three orders must agree, since each alone can mislead.

    A wiped device counts from 0 again, a clock can step back, and a resent message reaches the broker late.
    A device that was wiped and lost its clock too is believed once its former self has missed a beat.
    """
    last, seen_s = status.report, status.seen_s
    if last is None or seen_s is None:
        return True
    if (beat.sequence, beat.sent_s) == (last.sequence, last.sent_s):
        return False
    votes = (beat.sequence > last.sequence) + (beat.sent_s > last.sent_s) + (received_s > seen_s)
    return votes >= 2 or received_s > seen_s + 1.5 * last.interval_s


def _queue(
    status: DeviceStatus,
    patient: PatientRecord,
    kind: Literal["fault", "recovery"],
    cause: Cause,
    trouble: ActiveFault,
    now_s: float,
) -> None:
    # The later notice holds, and two functions' clocks may differ.
    status.told_s = max(now_s, status.told_s + 0.001)
    notice = Bulletin(
        key=f"{cause}#{trouble.since_s:.3f}",
        kind=kind,
        at_s=status.told_s,
        cause=cause,
        detail=trouble.detail if kind == "fault" else "",
    )
    status.unsent.append(PendingBulletin(patient=patient.id, notice=notice))
