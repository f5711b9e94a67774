"""Text for the status that a device reports about its seizure detector."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from functions.fleet.patient_state import Detecting
    from preictal.wire.messages import DetectorStatus

_DETECTING = {
    "alarm": "detects seizures and alarms",
    "review-only": "alarm off: a seizure is listed for review and wakes nobody",
    "not-detecting": "not detecting: the agent reports no detector, and may need an upgrade",
    None: "unknown: no device has reported",
}
_REASONS = {
    "default": "the default",
    "background": "set by the patient's background EEG",
    "false-alarms": "raised by false alarms",
    "confirmed-seizure": "held down by a known seizure",
}


def detecting_text(detecting: "Detecting | None") -> str:
    return _DETECTING[detecting]


def threshold_text(status: "DetectorStatus | None") -> str | None:
    """Describe the detector's threshold, with the reason for it and its bounds."""
    if status is None:
        return None
    detector = "generic detector" if status.version is None else f"detector {status.version}"
    return (
        f"{status.threshold:.2f}, {_REASONS[status.reason]} (default {status.default_threshold:.2f}, "
        f"bounds {status.min_threshold:.2f} to {status.max_threshold:.2f}; "
        f"{detector}, {status.hours:.0f} h of background)"
    )
