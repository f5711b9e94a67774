"""The one state that a caregiver sees. Silence is never shown as low risk."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from functions.alerts.views import AlertView
from functions.fleet.health import OFFLINE, causes, is_excused
from functions.store.notifications import Cause
from functions.store.patients import PatientRecord
from functions.store.status import DeviceStatus
from preictal.wire.messages import MonitorState

UnknownCause = Cause | Literal["no-device", "not-connected", "off-headset", "no-signal-yet", "seizure-alert"]
Detecting = Literal["alarm", "review-only", "not-detecting"]

# The first that holds is given as the cause.
_BLINDING: tuple[Cause, ...] = (OFFLINE, "signal-lost", "electrodes-off", "wrong-rate")


@dataclass(frozen=True)
class RiskState:
    state: MonitorState
    cause: UnknownCause | None = None
    warning_ends_s: float | None = None


def glance(
    patient: PatientRecord,
    status: DeviceStatus | None,
    open_alerts: Sequence[AlertView],
    cloud_model_failed: bool,
    now_s: float,
) -> RiskState:
    """A seizure comes first. A warning runs to its end whatever becomes of the device."""
    report = status.report if status else None
    found = causes(status, now_s) if status else {}
    reported_s = report.warning_ends_s if report and report.state == "warning" else None
    seizures = [alert for alert in open_alerts if alert.seizure]
    warnings = [alert for alert in open_alerts if alert.live and not (alert.test or alert.seizure)]
    alert_ends_s = max((alert.ends_s for alert in warnings), default=None)
    ends_s = alert_ends_s or (reported_s if reported_s and reported_s > now_s else None)
    reports_seizure = report is not None and report.state == "seizure" and OFFLINE not in found
    if reports_seizure or any(alert.live for alert in seizures):
        return RiskState("seizure", warning_ends_s=ends_s)
    if ends_s:
        return RiskState("warning", warning_ends_s=ends_s)
    if status is None:
        return RiskState("unknown", "no-device")
    if blinding := next((cause for cause in _BLINDING if cause in found), None):
        return RiskState("unknown", "off-headset" if is_excused(blinding, patient, now_s) else blinding)
    if report is None:
        return RiskState("unknown", "not-connected")
    if seizures:
        return RiskState("unknown", "seizure-alert")
    if cloud_model_failed and patient.placement != "edge":
        return RiskState("unknown", "cloud-model-failed")
    if report.state == "unknown":
        return RiskState("unknown", next(iter(found), "no-signal-yet"))
    return RiskState(report.state, warning_ends_s=reported_s)


def detecting(status: DeviceStatus | None) -> Detecting | None:
    """What the device last said that it does about a seizure, which may lag behind the patient's setting."""
    if status is None or status.report is None:
        return None
    if status.report.detector is None:
        return "not-detecting"
    return "alarm" if status.report.detector.alarm else "review-only"
