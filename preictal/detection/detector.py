"""The seizure detector, as the agent, `preictal detect` and evaluation all run it."""

import math
from collections.abc import Iterable

from preictal.arrays import FeatureBlock
from preictal.detection.context import DetectorContext, Span
from preictal.detection.events import EventTracker, SeizureEvent, TrackerState
from preictal.detection.model import DetectorModel
from preictal.detection.threshold import PersonalThreshold, ThresholdMemory

# An open event stays out of the background for this long. A lasting change of signal must join it in the end.
_WITHHOLD_REVIEW_S, _WITHHOLD_ALARM_S = 60.0, 3600.0


class Detector:
    """Give `push` one person's windows of the `detection` set, in time order.

    `tracker.state` and `threshold.memory` can be saved, and given to the next `Detector`.
    """

    def __init__(
        self, model: DetectorModel, state: TrackerState | None = None, memory: ThresholdMemory | None = None
    ) -> None:
        self.score: float | None = None
        """The latest window's score, or None if it was unusable."""
        self._names: tuple[str, ...] = ()
        self._context = DetectorContext(0)
        self._start(model, state, memory)

    @property
    def event(self) -> SeizureEvent | None:
        """The open event."""
        return self.tracker.state.event

    def swap(self, model: DetectorModel) -> None:
        """Go on with another model. The open event and the background stay; the threshold starts afresh."""
        self._start(model, self.tracker.state, self.threshold.memory)

    def push(self, block: FeatureBlock) -> list[SeizureEvent]:
        """News of events, as `EventTracker.step` gives it. A brief event is news only when it has ended."""
        if block.names != self._names:
            self._names = block.names
            self._context = DetectorContext(sum(name.endswith(":usable") for name in block.names))
        news = []
        for piece in self._context.pieces(block):
            scores = self.model.scores(*self._context.rows(piece, self._withheld())).tolist()
            for time_s, score in zip(piece.end_s.tolist(), scores, strict=True):
                self.score = score if math.isfinite(score) else None
                news += self.wait(time_s) if self.score is None else self._step(time_s, score)
        return news

    def wait(self, now_s: float) -> list[SeizureEvent]:
        """Let time pass with no signal. An open event is closed once the signal counts as lost."""
        return self._remember(self.tracker.wait(now_s))

    def interrupt(self) -> list[SeizureEvent]:
        """The signal has stopped, so an open event is closed now."""
        return self._remember(self.tracker.interrupt())

    def run(self, blocks: Iterable[FeatureBlock]) -> list[SeizureEvent]:
        """Every event of a whole stream, as it finally stood."""
        news = [event for block in blocks for event in self.push(block) if event.ending]
        return news + self.interrupt()

    def _start(
        self, model: DetectorModel, state: TrackerState | None, memory: ThresholdMemory | None
    ) -> None:
        if memory is None or memory.detector != model.sha256:
            memory = ThresholdMemory(detector=model.sha256)
        self.model = model
        self.tracker = EventTracker(model.manifest.rule, state)
        self.threshold = PersonalThreshold(model.manifest.rule, memory)

    def _step(self, time_s: float, score: float) -> list[SeizureEvent]:
        last_s = self.tracker.state.last_s
        news = self._remember(self.tracker.step(time_s, score, self.threshold.value))
        if self.event is None and self.tracker.state.last_s != last_s:
            self.threshold.record_background(time_s, self.tracker.strength)
        return news

    def _remember(self, news: list[SeizureEvent]) -> list[SeizureEvent]:
        for event in news:
            if event.ending:
                self.threshold.record_event(event)
        return news

    def _withheld(self) -> Span | None:
        if (event := self.event) is None:
            return None
        return event.onset_s, event.onset_s + (_WITHHOLD_ALARM_S if event.sustained else _WITHHOLD_REVIEW_S)
