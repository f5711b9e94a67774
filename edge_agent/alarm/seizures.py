"""The seizure alarms that are open, and which of them still need an answer.

They are kept apart from the warnings, so that no answer to one kind can cover the other.
"""

from pydantic import BaseModel

from edge_agent.uplink.message import shifted
from preictal.alarms.rules import QUIET
from preictal.wire.messages import Acknowledgement, Detection

SOUND_AFTER_S = 600.0
"""An alarm that nobody answered sounds for this long after the EEG last showed the seizure."""

_REMEMBERED = 32


class SeizureAlarm(BaseModel):
    detection: Detection
    answered_level: int = QUIET

    def moved(self, by_s: float) -> "SeizureAlarm":
        return self.model_copy(update={"detection": shifted(self.detection, by_s)})


class SeizureAlarmState(BaseModel):
    """`alarms` are in the signal's time. `undated` are in true time, and wait until the two are related."""

    alarms: dict[str, SeizureAlarm] = {}
    undated: list[SeizureAlarm] = []

    def take(self, detection: Detection) -> bool:
        """Returns whether it began or rose."""
        known = self.alarms.pop(detection.detection_id, None)
        self.alarms[detection.detection_id] = SeizureAlarm(
            detection=detection, answered_level=known.answered_level if known else QUIET
        )
        while len(self.alarms) > _REMEMBERED:
            del self.alarms[next(iter(self.alarms))]
        return known is None or detection.level > known.detection.level

    def answer(self, detection_id: str, level: int) -> bool:
        """Returns whether the id is a seizure's. No answer covers a level that it has yet to reach."""
        alarms = (*self.alarms.values(), *self.undated)
        matches = [alarm for alarm in alarms if alarm.detection.detection_id == detection_id]
        for alarm in matches:
            alarm.answered_level = max(alarm.answered_level, min(level, alarm.detection.level))
        return bool(matches)

    def press(self, now_s: float) -> list[Acknowledgement]:
        sounding = self.unanswered(now_s)
        for each in sounding:
            self.answer(each.detection_id, each.level)
        return [
            Acknowledgement(warning_id=each.detection_id, level=each.level, at_s=now_s) for each in sounding
        ]

    @property
    def ongoing(self) -> bool:
        return any(alarm.detection.ending is None for alarm in self.alarms.values())

    def unanswered(self, now_s: float) -> list[Detection]:
        """Oldest first."""
        waiting = (
            each.detection for each in self.alarms.values() if each.detection.level > each.answered_level
        )
        return [each for each in waiting if each.ending is None or now_s < each.seen_s + SOUND_AFTER_S]

    def forget_clock(self, former_shift_s: float | None) -> None:
        """The power may have been off for days, so nothing sounds again until the true time is known."""
        dated = (
            [] if former_shift_s is None else [each.moved(former_shift_s) for each in self.alarms.values()]
        )
        self.alarms, self.undated = {}, [*self.undated, *dated][-_REMEMBERED:]

    def date(self, shift_s: float, now_s: float) -> None:
        """Take back the alarms that waited. One that lies ahead is from a replay that has begun again."""
        waited, self.undated = [each.moved(-shift_s) for each in self.undated], []
        past = {each.detection.detection_id: each for each in waited if each.detection.seen_s <= now_s}
        self.alarms = past | self.alarms
