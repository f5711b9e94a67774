"""A detection threshold that adapts to one person, within fixed bounds, to meet a false-alarm budget."""

import math
from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from preictal.detection.events import DetectionRule, SeizureEvent
from preictal.wire.shadow import DEFAULT_FALSE_ALARMS_PER_WEEK, DetectionAnswer

ThresholdReason = Literal["default", "background", "false-alarms", "confirmed-seizure"]

MARGIN = 0.25
"""How far the threshold stays above a false alarm, or below a confirmed seizure."""

_WEEK_H = 168
_KEPT_H = 4 * _WEEK_H
# The budget is per calendar week. If the headset is worn for less than this share of the time, the period
# that the budget covers is shortened in proportion.
_MIN_WORN_SHARE = 1 / 3
_MAX_EVENTS = 300
# Raising the threshold needs a night of background. Lowering it needs a week: one quiet night proves little.
_MIN_HOURS_TO_RAISE, _MIN_WEEKS_TO_LOWER = 8, 1
_MIN_TAIL = 6
# A diary's times are rough, so a confirmed seizure matches any event within this many seconds of it.
_MATCH_S = 60.0


class ThresholdMemory(BaseModel):
    """The saved history from which the threshold is computed.

    It is valid only for the detector whose SHA-256 is `detector`, since scores differ between detectors.
    `hourly_peaks` holds, for each hour of usable signal in the last four weeks, its end time and its highest
    strength outside events. `events` holds the events that have ended. Both are oldest first. `seconds` and
    `peak` are the usable seconds and the highest strength of the hour in progress.
    """

    format: Literal[1] = 1
    detector: str = ""
    hourly_peaks: list[tuple[float, float]] = []
    events: list[SeizureEvent] = []
    seconds: int = 0
    peak: float | None = None


