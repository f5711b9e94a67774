"""Decides what the local alarm sounds: a seizure, a warning, a test or nothing."""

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


def make_test_alarm(now_s: float) -> Alarm:
    """Return a test alarm that stays valid for long enough to get through a slow link."""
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
    """Holds the open warnings and chooses the sound. `now_s` is the signal's time, `clock_s` device time."""

    def __init__(self, warnings: AlarmState) -> None:
        self.warnings = warnings
        self.tests_sounded = 0
        self._test_until_s = 0.0
        self._behind_since_s = math.inf
        self._last_state = OutputState()
        self._unlogged: list[Alarm] = []

    def add(self, alarm: Alarm) -> None:
        """Record a new or revised warning. One that began or rose is logged by the next `output_state`."""
        if self.warnings.add(alarm):
            self._unlogged.append(alarm)

    def add_undated_warnings(self, now_s: float, shift_s: float | None) -> bool:
        """Add the warnings that are in true time, once `shift_s` is known. Return whether there were any.

        They come from the cloud, or from before a reboot, and need `shift_s` to be put in the signal's time.
        One that has ended is recorded, but never sounds.
        """
        alarms = [] if shift_s is None else self.warnings.pop_undated(shift_s)
        for alarm in alarms:
            if now_s < alarm.ends_s:
                self.add(alarm)
            else:
                self.warnings.add(alarm)
        return bool(alarms)

    def standby_alarm_if_due(self, standby: Alarm | None, clock_s: float, connected: bool) -> Alarm | None:
        """Return the alarm that the device must raise itself, because the cloud has not raised it.

        `standby` comes from `Pipeline.standby_alarm`. It is due at once if the link is down, and otherwise
        after `CLOUD_TIMEOUT_S`.
        """
        if standby is None or (revision := self.warnings.as_revision(standby)) is None:
            self._behind_since_s = math.inf
            return None
        self._behind_since_s = min(self._behind_since_s, clock_s)
        return None if connected and clock_s - self._behind_since_s < CLOUD_TIMEOUT_S else revision

    def start_test(self, clock_s: float) -> None:
        self.tests_sounded += 1
        self._test_until_s = clock_s + TEST_S

    def forget_patient(self) -> None:
        self.warnings = AlarmState()

    def output_state(
        self,
        now_s: float,
        clock_s: float,
        state: MonitorState,
        faults: tuple[str, ...],
        seizure: Detection | None = None,
    ) -> OutputState:
        """Return what the outputs should show. `seizure`, an unanswered seizure alarm, outranks all else."""
        while self._unlogged:
            _log_warning(self._unlogged.pop(0))
        highest = max(self.warnings.unanswered(now_s), key=lambda alarm: alarm.level, default=None)
        if seizure:
            output_state = OutputState("alarm", seizure.level, seizure.detection_id, "seizure", faults)
        elif clock_s < self._test_until_s and not (highest and highest.level >= ALARM):
            output_state = OutputState("test", ALARM, "", state, faults)
        elif highest:
            output_state = OutputState(
                "alarm" if highest.level >= ALARM else "notice",
                highest.level,
                highest.warning_id,
                state,
                faults,
            )
        else:
            output_state = OutputState("quiet", 0, "", state, faults)
        if not output_state.sounds_like(self._last_state):
            log.info("Local alarm: %s.", f"{output_state.sound} {output_state.warning_id}".strip())
        self._last_state = output_state
        return output_state


def _log_warning(alarm: Alarm) -> None:
    since, until = (
        datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")
        for time_s in (alarm.fired_s, alarm.ends_s)
    )
    log.warning(
        "SEIZURE WARNING %s, level %d, from %s until %s.", alarm.warning_id, alarm.level, since, until
    )
