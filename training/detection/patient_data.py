"""One patient's detection features and labels, and their division into training and a later test."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from preictal.arrays import FeatureBlock
from preictal.detection.gate import DetectorLimits
from training.data.history import TooLittleDataError
from training.data.spans import Span, Spans
from training.settings import HOUR_S

AFTER_SEIZURE_S = 120.0

_MIN_RECORDED_S = 20.0
_TEST_SHARE = 1 / 3


@dataclass(frozen=True)
class PatientData:
    """`blocks(since_s, until_s)` reads a period anew on each call, so that nothing need be kept in memory.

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
        """Of usable background."""
        return float(self.background.within_s(since_s, until_s)) / HOUR_S

    def recorded(self, since_s: float, until_s: float) -> list[Span]:
        """The seizures that begin in a period, and of which enough was recorded for a detector to see."""
        return [
            (onset_s, end_s)
            for onset_s, end_s in self.seizures
            if since_s <= onset_s < until_s
            and self.usable.within_s(onset_s, end_s) > min(_MIN_RECORDED_S, (end_s - onset_s) / 2)
        ]

    def cut_at(self, time_s: float) -> float:
        """The latest time up to `time_s` that cuts through no seizure, nor the signal just after one."""
        for onset_s, end_s in reversed(self.seizures):
            if onset_s - AFTER_SEIZURE_S < time_s < end_s + AFTER_SEIZURE_S:
                time_s = onset_s - AFTER_SEIZURE_S
        return time_s


def split_time_s(data: PatientData, limits: DetectorLimits, unseen_from_s: float) -> float:
    """Where training ends and the test begins: at `unseen_from_s` or later. Only labels and times decide.

    The test gets the last third of the seizures and of the hours, or else the least that `limits` allow.
    """
    seizures, hours = data.recorded(0, np.inf), data.background.total_s / HOUR_S
    if len(seizures) >= limits.training_seizures + limits.test_seizures and hours >= limits.test_hours:
        for share in (_TEST_SHARE, 0):
            count = max(limits.test_seizures, int(share * len(seizures)))
            latest_s = _hours_before_end_s(data, max(limits.test_hours, share * hours))
            split_s = max(data.cut_at(min(seizures[-count][0], latest_s)), unseen_from_s)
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
    """The latest time that has this much background after it, less a second for rounding."""
    spans = data.background
    before_s = np.cumsum(spans.end_s - spans.start_s)
    wanted_s = before_s[-1] - hours * HOUR_S - 1
    index = int(np.searchsorted(before_s, wanted_s))
    return float(spans.end_s[index] - (before_s[index] - wanted_s))
