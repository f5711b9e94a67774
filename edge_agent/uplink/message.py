"""A message in the outbox, and the lanes in which messages wait."""

import secrets
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

from preictal.errors import InputError
from preictal.wire.batches import FeatureBatch
from preictal.wire.messages import Acknowledgement, Alarm, Detection, decode_urgent
from preictal.wire.topics import Lane

OutboxLane = Lane | Literal["detections", "reviews"]
"""Seizure alarms and events for review go to the `alarms` topic, but wait in lanes of their own.

That lets them be held back while the cloud is too old for them, and keeps reviews from delaying an alarm.
"""

OUTBOX_LANES: tuple[OutboxLane, ...] = ("detections", "alarms", "status", "reviews", "live", "features")
"""Most urgent first."""
URGENT_LANES: tuple[OutboxLane, ...] = ("detections", "alarms")
DETECTION_LANES: tuple[OutboxLane, ...] = ("detections", "reviews")
BULK_LANES: tuple[Lane, ...] = ("features", "live")
"""The lanes that need consent, in the order in which they are evicted when space runs out."""

_TIMES = ("started_s", "fired_s", "ends_s", "due_s", "at_s", "onset_s", "detected_s", "seen_s")
_Timed = TypeVar("_Timed", bound=Alarm | Detection | Acknowledgement)


@dataclass(frozen=True, slots=True)
class OutboxMessage:
    """An MQTT message that waits to be sent. It replaces a waiting one that has the same `key`.

    `shift_s` turns the payload's times into true times. While it is None, the message is not sent.
    """

    lane: OutboxLane
    payload: bytes
    shift_s: float | None = 0.0
    key: str | None = None
    patient: str | None = None
    boot: str = ""
    id: int = field(default_factory=lambda: secrets.randbits(63))

    @property
    def topic_lane(self) -> Lane:
        match self.lane:
            case "detections" | "reviews":
                return "alarms"
            case lane:
                return lane

    def dated(self, shift_s: float, boot: str) -> "OutboxMessage":
        """Return the message with this time shift, unless it has one already.

        An alarm from an earlier boot is never moved forward, since nobody knows how long the power was off.
        """
        if self.shift_s is not None:
            return self
        stale = self.topic_lane == "alarms" and self.boot != boot
        return replace(self, shift_s=min(0.0, shift_s) if stale else shift_s)

    def payload_in_true_time(self) -> bytes:
        """Return the payload to publish. An unreadable one is unchanged, for the cloud to dead-letter."""
        if not self.shift_s:
            return self.payload
        try:
            if self.topic_lane == "alarms":
                return shifted(decode_urgent(self.payload), self.shift_s).encode()
            batch = FeatureBatch.decode(self.payload)
        except InputError:
            return self.payload
        return FeatureBatch(batch.header, batch.block.shifted(self.shift_s)).encode()


def shifted(message: _Timed, by_s: float) -> _Timed:
    """Return a copy of the message with `by_s` added to each of its times."""
    times = {name: value + by_s for name in _TIMES if (value := getattr(message, name, None)) is not None}
    return message.model_copy(update=times)  # type: ignore[return-value]