class PersonalThreshold:
    """One person's threshold (`value`), and what determines it (`reason`).

    An alarm that nobody answered may have been a seizure, so it never raises the threshold.
    """

    def __init__(self, rule: DetectionRule, memory: ThresholdMemory) -> None:
        self.memory = memory
        self.value = rule.threshold
        self.reason: ThresholdReason = "default"
        self._rule = rule
        self._budget = DEFAULT_FALSE_ALARMS_PER_WEEK
        self._answers: Sequence[DetectionAnswer] = ()
        self._recompute()

    @property
    def hours(self) -> int:
        """The number of hours of background in the history."""
        return len(self.memory.hourly_peaks)

    def configure(self, false_alarms_per_week: float, answers: Sequence[DetectionAnswer]) -> None:
        """Set the budget and replace all the answers, whose times must be on the signal's clock.

        An answer that is left out no longer counts.
        """
        self._budget, self._answers = false_alarms_per_week, answers
        self._recompute()

    def record_background(self, time_s: float, strength: float) -> None:
        """Record one second of usable signal during which no event was open."""
        memory = self.memory
        if memory.peak is None or strength > memory.peak:
            memory.peak = strength if math.isfinite(strength) else memory.peak
        memory.seconds += 1
        if memory.seconds >= 3600 and memory.peak is not None:
            recent = [each for each in memory.hourly_peaks if abs(time_s - each[0]) < _KEPT_H * 3600]
            memory.hourly_peaks = [*recent[1 - _KEPT_H :], (round(time_s), round(memory.peak, 2))]
            self._forget_events(time_s)
            memory.seconds, memory.peak = 0, None
            self._recompute()

    def record_event(self, event: SeizureEvent) -> None:
        """Record an event that has ended.

        Old events are dropped, and then the faintest if there are too many. Confirmed seizures are kept.
        """
        self._forget_events(event.seen_s)
        events = self.memory.events
        if len(events) >= _MAX_EVENTS:
            events.remove(min(events, key=lambda each: (self._is_seizure(each), each.score)))
        self.memory.events = [*events, event]
        self._recompute()

    def _forget_events(self, now_s: float) -> None:
        oldest_s, events = now_s - _KEPT_H * 3600, self.memory.events
        self.memory.events = [each for each in events if each.seen_s > oldest_s or self._is_seizure(each)]

    def _recompute(self) -> None:
        rule = self._rule
        false_scores = self._scores(seizure=False)
        candidates: list[tuple[float, ThresholdReason]] = [(self._for_background(false_scores), "background")]
        # Raising the threshold cannot help with a false alarm that lies above its upper bound.
        avoidable = sorted((score for score in false_scores if score < rule.max_threshold), reverse=True)
        if len(avoidable) > self._allowed_false_alarms:
            candidates.append((avoidable[self._allowed_false_alarms] + MARGIN, "false-alarms"))
        value, reason = max(candidates)
        value = min(max(value, rule.min_threshold), rule.max_threshold)
        if (ceiling := min(map(self._ceiling, self._scores(seizure=True)), default=math.inf)) < value:
            value, reason = ceiling, "confirmed-seizure"
        self.value = value
        self.reason = "default" if value == rule.threshold and reason == "background" else reason

    @property
    def _weeks(self) -> float:
        """The number of weeks that the recorded hours represent."""
        times_s = [time_s for time_s, _ in self.memory.hourly_peaks]
        span_h = (times_s[-1] - times_s[0]) / 3600 + 1 if times_s else 0
        return min(max(span_h, self.hours), self.hours / _MIN_WORN_SHARE) / _WEEK_H

    @property
    def _allowed_false_alarms(self) -> int:
        """How many false alarms the budget allows in `_weeks`."""
        return int(self._budget * self._weeks)

    def _ceiling(self, seizure_score: float) -> float:
        """Return the highest threshold that a confirmed seizure with this score permits.

        A seizure that no threshold within the bounds would catch only stops it from rising above the default.
        """
        rule = self._rule
        if seizure_score < rule.min_threshold:
            return rule.threshold
        return max(seizure_score - MARGIN, rule.min_threshold)

    def _for_background(self, false_scores: list[float]) -> float:
        """Fit an exponential tail to the highest peaks, and return the threshold that meets the budget."""
        rule = self._rule
        if self.hours < _MIN_HOURS_TO_RAISE:
            return rule.threshold
        unanswered = [each for each in self.memory.events if not self._answers_to(each)]
        peaks = [*(peak for _, peak in self.memory.hourly_peaks), *false_scores]
        peaks += [each.score for each in unanswered if not each.sustained]
        peaks = sorted((min(peak, rule.max_threshold) for peak in peaks), reverse=True)
        count = min(len(peaks) - 1, max(_MIN_TAIL, 3 * self._allowed_false_alarms))
        floor = peaks[count]
        scale = sum(peaks[:count]) / count - floor
        estimate = floor + scale * math.log(count / (self._budget * self._weeks))
        alarms = len(false_scores) + sum(each.sustained for each in unanswered)
        may_lower = self._weeks >= _MIN_WEEKS_TO_LOWER and alarms <= self._allowed_false_alarms
        return estimate if may_lower else max(estimate, rule.threshold)

    def _scores(self, seizure: bool) -> list[float]:
        """Return the scores of the confirmed seizures or, with `seizure` false, of the false alarms.

        Where answers disagree, the event counts as a seizure. A false alarm stops counting after four weeks.
        A seizure always counts.
        """
        peaks, scores = self.memory.hourly_peaks, []
        oldest_s = peaks[-1][0] - _KEPT_H * 3600 if peaks else -math.inf
        for answer in (each for each in self._answers if each.seizure == seizure):
            events = [event for event in self.memory.events if _overlap(answer, event)]
            if not seizure and (answer.end_s < oldest_s or any(map(self._is_seizure, events))):
                continue
            score = (
                max((event.score for event in events), default=None) if answer.score is None else answer.score
            )
            if score is not None:
                scores.append(score)
        return scores

    def _answers_to(self, event: SeizureEvent) -> list[DetectionAnswer]:
        return [answer for answer in self._answers if _overlap(answer, event)]

    def _is_seizure(self, event: SeizureEvent) -> bool:
        return any(answer.seizure for answer in self._answers_to(event))


def _overlap(answer: DetectionAnswer, event: SeizureEvent) -> bool:
    slack_s = _MATCH_S if answer.seizure else 1.0
    return answer.onset_s - slack_s <= event.seen_s and event.onset_s <= answer.end_s + slack_s
