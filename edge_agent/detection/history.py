"""One patient's detected events, and what the threshold has learnt from them."""

from collections.abc import Collection
from dataclasses import replace

from pydantic import BaseModel

from edge_agent.uplink.message import shifted
from preictal.detection.events import SeizureEvent
from preictal.detection.threshold import ThresholdMemory
from preictal.wire.messages import Detection

MAX_EVENTS = 300


class LoggedEvent(BaseModel):
    """`detector` is the SHA-256 of the detector that gave the score."""

    detection: Detection
    detector: str


class EventHistory(BaseModel):
    """Every time in it is on the signal's clock, and becomes true time by adding `shift_s`.

    `clock` names that clock, which is another after a reboot. Events up to `inherited_until_s` come from an
    earlier clock. Their true times are known, so they are the ones that move when `shift_s` changes.
    """

    events: list[LoggedEvent] = []
    memory: ThresholdMemory = ThresholdMemory()
    clock: str = ""
    shift_s: float | None = None
    inherited_until_s: float = 0

    def log(self, event: LoggedEvent, answered: Collection[str]) -> None:
        """When it is full, the oldest unanswered event that raised no alarm gives way first."""
        events = [each for each in self.events if each.detection.detection_id != event.detection.detection_id]
        if len(events) >= MAX_EVENTS:
            events.remove(
                min(
                    events,
                    key=lambda each: (each.detection.detection_id in answered, each.detection.level > 0),
                )
            )
        self.events = [*events, event]

    def change_clock(self, clock: str) -> None:
        """Go on with a clock that counts as true until `date` says otherwise."""
        onsets_s = [each.detection.onset_s for each in self.events] + [e.onset_s for e in self.memory.events]
        self.inherited_until_s = max(onsets_s, default=0)
        self._move_inherited(self.shift_s or 0)
        self.clock, self.shift_s = clock, None

    def date(self, shift_s: float) -> None:
        self._move_inherited((self.shift_s or 0) - shift_s)
        self.shift_s = shift_s

    def _move_inherited(self, by_s: float) -> None:
        until_s = self.inherited_until_s
        if not (by_s and until_s):
            return
        for each in self.events:
            if each.detection.onset_s <= until_s:
                each.detection = shifted(each.detection, by_s)
        self.memory.events = [_moved(e, by_s) if e.onset_s <= until_s else e for e in self.memory.events]
        self.inherited_until_s += by_s


def _moved(event: SeizureEvent, by_s: float) -> SeizureEvent:
    detected_s = None if event.detected_s is None else event.detected_s + by_s
    return replace(event, onset_s=event.onset_s + by_s, seen_s=event.seen_s + by_s, detected_s=detected_s)
