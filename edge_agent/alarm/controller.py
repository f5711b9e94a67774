"""Deciding what the room hears."""

import logging
import math
import secrets
from datetime import UTC, datetime

from edge_agent.alarm.base import OutputState
from edge_agent.alarm.state import AlarmState
from preictal.alarms.rules import ALARM
from preictal.wire.messages import Alarm, Detection, MonitorState

TEST_S = 3.0
CLOUD_TIMEOUT_S = 120.0

log = logging.getLogger(__name__)


def trial_alarm(now_s: float) -> Alarm:
    """A test alert, valid for long enough to get through a slow link."""
    return Alarm(
        warning_id=f"test-{secrets.token_hex(6)}",
        revision=0,
        started_s=now_s,
        fired_s=now_s,
        ends_s=now_s + 300,
        lead_s=0,
        level=ALARM,
        risk=0,
        test=True,
    )


class LocalAlarmController:
    """`now_s` is the signal's time throughout, and `clock_s` the device's."""

    def __init__(self, book: AlarmState) -> None:
        self.book = book
        self.tests = 0
        self._test_until_s = 0.0
        self._behind_since_s = math.inf
        self._sounding = OutputState()
        self._news: list[Alarm] = []

    def take(self, alarm: Alarm) -> None:
        if self.book.take(alarm):
            self._news.append(alarm)

    def take_from_cloud(self, now_s: float, shift_s: float | None) -> bool:
        """Take the alarms that wait in true time, once it is known. A past one is noted, and never sounds."""
        alarms = [] if shift_s is None else self.book.date(shift_s)
        for alarm in alarms:
            if now_s < alarm.ends_s:
                self.take(alarm)
            else:
                self.book.take(alarm)
        return bool(alarms)

    def stand_in(self, own: Alarm | None, clock_s: float, link_up: bool) -> Alarm | None:
        """What to announce of the device's own warning, if the cloud cannot announce it or is slow to."""
        if own is None or (news := self.book.news_in(own)) is None:
            self._behind_since_s = math.inf
            return None
        self._behind_since_s = min(self._behind_since_s, clock_s)
        return None if link_up and clock_s - self._behind_since_s < CLOUD_TIMEOUT_S else news

    def test(self, clock_s: float) -> None:
        self.tests += 1
        self._test_until_s = clock_s + TEST_S

    def cue(
        self,
        now_s: float,
        clock_s: float,
        state: MonitorState,
        faults: tuple[str, ...],
        seizure: Detection | None = None,
    ) -> OutputState:
        """`seizure` is a seizure alarm that needs an answer, which outranks all else."""
        while self._news:
            _log_warning(self._news.pop(0))
        loudest = max(self.book.unanswered(now_s), key=lambda alarm: alarm.level, default=None)
        if seizure:
            cue = OutputState("alarm", seizure.level, seizure.detection_id, "seizure", faults)
        elif clock_s < self._test_until_s and not (loudest and loudest.level >= ALARM):
            cue = OutputState("test", ALARM, "", state, faults)
        elif loudest:
            cue = OutputState(
                "alarm" if loudest.level >= ALARM else "notice",
                loudest.level,
                loudest.warning_id,
                state,
                faults,
            )
        else:
            cue = OutputState("quiet", 0, "", state, faults)
        if not cue.sounds_like(self._sounding):
            log.info("Local alarm: %s.", f"{cue.sound} {cue.warning_id}".strip())
        self._sounding = cue
        return cue


def _log_warning(alarm: Alarm) -> None:
    since, until = (
        datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")
        for time_s in (alarm.fired_s, alarm.ends_s)
    )
    log.warning(
        "SEIZURE WARNING %s, level %d, from %s until %s.", alarm.warning_id, alarm.level, since, until
    )
