"""Rate limits for each device, so that one that floods a shared queue does not delay the others.

Each function instance counts in its own memory, so refusing a message costs no request to DynamoDB. A device
therefore gets these limits once for each instance that receives its messages.
"""

import hashlib
from collections import OrderedDict
from dataclasses import dataclass
from functools import lru_cache

from pydantic import ValidationError

from functions.aws.envelope import Envelope
from functions.token_bucket import TokenBucket
from preictal.errors import InputError
from preictal.wire.messages import Alarm, Detection, decode_status, decode_urgent

_MAX_REMEMBERED = 10_000
_LATE_S = 120


@dataclass(frozen=True)
class RateLimit:
    """Allows `burst` messages at once, then one each `every_s`.

    Further messages are delayed, and one that would be delayed by more than `timeout_s` is refused.
    """

    burst: int
    every_s: float
    timeout_s: float = 0


_ALARMS = RateLimit(10, 2, timeout_s=600)
_REVISIONS = RateLimit(30, 2, timeout_s=600)  # a fast replay sends all revisions of a warning at once
_STATUS = RateLimit(120, 0.5, timeout_s=30)
_DEAD_LETTERS = RateLimit(20, 60)
_DEAD_FEATURES = RateLimit(2000, 60)  # days of batches, which can be redriven after an upgrade

_handled: OrderedDict[bytes, None] = OrderedDict()


def envelope_of(body: str) -> Envelope | None:
    """Parse a device's message. Return None for any other, such as a timer, which is never rate limited."""
    try:
        return Envelope.model_validate_json(body)
    except ValidationError:
        return None


def reserve_delay_s(envelope: Envelope, now_s: float) -> float:
    """Count a message against its rate limit, and return how many seconds it must be delayed.

    Raises `InputError` for a malformed message, and when too many of its kind are already delayed.
    """
    if envelope.lane in ("features", "live"):  # a backlog looks like a flood, but must be kept
        return 0
    wait_s = _reserve(envelope, *_kind_and_limit(envelope), now_s)
    if wait_s is None:
        raise InputError(f"Device {envelope.device} is flooding the {envelope.lane} lane. Fix or revoke it.")
    return wait_s


def may_dead_letter(envelope: Envelope, now_s: float) -> bool:
    """Decide whether a refused message is kept. One device's many would hide those of other devices."""
    limit = _DEAD_FEATURES if envelope.lane == "features" else _DEAD_LETTERS
    return _reserve(envelope, "refused", limit, now_s) is not None


def is_repeat(envelope: Envelope) -> bool:
    """Tell whether this alarm was already handled. Repeats must not use up the device's rate limit."""
    return envelope.lane == "alarms" and _digest(envelope) in _handled


def mark_handled(envelope: Envelope) -> None:
    """Remember a handled alarm, so that `is_repeat` recognises it."""
    if envelope.lane == "alarms":
        _handled[_digest(envelope)] = None
        if len(_handled) > _MAX_REMEMBERED:
            _handled.popitem(last=False)


def _kind_and_limit(envelope: Envelope) -> tuple[str, RateLimit]:
    """Classify a message. Each kind has its own limit, so other messages never delay a new alarm."""
    if envelope.lane == "status":
        return decode_status(envelope.payload).kind, _STATUS
    message = decode_urgent(envelope.payload)
    if isinstance(message, Detection):
        return _detection_kind_and_limit(message, envelope.received_ms / 1000)
    if not isinstance(message, Alarm):
        return message.kind, _ALARMS
    if message.test or message.ends_s <= envelope.received_ms / 1000:
        return "not live", _ALARMS
    if message.revision:
        return f"revised at level {message.level}", _REVISIONS
    return f"new at level {message.level}", _ALARMS


def _detection_kind_and_limit(detection: Detection, received_s: float) -> tuple[str, RateLimit]:
    """Classify a detection. A live seizure shares no limit with warnings, review events or a backlog."""
    if not detection.level:
        return "brief event" if detection.detected_s is None else "sustained event", _REVISIONS
    if detection.seen_s < received_s - _LATE_S:
        return "late seizure", _REVISIONS
    stage = "ended" if detection.ending else "revised" if detection.revision else "new"
    return f"seizure {stage} at level {detection.level}", _REVISIONS


def _reserve(envelope: Envelope, kind: str, limit: RateLimit, now_s: float) -> float | None:
    bucket = _bucket(limit, envelope.device, envelope.lane, kind)
    wait_s = max(0, bucket.ready_s - now_s)
    if wait_s > limit.timeout_s:
        return None
    bucket.spend(now_s)
    return wait_s


@lru_cache(maxsize=_MAX_REMEMBERED)
def _bucket(limit: RateLimit, *_key: str) -> TokenBucket:
    return TokenBucket(burst=limit.burst, every_s=limit.every_s)


def _digest(envelope: Envelope) -> bytes:
    return hashlib.sha256(f"{envelope.device} {envelope.certificate} ".encode() + envelope.payload).digest()
