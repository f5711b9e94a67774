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
    """A detection, and the SHA-256 of the `detector` that scored it."""

    detection: Detection
    detector: str


class EventHistory(BaseModel):
    """The events and the threshold's memory. Times are the signal's, and `shift_s` makes them true.

    `clock` names the signal's clock, which changes at a reboot. Events up to `inherited_until_s` come from an
    earlier clock. Their true times are known, so their stored times move when `shift_s` changes.
    """

    events: list[LoggedEvent] = []
    memory: ThresholdMemory = ThresholdMemory()
    clock: str = ""
    shift_s: float | None = None
    inherited_until_s: float = 0

    def log(self, event: LoggedEvent, answered: Collection[str]) -> None:
        """Add or replace an event. If the list is full, drop the oldest unanswered one that raised no alarm.

        If there is none, unanswered alarms go next, and answered events last.
        """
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
        """Continue on another clock, which counts as true time until `set_time_shift` is called."""
        onsets_s = [each.detection.onset_s for each in self.events] + [e.onset_s for e in self.memory.events]
        self.inherited_until_s = max(onsets_s, default=0)
        self._shift_inherited(self.shift_s or 0)
        self.clock, self.shift_s = clock, None

    def set_time_shift(self, shift_s: float) -> None:
        self._shift_inherited((self.shift_s or 0) - shift_s)
        self.shift_s = shift_s

    def _shift_inherited(self, by_s: float) -> None:
        until_s = self.inherited_until_s
        if not (by_s and until_s):
            return
        for each in self.events:
            if each.detection.onset_s <= until_s:
                each.detection = shifted(each.detection, by_s)
        self.memory.events = [
            _shifted_event(e, by_s) if e.onset_s <= until_s else e for e in self.memory.events
        ]
        self.inherited_until_s += by_s


def _shifted_event(event: SeizureEvent, by_s: float) -> SeizureEvent:
    detected_s = None if event.detected_s is None else event.detected_s + by_s
    return replace(event, onset_s=event.onset_s + by_s, seen_s=event.seen_s + by_s, detected_s=detected_s)
