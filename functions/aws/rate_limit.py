"""Keeping a device that floods a shared queue from delaying the others.

Each function instance counts in its own memory, so that saying no costs no request and heats no item.
A device therefore gets these allowances once for each instance that its messages reach.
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

_REMEMBERED = 10_000
_LATE_S = 120


@dataclass(frozen=True)
class RateLimit:
    """`burst` messages at once, then one each `every_s`. None waits longer than `timeout_s` for its turn."""

    burst: int
    every_s: float
    timeout_s: float = 0


_ALARMS = RateLimit(10, 2, timeout_s=600)
_REVISIONS = RateLimit(30, 2, timeout_s=600)  # a fast replay sends all of a warning's at once
_STATUS = RateLimit(120, 0.5, timeout_s=30)
_DEAD_LETTERS = RateLimit(20, 60)
_DEAD_FEATURES = RateLimit(2000, 60)  # days of batches, which an upgrade and a redrive may yet save

_handled: OrderedDict[bytes, None] = OrderedDict()


def envelope_of(body: str) -> Envelope | None:
    """None for what no device sent, such as a timer. That is never held back."""
    try:
        return Envelope.model_validate_json(body)
    except ValidationError:
        return None


def take_turn(envelope: Envelope, now_s: float) -> float:
    """How long the message must wait. Raises `InputError` for junk, and when too many are waiting."""
    if envelope.lane in ("features", "live"):  # a backlog is as fast as a flood, and must all be kept
        return 0
    wait_s = _book(envelope, *_kind(envelope), now_s)
    if wait_s is None:
        raise InputError(f"Device {envelope.device} is flooding the {envelope.lane} lane. Mend or revoke it.")
    return wait_s


def may_dead_letter(envelope: Envelope, now_s: float) -> bool:
    """Beyond a sample, one device's junk would only bury the letters of others."""
    pace = _DEAD_FEATURES if envelope.lane == "features" else _DEAD_LETTERS
    return _book(envelope, "refused", pace, now_s) is not None


def is_repeat(envelope: Envelope) -> bool:
    """A device that resends one alarm without end must not use up the turns of its next."""
    return envelope.lane == "alarms" and _digest(envelope) in _handled


def note_handled(envelope: Envelope) -> None:
    if envelope.lane == "alarms":
        _handled[_digest(envelope)] = None
        if len(_handled) > _REMEMBERED:
            _handled.popitem(last=False)


def _kind(envelope: Envelope) -> tuple[str, RateLimit]:
    """Kinds take turns apart, so that a new warning or a higher level passes its own device's backlog."""
    if envelope.lane == "status":
        return decode_status(envelope.payload).kind, _STATUS
    message = decode_urgent(envelope.payload)
    if isinstance(message, Detection):
        return _detection_kind(message, envelope.received_ms / 1000)
    if not isinstance(message, Alarm):
        return message.kind, _ALARMS
    if message.test or message.ends_s <= envelope.received_ms / 1000:
        return "not live", _ALARMS
    if message.revision:
        return f"revised at level {message.level}", _REVISIONS
    return f"new at level {message.level}", _ALARMS


def _detection_kind(detection: Detection, received_s: float) -> tuple[str, RateLimit]:
    """A live seizure shares its turns with no warning, no review event and no backlog."""
    if not detection.level:
        return "brief event" if detection.detected_s is None else "sustained event", _REVISIONS
    if detection.seen_s < received_s - _LATE_S:
        return "late seizure", _REVISIONS
    stage = "ended" if detection.ending else "revised" if detection.revision else "new"
    return f"seizure {stage} at level {detection.level}", _REVISIONS


def _book(envelope: Envelope, kind: str, pace: RateLimit, now_s: float) -> float | None:
    allowance = _allowance(pace, envelope.device, envelope.lane, kind)
    wait_s = max(0, allowance.ready_s - now_s)
    if wait_s > pace.timeout_s:
        return None
    allowance.spend(now_s)
    return wait_s


@lru_cache(maxsize=_REMEMBERED)
def _allowance(pace: RateLimit, *_whose: str) -> TokenBucket:
    return TokenBucket(burst=pace.burst, every_s=pace.every_s)


def _digest(envelope: Envelope) -> bytes:
    return hashlib.sha256(f"{envelope.device} {envelope.certificate} ".encode() + envelope.payload).digest()
