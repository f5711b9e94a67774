"""Feeding risks to the alarm rule in the order that the device made them, however they arrive."""

import math

from functions.store.live import BatchRisks, LiveState
from preictal.alarms.rules import RuleMemory
from preictal.alarms.warner import Warner, WarnerState
from preictal.wire.messages import Alarm

WAIT_S = 75
"""How long a batch waits for a missing one before it. After that, the missing one is a gap.

It outlasts the live queue's visibility time-out, after which a batch comes again if its handler died.
"""

MAX_WAITING_WINDOWS = 2000

_STREAMS_KEPT = 8
_CLOCK_SLACK_S = 300


def admit(live: LiveState, run: BatchRisks) -> None:
    """Put a run among those waiting, unless it is a repeat or its turn has passed."""
    state = _state(live)
    if state.last_s is not None and run.end_s[-1] <= state.last_s:
        # Windows dated in the future must not silence all that follow once the device's clock is mended.
        if run.stream in live.streams or state.last_s <= run.arrived_s + _CLOCK_SLACK_S:
            return
        if abs(run.end_s[-1] - run.arrived_s) > _CLOCK_SLACK_S:
            return
        live.warner, live.waiting = None, []
    if all((other.stream, other.sequence) != (run.stream, run.sequence) for other in live.waiting):
        live.waiting = sorted([*live.waiting, run], key=lambda each: each.end_s[0])


def advance(live: LiveState, now_s: float) -> None:
    """Apply every waiting run whose turn has come, adding the alarms that they raise to `unsent`."""
    state = _state(live)
    while live.waiting:
        run, *later = live.waiting
        if not (_is_next(live, run, state) or _has_waited_enough(live, now_s)):
            break
        if run.version != live.version:
            state.memory = RuleMemory()
        warner = Warner(run.rule, run.horizon, run.step_s, state)
        for end_s, risk in zip(run.end_s, run.risks, strict=True):
            if warning := warner.step(end_s, math.nan if risk is None else risk):
                live.unsent.append(Alarm.of(warning, run.horizon, run.version))
        live.streams = [*(each for each in live.streams if each != run.stream), run.stream][-_STREAMS_KEPT:]
        live.waiting, live.sequence, live.version = later, run.sequence + 1, run.version
        live.warner = state.dump()


def gives_up_s(live: LiveState) -> float | None:
    """When the run that has waited longest stops waiting."""
    return min(run.arrived_s for run in live.waiting) + WAIT_S if live.waiting else None


def _is_next(live: LiveState, run: BatchRisks, state: WarnerState) -> bool:
    if live.streams and run.stream == live.streams[-1]:
        return run.sequence <= live.sequence
    # A stream does not announce its end, so only time can show that none of the last one is still to come.
    return run.sequence == 0 and (state.last_s is None or run.end_s[0] - state.last_s < 1.5 * run.step_s)


def _has_waited_enough(live: LiveState, now_s: float) -> bool:
    crowded = sum(len(run.end_s) for run in live.waiting) > MAX_WAITING_WINDOWS
    return crowded or now_s >= (gives_up_s(live) or now_s)


def _state(live: LiveState) -> WarnerState:
    return WarnerState.load(live.warner) if live.warner else WarnerState()
