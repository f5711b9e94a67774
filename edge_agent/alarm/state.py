"""The warnings that are open, and which of them still need an answer."""

from pydantic import BaseModel

from edge_agent.uplink.message import shifted
from preictal.alarms.rules import QUIET
from preictal.alarms.warner import ANNOUNCE_S
from preictal.wire.messages import Acknowledgement, Alarm

_MAX_ALARMS = 32


class AlarmState(BaseModel):
    """The recent warnings by id, and the highest level at which each was `answered`.

    `alarms` are in the signal's time. `undated` are in true time, and wait until the shift between the two is
    known.
    """

    alarms: dict[str, Alarm] = {}
    undated: list[Alarm] = []
    answered: dict[str, int] = {}

    def add(self, alarm: Alarm) -> bool:
        """Record a warning, and return whether it began or rose in level.

        Warnings that overlap are one event, so a new one inherits the answer to those that it overlaps.
        """
        known = self.alarms.get(alarm.warning_id)
        if known and known.revision >= alarm.revision:
            return False
        for other in () if known else self._overlapping(alarm):
            self.answer(alarm.warning_id, self.answered.get(other.warning_id, QUIET))
        self.alarms[alarm.warning_id] = alarm
        _trim(self.alarms)
        return known is None or alarm.level > known.level

    def as_revision(self, alarm: Alarm) -> Alarm | None:
        """Return the alarm as the next revision of a known warning that it overlaps, so both are one alert.

        Return None if it is neither higher nor notably longer, and the alarm itself if it overlaps none.
        """
        known = max(self._overlapping(alarm), key=lambda each: each.ends_s, default=None)
        if known is None:
            return alarm
        if alarm.level <= known.level and alarm.ends_s < known.ends_s + ANNOUNCE_S:
            return None
        highest = {name: max(getattr(alarm, name), getattr(known, name)) for name in ("level", "ends_s")}
        same = {"warning_id": known.warning_id, "started_s": known.started_s}
        return alarm.model_copy(update=highest | same | {"revision": max(alarm.revision, known.revision + 1)})

    def answer(self, warning_id: str, level: int) -> None:
        """Record an answer up to a level. It may arrive before the warning that it answers."""
        self.answered[warning_id] = max(level, self.answered.get(warning_id, QUIET))
        _trim(self.answered)

    def answer_all(self, now_s: float) -> list[Acknowledgement]:
        """Answer every unanswered warning, and return the acknowledgements for the cloud."""
        alarms = self.unanswered(now_s)
        for alarm in alarms:
            self.answer(alarm.warning_id, alarm.level)
        return [Acknowledgement(warning_id=each.warning_id, level=each.level, at_s=now_s) for each in alarms]

    def open(self, now_s: float) -> list[Alarm]:
        return [alarm for alarm in self.alarms.values() if now_s < alarm.ends_s]

    def unanswered(self, now_s: float) -> list[Alarm]:
        return [each for each in self.open(now_s) if each.level > self.answered.get(each.warning_id, QUIET)]

    def add_undated(self, alarm: Alarm) -> None:
        """Keep a warning whose times are true times, until `pop_undated`."""
        self.undated = [*self.undated[1 - _MAX_ALARMS :], alarm]

    def pop_undated(self, shift_s: float) -> list[Alarm]:
        """Remove the undated warnings, and return them in the signal's time."""
        undated, self.undated = self.undated, []
        return [shifted(alarm, -shift_s) for alarm in undated]

    def after_reboot(self, former_shift_s: float | None) -> "AlarmState":
        """Return the state with every warning undated, or dropped if its true time was never known.

        The power may have been off for days, so nothing sounds again until the true time is known.
        """
        dated = [] if former_shift_s is None else [shifted(a, former_shift_s) for a in self.alarms.values()]
        return AlarmState(undated=[*self.undated, *dated][-_MAX_ALARMS:], answered=self.answered)

    def _overlapping(self, alarm: Alarm) -> list[Alarm]:
        return [
            each
            for each in self.alarms.values()
            if alarm.started_s <= each.ends_s and each.started_s <= alarm.ends_s
        ]


def _trim(entries: dict[str, Alarm] | dict[str, int]) -> None:
    while len(entries) > _MAX_ALARMS:
        del entries[next(iter(entries))]
