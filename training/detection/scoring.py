"""Score detected events against annotated seizures, by SzCORE's rules (the `timescoring` package)."""

import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from scipy.special import betaincinv, gammaincinv
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from preictal.arrays import Span
from preictal.detection.events import SeizureEvent
from training.data.spans import Spans

ConfidenceInterval = tuple[float, float]
ScoringLevel = Literal["alarm", "review"]
LEVELS: tuple[ScoringLevel, ...] = ("alarm", "review")

_DAY_S = 86_400
_RULES = EventScoring.Parameters()
# Events further apart than this cannot be merged or matched with each other.
_REACH_S = _RULES.minDurationBetweenEvents + _RULES.toleranceStart + _RULES.toleranceEnd


@dataclass(frozen=True)
class EventScore:
    """Counts over some usable time. Scores can be added, and an undefined figure is None.

    `seizures`, `found` and `false_alarms` are SzCORE's counts: it merges events under 90 s apart, and cuts
    them into pieces of five minutes. `annotated` counts the seizures as they were given, and `delays_s`
    has one entry for each of those that was found.
    """

    seizures: int = 0
    found: int = 0
    false_alarms: int = 0
    usable_s: float = 0.0
    annotated: int = 0
    delays_s: tuple[float, ...] = ()

    def __add__(self, other: "EventScore") -> "EventScore":
        return EventScore(
            self.seizures + other.seizures,
            self.found + other.found,
            self.false_alarms + other.false_alarms,
            self.usable_s + other.usable_s,
            self.annotated + other.annotated,
            self.delays_s + other.delays_s,
        )

    @property
    def sensitivity(self) -> float | None:
        return _ratio(self.found, self.seizures)

    @property
    def sensitivity_interval(self) -> ConfidenceInterval | None:
        """The exact two-sided 95% interval of a proportion (Clopper-Pearson)."""
        if not self.seizures:
            return None
        found, missed = self.found, self.seizures - self.found
        return (
            float(betaincinv(found, missed + 1, 0.025)) if found else 0.0,
            float(betaincinv(found + 1, missed, 0.975)) if missed else 1.0,
        )

    @property
    def precision(self) -> float | None:
        return _ratio(self.found, self.found + self.false_alarms)

    @property
    def f1(self) -> float | None:
        return _ratio(2 * self.found, self.found + self.seizures + self.false_alarms)

    @property
    def false_alarms_per_day(self) -> float | None:
        return _ratio(self.false_alarms, self.usable_s / _DAY_S)

    @property
    def false_alarms_per_day_upper(self) -> float | None:
        """The one-sided 95% upper bound of a Poisson rate."""
        return _ratio(float(gammaincinv(self.false_alarms + 1, 0.95)), self.usable_s / _DAY_S)

    @property
    def false_alarms_per_day_interval(self) -> ConfidenceInterval | None:
        """The exact two-sided 95% interval of a Poisson rate."""
        if not (days := self.usable_s / _DAY_S):
            return None
        count = self.false_alarms
        low = float(gammaincinv(count, 0.025)) if count else 0.0
        return low / days, float(gammaincinv(count + 1, 0.975)) / days

    @property
    def median_delay_s(self) -> float | None:
        return statistics.median(self.delays_s) if self.delays_s else None

    def summary(self) -> dict[str, float | ConfidenceInterval | None]:
        """Return the figures for JSON."""
        return {
            "seizures": self.seizures,
            "found": self.found,
            "false_alarms": self.false_alarms,
            "sensitivity": self.sensitivity,
            "sensitivity_interval": self.sensitivity_interval,
            "precision": self.precision,
            "f1": self.f1,
            "false_alarms_per_day": self.false_alarms_per_day,
            "false_alarms_per_day_upper": self.false_alarms_per_day_upper,
            "false_alarms_per_day_interval": self.false_alarms_per_day_interval,
            "median_delay_s": self.median_delay_s,
            "annotated": self.annotated,
            "annotated_found": len(self.delays_s),
        }


def score_events(
    events: Iterable[SeizureEvent], seizures: Sequence[Span], usable_s: float, level: ScoringLevel = "alarm"
) -> EventScore:
    """Score the ended events of one stream. `seizures` are (onset, end), on the events' clock.

    The alarm level counts sustained events, and a delay runs to the alarm. The review level counts every
    event, and a delay runs to its estimated onset.
    """
    counted = [event for event in events if event.sustained or level == "review"]
    # SzCORE's masks cannot hold an event of no length.
    detected = [(event.onset_s, max(event.seen_s, event.onset_s + 1)) for event in counted]
    reference = [(onset_s, max(end_s, onset_s + 1)) for onset_s, end_s in seizures]
    delays_s = tuple(_delays_s(counted, reference, level))
    score = EventScore(usable_s=usable_s, annotated=len(seizures), delays_s=delays_s)
    # `timescoring` builds masks as long as its input, so give it only the periods that hold events.
    for period in Spans.of((start - _REACH_S, end + _REACH_S) for start, end in (*reference, *detected)):
        scoring = EventScoring(_annotation(reference, period), _annotation(detected, period), _RULES)
        score += EventScore(scoring.refTrue, scoring.tp, scoring.fp)
    return score


def _annotation(spans: Sequence[Span], period: Span) -> Annotation:
    origin_s, stop_s = math.floor(period[0]), math.ceil(period[1])
    inside = Spans.of((start - origin_s, end - origin_s) for start, end in spans if origin_s < start < stop_s)
    return Annotation(list(inside), 1, stop_s - origin_s)


def _delays_s(
    events: Sequence[SeizureEvent], seizures: Sequence[Span], level: ScoringLevel
) -> Iterator[float]:
    for onset_s, end_s in seizures:
        times_s = [
            event.detected_s if level == "alarm" and event.detected_s is not None else event.onset_s
            for event in events
            if event.onset_s < end_s + _RULES.toleranceEnd and event.seen_s > onset_s - _RULES.toleranceStart
        ]
        if times_s:
            yield min(times_s) - onset_s


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
