"""Alarm rules, which decide from recent risks whether to warn and at which level.

A rule's `step` takes one window's end time and risk, updates the `RuleMemory` and returns a level. Only
usable windows reach a rule, so that an unknown risk never counts as a low one.
"""

from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from preictal.alarms.moving_mean import MovingMean

SAFE = -1
"""Not a level: a rule returns it to withdraw an open warning."""
QUIET = 0
"""The rule does not fire. An open warning stays open."""
NOTICE = 2
"""Contacts are notified once, and need not answer."""
ALARM = 3
"""From this level up, notifications repeat until answered. Rules without levels fire at this one."""
COMMITTED = 4
"""From this level up, a warning cannot be withdrawn."""
TOP_LEVEL = 6

# The share of a rule's span that usable windows must cover. With less, the mean is too noisy to wake anyone,
# or to report that the risk is low.
_MIN_COVERAGE = 0.5


@dataclass(slots=True)
class RuleMemory:
    """A rule's state between windows, which is saved across restarts.

    `tally` is the moving mean of recent risks or votes. `preictal_s` is how long `SixLevels` has judged the
    signal to be preictal.
    """

    tally: MovingMean = field(default_factory=MovingMean)
    preictal_s: float = 0.0


class _Rule(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    threshold: float = Field(0.5, ge=0)

    def time_left_s(self, memory: RuleMemory) -> float | None:
        """Return the expected time until the seizure, or None if the rule gives no estimate."""
        return None


class _SpanRule(_Rule):
    span_s: float

    def has_enough_windows(self, memory: RuleMemory, step_s: float) -> bool:
        """Return whether usable windows cover enough of the span for the rule to fire."""
        return len(memory.tally) * step_s >= _MIN_COVERAGE * self.span_s


class Smoothed(_SpanRule):
    """A rule that fires when the mean risk of the last `span_s` reaches the threshold."""

    kind: Literal["smoothed"] = "smoothed"
    span_s: float = Field(300, ge=1)

    def step(self, memory: RuleMemory, time_s: float, risk: float, step_s: float) -> int:
        memory.tally.add(time_s, risk, self.span_s)
        fires = memory.tally.mean >= self.threshold and self.has_enough_windows(memory, step_s)
        return ALARM if fires else QUIET


class Vote(_Rule):
    """A rule that fires when `k` of the last `n` usable windows reach the threshold.

    A window's vote expires after 2n steps.
    """

    kind: Literal["vote"] = "vote"
    k: int = Field(3, ge=1)
    n: int = Field(4, ge=1)

    @model_validator(mode="after")
    def _can_fire(self) -> Self:
        if self.k > self.n:
            raise ValueError(f"{self.k} of the last {self.n} windows could never fire; make k at most n")
        return self

    def step(self, memory: RuleMemory, time_s: float, risk: float, step_s: float) -> int:
        memory.tally.add(time_s, risk >= self.threshold, 2 * self.n * step_s, max_count=self.n)
        return ALARM if memory.tally.sum >= self.k else QUIET

    def has_enough_windows(self, memory: RuleMemory, step_s: float) -> bool:
        """Return whether there are enough recent votes for the rule to fire."""
        return len(memory.tally) >= self.k


class Share(_SpanRule):
    """A rule that fires when `share` of the usable windows of the last `span_s` reach the threshold."""

    kind: Literal["share"] = "share"
    share: float = Field(0.7, gt=0, le=1)
    span_s: float = Field(3600, ge=1)

    def step(self, memory: RuleMemory, time_s: float, risk: float, step_s: float) -> int:
        memory.tally.add(time_s, risk >= self.threshold, self.span_s)
        fires = memory.tally.mean >= self.share and self.has_enough_windows(memory, step_s)
        return ALARM if fires else QUIET


class SixLevels(_SpanRule):
    """A rule whose level rises by one for each `level_s` of preictal signal.

    The signal counts as preictal while at least half of the windows of the last `span_s` reach the threshold.
    """

    kind: Literal["six-levels"] = "six-levels"
    level_s: float = Field(600, ge=1)
    span_s: float = Field(180, ge=1)

    def step(self, memory: RuleMemory, time_s: float, risk: float, step_s: float) -> int:
        if memory.tally.recent and time_s - memory.tally.recent[-1][0] > TOP_LEVEL * self.level_s:
            memory.preictal_s = 0.0
        memory.tally.add(time_s, risk >= self.threshold, self.span_s)
        if memory.tally.mean >= 0.5:
            memory.preictal_s += step_s
            return level if (level := self._level(memory)) >= NOTICE else QUIET
        if not self.has_enough_windows(memory, step_s):
            return QUIET
        level, memory.preictal_s = self._level(memory), 0.0
        return SAFE if NOTICE <= level < COMMITTED else QUIET

    def time_left_s(self, memory: RuleMemory) -> float:
        return max(0.0, TOP_LEVEL * self.level_s - memory.preictal_s)

    def _level(self, memory: RuleMemory) -> int:
        return min(TOP_LEVEL, 1 + int(memory.preictal_s / self.level_s))


Rule = Annotated[Smoothed | Vote | Share | SixLevels, Field(discriminator="kind")]
