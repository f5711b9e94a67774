"""The seizure alarms that are open, and which of them still need an answer.

They are kept apart from the warnings, so that no answer to one kind can cover the other.
"""

from pydantic import BaseModel

from edge_agent.uplink.message import shifted
from preictal.alarms.rules import QUIET
from preictal.wire.messages import Acknowledgement, Detection

SOUND_AFTER_S = 600.0
"""A seizure alarm that nobody answered sounds for this long after the EEG last showed the seizure."""

_MAX_ALARMS = 32


class SeizureAlarm(BaseModel):
    """A detection that raised an alarm, and the highest level at which it was answered."""

    detection: Detection
    answered_level: int = QUIET

    def shifted(self, by_s: float) -> "SeizureAlarm":
        return self.model_copy(update={"detection": shifted(self.detection, by_s)})


class SeizureAlarmState(BaseModel):
    """The recent seizure alarms by detection id.

    `alarms` are in the signal's time. `undated` are in true time, and wait until the shift between the two is
    known.
    """

    alarms: dict[str, SeizureAlarm] = {}
    undated: list[SeizureAlarm] = []

    def add(self, detection: Detection) -> bool:
        """Record a detection, and return whether its alarm began or rose in level."""
        known = self.alarms.pop(detection.detection_id, None)
        self.alarms[detection.detection_id] = SeizureAlarm(
            detection=detection, answered_level=known.answered_level if known else QUIET
        )
        while len(self.alarms) > _MAX_ALARMS:
            del self.alarms[next(iter(self.alarms))]
        return known is None or detection.level > known.detection.level

    def answer(self, detection_id: str, level: int) -> bool:
        """Record an answer, and return whether the id is that of a seizure alarm.

        An answer never covers a level that the alarm has not reached yet.
        """
        alarms = (*self.alarms.values(), *self.undated)
        matches = [alarm for alarm in alarms if alarm.detection.detection_id == detection_id]
        for alarm in matches:
            alarm.answered_level = max(alarm.answered_level, min(level, alarm.detection.level))
        return bool(matches)

    def answer_all(self, now_s: float) -> list[Acknowledgement]:
        """Answer every unanswered alarm, and return the acknowledgements for the cloud."""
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
        """Return the alarms that should be sounding, oldest first."""
        waiting = (
            each.detection for each in self.alarms.values() if each.detection.level > each.answered_level
        )
        return [each for each in waiting if each.ending is None or now_s < each.seen_s + SOUND_AFTER_S]

    def suspend(self, former_shift_s: float | None) -> None:
        """Make every alarm undated when the signal's clock changes, or drop it if its true time is unknown.

        The power may have been off for days, so nothing sounds again until the true time is known.
        """
        dated = (
            [] if former_shift_s is None else [each.shifted(former_shift_s) for each in self.alarms.values()]
        )
        self.alarms, self.undated = {}, [*self.undated, *dated][-_MAX_ALARMS:]

    def restore_undated(self, shift_s: float, now_s: float) -> None:
        """Move the undated alarms back to the signal's time.

        One that lies in the future comes from a replay that has started over, and is dropped.
        """
        restored, self.undated = [each.shifted(-shift_s) for each in self.undated], []
        past = {each.detection.detection_id: each for each in restored if each.detection.seen_s <= now_s}
        self.alarms = past | self.alarms
