"""The demo's check that the caregiver was warned in time, and that no warning was false."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from preictal.alarms.warner import Horizon

WarningTiming = Literal["timely", "missing", "late", "false"]


@dataclass(frozen=True)
class WarningPeriod:
    """The start and end of a warning, as last reported to the cloud."""

    started_s: float
    ends_s: float

    def covers(self, onset_s: float) -> bool:
        return self.started_s <= onset_s <= self.ends_s


@dataclass(frozen=True)
class DemoOutcome:
    """How the warnings relate to the seizure, with a sentence that explains it."""

    timing: WarningTiming
    reason: str


def check_warning_timing(
    warnings: Sequence[WarningPeriod], paged_s: float | None, onset_s: float, horizon: Horizon
) -> DemoOutcome:
    """Decide whether the warning of a seizure was timely, missing, late or false.

    `warnings` are all those raised by the EEG before the seizure, and `paged_s` is when a subscriber received
    the page. A warning that never ends would cover any seizure, so one that began more than two of the
    horizon's spans before the onset also counts as false.
    """
    for warning in warnings:
        if warning.ends_s < onset_s or warning.started_s < onset_s - 2 * horizon.span_s:
            early = f"{(onset_s - warning.started_s) / 60:.0f} minutes before the seizure"
            return DemoOutcome("false", f"A warning began {early}, and none came in the time that it gave.")
    if not warnings:
        return DemoOutcome("missing", "No warning of the seizure reached the cloud.")
    if paged_s is None:
        return DemoOutcome(
            "missing", "The cloud has the warning, but no urgent message reached the subscriber."
        )
    lead_s = onset_s - max(paged_s, min(warning.started_s for warning in warnings))
    minimum = f"the minimum is {horizon.lead_s / 60:g}"
    if lead_s < horizon.lead_s:
        return DemoOutcome("late", f"It left {max(0, lead_s) // 6 / 10:g} minutes to act, and {minimum}.")
    return DemoOutcome(
        "timely", f"It left {lead_s // 60:g} minutes to act ({minimum}), and no warning was false."
    )
