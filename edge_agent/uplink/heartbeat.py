"""Decides when a heartbeat is due. One is made only while the link is up, so none is ever stale."""

from pydantic import BaseModel

_MIN_GAP_S = 1.0
_RETRY_S = 5.0
# Added to the saved sequence number on a restart. It exceeds the heartbeats that can be sent between saves.
_RESTART_MARGIN = 10_000


class SavedHeartbeat(BaseModel):
    """The last sequence number that was saved."""

    sequence: int = 0


class HeartbeatSchedule:
    """Times and numbers the heartbeats. `content` is any value whose change should be reported soon."""

    def __init__(self, saved: SavedHeartbeat) -> None:
        self._sequence = saved.sequence + _RESTART_MARGIN
        self._sent: object = None
        self._sent_s = self._retry_s = 0.0
        self._in_flight = False

    def is_pending(self, content: object) -> bool:
        """Return whether the broker has yet to accept a heartbeat with this content."""
        return self._in_flight or content != self._sent

    def is_due(self, content: object, now_s: float, interval_s: float) -> bool:
        gap_s = interval_s if content == self._sent else _MIN_GAP_S
        return not self._in_flight and now_s >= max(self._sent_s + gap_s, self._retry_s)

    def start(self, content: object, now_s: float, true_s: float) -> int:
        """Record that a heartbeat is being sent, and return its sequence number.

        The number follows the time, so that it still rises after the saved state is lost.
        """
        self._sent, self._sent_s, self._in_flight = content, now_s, True
        self._sequence = max(self._sequence + 1, int(true_s * 1000))
        return self._sequence

    def finish(self, accepted: bool) -> None:
        """Record the broker's answer. A heartbeat that was not accepted is due again after a delay."""
        self._in_flight = False
        if not accepted:
            self._sent, self._retry_s = None, self._sent_s + _RETRY_S

    def save(self) -> SavedHeartbeat:
        return SavedHeartbeat(sequence=self._sequence)
