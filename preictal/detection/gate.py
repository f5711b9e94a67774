"""The test that a patient's own detector must pass to replace the generic one, or their current one."""

import math
import statistics
from dataclasses import dataclass
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from preictal.wire.messages import Time, Version

SOONER_S = 5.0
"""A detector counts as faster if its alarms come this much sooner, at the median."""
LATER_S = 10.0
"""A detector whose alarms come this much later, at the median, fails whatever else it gains."""

_FIRST_SIGNIFICANCE = 1 / 8
_MAX_STRICTNESS = 3


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class DetectorLimits(_Frozen):
    """How much data a detector needs, and how clearly better it must be. Hours are of usable background."""

    training_seizures: int = Field(2, ge=2)
    training_hours: float = Field(8, gt=0)
    test_seizures: int = Field(2, ge=1)
    test_hours: float = Field(24, gt=0)
    extra_seizures: int = Field(1, ge=1)
    significance: float = Field(_FIRST_SIGNIFICANCE, gt=0, le=1)

    def after(self, failures: int) -> "DetectorLimits":
        """Return stricter limits after failed attempts, since one of many would otherwise pass by luck."""
        steps = min(failures, _MAX_STRICTNESS)
        changes = {
            "test_seizures": self.test_seizures + steps,
            "extra_seizures": self.extra_seizures + min(steps, 2),
            "significance": self.significance / 2**steps,
        }
        return self.model_copy(update=changes)


class DetectorFigures(_Frozen):
    """One detector's results on held-out data.

    `delays_s` has each seizure's time from onset to alarm, or None if it was missed. `unknown_alarms` counts
    the alarms at times that nobody has reviewed, which may be true or false.
    """

    delays_s: tuple[float | None, ...] = Field(max_length=10_000)
    false_alarms: int = Field(ge=0)
    unknown_alarms: int = Field(0, ge=0)

    @property
    def caught(self) -> int:
        return sum(delay_s is not None for delay_s in self.delays_s)

    @property
    def median_delay_s(self) -> float | None:
        delays_s = [delay_s for delay_s in self.delays_s if delay_s is not None]
        return statistics.median(delays_s) if delays_s else None


class DetectorTrial(_Frozen):
    """The results of several detectors on one period that came after all of their training data.

    `own` is the new detector. `present` is the one that the patient had at the time, `present_version`.
    """

    start_s: Time
    end_s: Time
    hours: float = Field(ge=0)
    own: DetectorFigures
    generic: DetectorFigures
    present: DetectorFigures | None = None
    present_version: Version | None = None

    @model_validator(mode="after")
    def _has_the_same_seizures(self) -> Self:
        if any(each and len(each.delays_s) != self.seizures for each in (self.generic, self.present)):
            raise ValueError("every detector must be scored on the same seizures")
        return self

    @property
    def seizures(self) -> int:
        return len(self.own.delays_s)


@dataclass(frozen=True)
class _Reference:
    """A detector that the new one is compared with."""

    name: str
    figures: DetectorFigures


def judge_detector(trial: DetectorTrial, limits: DetectorLimits) -> list[str]:
    """Return a sentence for each condition that the detector fails. An empty list means that it passes."""
    if trial.seizures < limits.test_seizures or trial.hours < limits.test_hours:
        return [
            f"It was tested on {trial.seizures} seizures and {trial.hours:.1f} hours, and a verdict needs "
            f"{limits.test_seizures} and {limits.test_hours:g}."
        ]
    if not trial.own.caught:
        return [f"It caught none of the {trial.seizures} held-out seizures."]
    references = [_Reference("the generic detector", trial.generic)]
    if trial.present:
        references.append(_Reference(f"detector {trial.present_version}", trial.present))
    return [
        reason
        for reference in references
        for reason in _reasons_worse(trial.own, reference)
        or _reasons_not_better(trial.own, reference, limits)
    ]


def count_missed(own: DetectorFigures, reference: DetectorFigures) -> int:
    """Count the seizures that `reference` caught and `own` missed."""
    pairs = zip(own.delays_s, reference.delays_s, strict=True)
    return sum(ours is None and theirs is not None for ours, theirs in pairs)


def _reasons_worse(own: DetectorFigures, reference: _Reference) -> list[str]:
    theirs, reasons = reference.figures, []
    if missed := count_missed(own, theirs):
        reasons.append(f"It missed {missed} of the {theirs.caught} seizures that {reference.name} caught.")
    if own.false_alarms > theirs.false_alarms:
        reasons.append(
            f"It gave more false alarms than {reference.name}: "
            f"{own.false_alarms} against {theirs.false_alarms}."
        )
    elif own.false_alarms + own.unknown_alarms > theirs.false_alarms + theirs.unknown_alarms:
        reasons.append(
            f"It alarmed more often than {reference.name} at events that nobody has reviewed: "
            f"{own.unknown_alarms} against {theirs.unknown_alarms}."
        )
    if (gains_s := _gains_s(own, theirs)) and (later_s := -statistics.median(gains_s)) >= LATER_S:
        reasons.append(
            f"Its alarms came {later_s:.0f} s later than those of {reference.name}, at the median."
        )
    return reasons


def _reasons_not_better(own: DetectorFigures, reference: _Reference, limits: DetectorLimits) -> list[str]:
    theirs = reference.figures
    gains_s = _gains_s(own, theirs)
    more = own.caught - theirs.caught >= limits.extra_seizures
    # Its extra alarms at unreviewed events may be false too, so they are counted as false here.
    own_false = own.false_alarms + max(0, own.unknown_alarms - theirs.unknown_alarms)
    quieter = _sign_test(theirs.false_alarms, own_false) <= limits.significance
    by_luck = _sign_test(sum(gain_s > 0 for gain_s in gains_s), sum(gain_s < 0 for gain_s in gains_s))
    # The significance level is doubled so that being sooner on every seizure of the smallest test is enough.
    sooner = by_luck <= 2 * limits.significance and statistics.median(gains_s or [0]) >= SOONER_S
    if more or quieter or sooner:
        return []
    return [
        f"It was not clearly better than {reference.name}: {own.caught} seizures against {theirs.caught}, "
        f"{own.false_alarms} false alarms against {theirs.false_alarms}, and not clearly sooner."
    ]


def _gains_s(own: DetectorFigures, reference: DetectorFigures) -> list[float]:
    """Return how much sooner `own` alarmed, for each seizure that both detectors caught."""
    pairs = zip(own.delays_s, reference.delays_s, strict=True)
    return [theirs - ours for ours, theirs in pairs if ours is not None and theirs is not None]


def _sign_test(wins: int, losses: int) -> float:
    """Return the probability of at least this many wins between two equally good detectors."""
    total = wins + losses
    ways: int = 2**total
    return sum(math.comb(total, count) for count in range(losses + 1)) / ways
