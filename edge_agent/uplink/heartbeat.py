"""When a heartbeat is due. One is made only while the link is up, so none is ever stale."""

from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

_MIN_GAP_S = 1.0
_RETRY_S = 5.0
# More heartbeats than can have gone out since the sequence was last saved.
_RESTART_MARGIN = 10_000


class SavedHeartbeat(BaseModel):
    sequence: int = 0


class HeartbeatSchedule:
    def __init__(self, saved: SavedHeartbeat) -> None:
        self._sequence = saved.sequence + _RESTART_MARGIN
        self._sent: object = None
        self._sent_s = self._retry_s = 0.0
        self._in_flight = False

    def owes(self, condition: object) -> bool:
        """Whether the broker has yet to accept a heartbeat that says this."""
        return self._in_flight or condition != self._sent

    def due(self, condition: object, now_s: float, interval_s: float) -> bool:
        gap_s = interval_s if condition == self._sent else _MIN_GAP_S
        return not self._in_flight and now_s >= max(self._sent_s + gap_s, self._retry_s)

    def beat(self, condition: object, now_s: float, true_s: float) -> int:
        """The sequence follows the time, so that it still rises after the saved state is lost."""
        self._sent, self._sent_s, self._in_flight = condition, now_s, True
        self._sequence = max(self._sequence + 1, int(true_s * 1000))
        return self._sequence

    def finish(self, accepted: bool) -> None:
        self._in_flight = False
        if not accepted:
            self._sent, self._retry_s = None, self._sent_s + _RETRY_S

    def save(self) -> SavedHeartbeat:
        return SavedHeartbeat(sequence=self._sequence)


def temperature_c() -> float | None:
    with suppress(OSError, ValueError):
        return int(Path("/sys/class/thermal/thermal_zone0/temp").read_text()) / 1000
    return None
