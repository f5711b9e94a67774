"""Apply batches of risks to the alarm rule in the order that the device made them, however they arrive."""

import math

from functions.store.live import BatchRisks, LiveState
from preictal.alarms.rules import RuleMemory
from preictal.alarms.warner import Warner, WarnerState
from preictal.wire.messages import Alarm

WAIT_S = 75
"""How long a batch waits for a missing one before it. After that, the missing one is a gap.

It is longer than the live queue's visibility timeout, after which a batch is redelivered if its handler died.
"""

MAX_WAITING_WINDOWS = 2000

_MAX_STREAMS = 8
_CLOCK_SLACK_S = 300


def add_batch(live: LiveState, batch: BatchRisks) -> None:
    """Add a batch to those waiting, unless it is a duplicate or later windows have been applied already."""
    state = _warner_state(live)
    if state.last_s is not None and batch.end_s[-1] <= state.last_s:
        # Windows dated in the future must not block all later ones after the device's clock is corrected.
        if batch.stream in live.streams or state.last_s <= batch.arrived_s + _CLOCK_SLACK_S:
            return
        if abs(batch.end_s[-1] - batch.arrived_s) > _CLOCK_SLACK_S:
            return
        live.warner, live.waiting = None, []
    if all((other.stream, other.sequence) != (batch.stream, batch.sequence) for other in live.waiting):
        live.waiting = sorted([*live.waiting, batch], key=lambda each: each.end_s[0])


def apply_ready_batches(live: LiveState, now_s: float) -> None:
    """Apply each batch that is next in order or has waited long enough. Add its alarms to `live.unsent`."""
    state = _warner_state(live)
    while live.waiting:
        batch, *later = live.waiting
        if not (_is_next(live, batch, state) or _has_waited_enough(live, now_s)):
            break
        if batch.version != live.version:
            state.memory = RuleMemory()
        warner = Warner(batch.rule, batch.horizon, batch.step_s, state)
        for end_s, risk in zip(batch.end_s, batch.risks, strict=True):
            if warning := warner.step(end_s, math.nan if risk is None else risk):
                live.unsent.append(Alarm.of(warning, batch.horizon, batch.version))
        live.streams = [*(each for each in live.streams if each != batch.stream), batch.stream][
            -_MAX_STREAMS:
        ]
        live.waiting, live.sequence, live.version = later, batch.sequence + 1, batch.version
        live.warner = state.dump()


def wait_deadline_s(live: LiveState) -> float | None:
    """Return when the batch that has waited longest stops waiting, or None if none waits."""
    return min(batch.arrived_s for batch in live.waiting) + WAIT_S if live.waiting else None


def _is_next(live: LiveState, batch: BatchRisks, state: WarnerState) -> bool:
    if live.streams and batch.stream == live.streams[-1]:
        return batch.sequence <= live.sequence
    # A stream does not mark its end, so a new one is next only if its windows follow on without a gap.
    return batch.sequence == 0 and (
        state.last_s is None or batch.end_s[0] - state.last_s < 1.5 * batch.step_s
    )


def _has_waited_enough(live: LiveState, now_s: float) -> bool:
    too_many = sum(len(batch.end_s) for batch in live.waiting) > MAX_WAITING_WINDOWS
    return too_many or now_s >= (wait_deadline_s(live) or now_s)


def _warner_state(live: LiveState) -> WarnerState:
    return WarnerState.load(live.warner) if live.warner else WarnerState()
