"""Whether the care team was warned in time, and only when they should have been."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from preictal.alarms.warner import Horizon

WarningTiming = Literal["timely", "missing", "late", "false"]


@dataclass(frozen=True)
class Raised:
    """A warning as the cloud last heard of it."""

    started_s: float
    ends_s: float

    def covers(self, onset_s: float) -> bool:
        return self.started_s <= onset_s <= self.ends_s


@dataclass(frozen=True)
class DemoOutcome:
    outcome: WarningTiming
    reason: str


def judge(warnings: Sequence[Raised], paged_s: float | None, onset_s: float, horizon: Horizon) -> DemoOutcome:
    """`warnings` are all that the EEG before one seizure raised, and `paged_s` is when a subscriber heard.

    A warning that is never off would cover any seizure, so one that has run a whole span in vain before
    the span that holds the seizure is false as well.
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
    least = f"the minimum is {horizon.lead_s / 60:g}"
    if lead_s < horizon.lead_s:
        return DemoOutcome("late", f"It left {max(0, lead_s) // 6 / 10:g} minutes to act, and {least}.")
    return DemoOutcome(
        "timely", f"It left {lead_s // 60:g} minutes to act ({least}), and no warning was false."
    )
