"""Turning a rule's firings into warnings, with a state that can be saved."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter

from preictal.alarms.rules import COMMITTED, QUIET, SAFE, Rule, RuleMemory

if TYPE_CHECKING:
    from preictal.arrays import Risks, Times

ANNOUNCE_S = 60.0
"""A growing warning is announced again once its end has moved this far, so no copy is further behind."""


class Horizon(BaseModel):
    """A warning promises a seizure no sooner than `lead_s` from now, and within `occurrence_s` after that."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    lead_s: float = Field(300, ge=0)
    occurrence_s: float = Field(1800, gt=0)

    @property
    def span_s(self) -> float:
        return self.lead_s + self.occurrence_s


@dataclass(frozen=True, slots=True)
class SeizureWarning:
    """One warning, known by `started_s`. Of two copies, the higher `revision` is the newer."""

    started_s: float
    fired_s: float
    ends_s: float
    level: int
    risk: float
    revision: int = 0
    due_s: float | None = None


@dataclass(slots=True)
class WarnerState:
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
    """Feed it each window's end time and risk (NaN if unknown); `state.warning` is the latest warning."""

    def __init__(self, rule: Rule, horizon: Horizon, step_s: float, state: WarnerState | None = None) -> None:
        self.state = state or WarnerState()
        self._rule = rule
        self._span_s = horizon.span_s
        self._step_s = step_s

    def open_warning(self, time_s: float) -> SeizureWarning | None:
        warning = self.state.warning
        return warning if warning and time_s <= warning.ends_s else None

    def step(self, time_s: float, risk: float) -> SeizureWarning | None:
        """Returns the warning when there is news of it: it began, rose, grew or was withdrawn.

        A time that is not after the last one is a repeat, and changes nothing.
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
        grown = SeizureWarning(current.started_s, time_s, ends_s, level, risk, current.revision + 1, due_s)
        if level > current.level or ends_s - self.state.announced_end_s > ANNOUNCE_S - 1e-3:
            return self._announce(grown)
        self.state.warning = grown
        return None

    def _announce(self, warning: SeizureWarning) -> SeizureWarning:
        self.state.warning, self.state.announced_end_s = warning, warning.ends_s
        return warning


def replay(warner: Warner, end_s: "Times", risks: "Risks") -> list[SeizureWarning]:
    """Step through windows, and give each warning that they began or changed, as it finally stood."""
    state, step = warner.state, warner.step
    latest = state.warning
    warnings: dict[float, SeizureWarning] = {}
    for time_s, risk in zip(end_s.tolist(), risks.tolist(), strict=True):
        step(time_s, risk)
        if state.warning is not latest and (latest := state.warning):
            warnings[latest.started_s] = latest
    return list(warnings.values())
