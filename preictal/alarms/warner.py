"""The `Warner`, which applies an alarm rule to risks and keeps track of the resulting warning."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from preictal.alarms.rules import COMMITTED, QUIET, SAFE, Rule, RuleMemory

if TYPE_CHECKING:
    from preictal.arrays import Risks, Times

ANNOUNCE_S = 60.0
"""An extended warning is announced again once its end has moved this far, so copies of it lag no more."""


class Horizon(BaseModel):
    """The period in which a warning expects a seizure: from `lead_s` after firing, for `occurrence_s`."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    lead_s: float = Field(300, ge=0)
    occurrence_s: float = Field(1800, gt=0)

    @property
    def span_s(self) -> float:
        return self.lead_s + self.occurrence_s


@dataclass(frozen=True, slots=True)
class SeizureWarning:
    """One warning, identified by `started_s`. Of two copies, the higher `revision` is the newer.

    `fired_s` is when the rule last fired, and `risk` is the risk at that time. `ends_s` is when the warning
    expires or was withdrawn. `level` is the highest reached, from 2 to 6. `due_s` is when the seizure is
    expected, if the rule gives an estimate.
    """

    started_s: float
    fired_s: float
    ends_s: float
    level: int
    risk: float
    revision: int = 0
    due_s: float | None = None


@dataclass(slots=True)
class WarnerState:
    """The state of a `Warner`, which can be saved as JSON and restored after a restart.

    `warning` is the latest warning, even if it has ended. `announced_end_s` is its end as last announced, and
    `last_s` is the end time of the latest window.
    """

    format: int = 1
    memory: RuleMemory = field(default_factory=RuleMemory)
    warning: SeizureWarning | None = None
    announced_end_s: float = 0.0
    last_s: float | None = None

    def dump(self) -> str:
        return _STATE.dump_json(self).decode()

    @staticmethod
    def load(text: str | bytes) -> "WarnerState":
        return _STATE.validate_json(text)


_STATE = TypeAdapter(WarnerState)


class Warner:
    """The state machine that turns a stream of risks into warnings. `Model.warner` creates one.

    Call `step` for each window in time order. `state.warning` is the latest warning.
    """

    def __init__(self, rule: Rule, horizon: Horizon, step_s: float, state: WarnerState | None = None) -> None:
        self.state = state or WarnerState()
        self._rule = rule
        self._span_s = horizon.span_s
        self._step_s = step_s

    def open_warning(self, time_s: float) -> SeizureWarning | None:
        """Return the latest warning, unless it ended before `time_s`."""
        warning = self.state.warning
        return warning if warning and time_s <= warning.ends_s else None

    def step(self, time_s: float, risk: float) -> SeizureWarning | None:
        """Apply the alarm rule to one window, and return the warning if there is a change to announce.

        Parameters
        ----------
        time_s : float
            The time at which the window ends, in seconds on any one clock. A time that is not after the
            previous one is taken as a repeat, and is ignored.
        risk : float
            The window's risk, from 0 to 1. NaN means unknown, and counts as neither high nor low.

        Returns
        -------
        SeizureWarning or None
            The warning, if it began (its `revision` is 0), rose in level, was withdrawn, or has been
            extended by a minute or more since it was last returned. Otherwise None, even while a warning
            is open. Its times are on the clock of `time_s`.
        """
        state = self.state
        if state.last_s is not None and time_s <= state.last_s:
            return None
        state.last_s = time_s
        if not math.isfinite(risk):
            return None
        level = self._rule.step(state.memory, time_s, risk, self._step_s)
        if level == QUIET:
            return None
        current = self.open_warning(time_s)
        if level != SAFE:
            return self._fire(current, time_s, level, risk)
        if current and current.level < COMMITTED:
            return self._announce(replace(current, ends_s=time_s, revision=current.revision + 1))
        return None

    def _fire(
        self, current: SeizureWarning | None, time_s: float, level: int, risk: float
    ) -> SeizureWarning | None:
        left_s = self._rule.time_left_s(self.state.memory)
        due_s = None if left_s is None else time_s + left_s
        ends_s = time_s + self._span_s
        if current is None:
            return self._announce(SeizureWarning(time_s, time_s, ends_s, level, risk, 0, due_s))
        ends_s, level = max(ends_s, current.ends_s), max(level, current.level)
        extended = SeizureWarning(current.started_s, time_s, ends_s, level, risk, current.revision + 1, due_s)
        if level > current.level or ends_s - self.state.announced_end_s > ANNOUNCE_S - 1e-3:
            return self._announce(extended)
        self.state.warning = extended
        return None

    def _announce(self, warning: SeizureWarning) -> SeizureWarning:
        self.state.warning, self.state.announced_end_s = warning, warning.ends_s
        return warning


def replay(warner: Warner, end_s: "Times", risks: "Risks") -> list[SeizureWarning]:
    """Run `warner` over windows, and return the final state of each warning that began or changed."""
    state, step = warner.state, warner.step
    latest = state.warning
    warnings: dict[float, SeizureWarning] = {}
    for time_s, risk in zip(end_s.tolist(), risks.tolist(), strict=True):
        step(time_s, risk)
        if state.warning is not latest and (latest := state.warning):
            warnings[latest.started_s] = latest
    return list(warnings.values())
