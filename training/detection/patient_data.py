"""One patient's detection features and labels, and their division into training and a later test."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from preictal.arrays import FeatureBlock, Span
from preictal.detection.gate import DetectorLimits
from training.data.history import TooLittleDataError
from training.data.spans import Spans
from training.settings import HOUR_S

AFTER_SEIZURE_S = 120.0

_MIN_RECORDED_S = 20.0
_TEST_SHARE = 1 / 3


@dataclass(frozen=True)
class PatientData:
    """One patient's detection features and labels.

    `blocks(since_s, until_s)` reads a period again on each call, so that nothing is kept in memory.
    `seizures` are confirmed and in time order. Time within `unknown` is neither seizure nor background.
    """

    blocks: Callable[[float, float], Iterable[FeatureBlock]]
    usable: Spans
    seizures: Sequence[Span]
    unknown: Spans
    false_alarms: Sequence[Span] = ()

    @property
    def start_s(self) -> float:
        return float(self.usable.start_s[0])

    @property
    def end_s(self) -> float:
        return float(self.usable.end_s[-1])

    @cached_property
    def background(self) -> Spans:
        return self.usable.without(Spans.of([*self.seizures, *self.unknown]))

    def hours(self, since_s: float, until_s: float) -> float:
        """Return the hours of usable background in a period."""
        return float(self.background.covered_s(since_s, until_s)) / HOUR_S

    def recorded(self, since_s: float, until_s: float) -> list[Span]:
        """Return the seizures that begin in a period and have enough usable signal to be detected."""
        return [
            (onset_s, end_s)
            for onset_s, end_s in self.seizures
            if since_s <= onset_s < until_s
            and self.usable.covered_s(onset_s, end_s) > min(_MIN_RECORDED_S, (end_s - onset_s) / 2)
        ]

    def safe_cut_s(self, time_s: float) -> float:
        """Return the latest time up to `time_s` that is not within `AFTER_SEIZURE_S` of a seizure."""
        for onset_s, end_s in reversed(self.seizures):
            if onset_s - AFTER_SEIZURE_S < time_s < end_s + AFTER_SEIZURE_S:
                time_s = onset_s - AFTER_SEIZURE_S
        return time_s


def split_time_s(data: PatientData, limits: DetectorLimits, unseen_from_s: float) -> float:
    """Choose when training ends and the test begins, no earlier than `unseen_from_s`.

    The test gets the last third of the seizures and of the hours, or else the minimum that `limits` allow.
    The choice depends only on labels and times. Raises `TooLittleDataError` if no split meets the limits.
    """
    seizures, hours = data.recorded(0, np.inf), data.background.total_s / HOUR_S
    if len(seizures) >= limits.training_seizures + limits.test_seizures and hours >= limits.test_hours:
        for share in (_TEST_SHARE, 0):
            count = max(limits.test_seizures, int(share * len(seizures)))
            latest_s = _hours_before_end_s(data, max(limits.test_hours, share * hours))
            split_s = max(data.safe_cut_s(min(seizures[-count][0], latest_s)), unseen_from_s)
            if _suffices(data, limits, split_s):
                return split_s
    message = (
        f"A detector needs {limits.training_seizures} confirmed seizures and {limits.training_hours:g} hours "
        f"to learn from, then {limits.test_seizures} later seizures and {limits.test_hours:g} later hours "
        f"to be tested on. Recorded so far: {len(seizures)} seizures and {hours:.1f} usable hours."
    )
    if unseen_from_s:
        message += (
            f" Of those, {len(data.recorded(unseen_from_s, np.inf))} seizures and "
            f"{data.hours(unseen_from_s, np.inf):.1f} hours came after the last test, and can be tested on."
        )
    raise TooLittleDataError(message)


def _suffices(data: PatientData, limits: DetectorLimits, split_s: float) -> bool:
    return (
        len(data.recorded(0, split_s)) >= limits.training_seizures
        and data.hours(0, split_s) >= limits.training_hours
        and len(data.recorded(split_s, np.inf)) >= limits.test_seizures
        and data.hours(split_s, np.inf) >= limits.test_hours
    )


def _hours_before_end_s(data: PatientData, hours: float) -> float:
    """Return the latest time that has `hours` of background after it, less a second for rounding."""
    spans = data.background
    before_s = np.cumsum(spans.end_s - spans.start_s)
    target_s = before_s[-1] - hours * HOUR_S - 1
    index = int(np.searchsorted(before_s, target_s))
    return float(spans.end_s[index] - (before_s[index] - target_s))
