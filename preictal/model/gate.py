"""The gate: the test that decides whether a prediction model may raise alerts."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Verdict = Literal["too-few-seizures", "beats-chance", "no-better-than-chance"]

MIN_TESTED = 3
SIGNIFICANCE = 0.05


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Figures(_Frozen):
    """A model's metrics on data that it was not trained on. The defaults mean that nothing was tested.

    `monitored_hours` is all usable time, and `hours` the part of it in which false alarms are counted.
    """

    seizures: int = Field(0, ge=0)
    predicted: int = Field(0, ge=0)
    false_alarms: int = Field(0, ge=0)
    hours: float = Field(0, ge=0)
    monitored_hours: float = Field(0, ge=0)
    false_alarms_per_hour: float | None = Field(None, ge=0)
    time_in_warning: float | None = Field(None, ge=0, le=1)
    p_value: float | None = Field(None, ge=0, le=1)
    verdict: Verdict = "too-few-seizures"
    better_than_time_of_day: bool | None = None

    @property
    def sensitivity(self) -> float | None:
        return self.predicted / self.seizures if self.seizures else None


class GateLimits(_Frozen):
    """The minimum sensitivity and the maximum false-alarm rate with which a model passes the gate."""

    least_sensitivity: float = Field(0.65, ge=0, le=1)
    most_false_alarms_per_hour: float = Field(0.15, ge=0)


class GateDecision(_Frozen):
    """Whether a model passed the gate. `reasons` has a sentence for each condition that it failed."""

    passed: bool
    reasons: tuple[str, ...]


DEFAULT_LIMITS = GateLimits()


def verdict_of(seizures: int, p_value: float | None) -> Verdict:
    """Decide whether a test on this many seizures shows that a model beats chance."""
    if seizures < MIN_TESTED or p_value is None:
        return "too-few-seizures"
    return "beats-chance" if p_value < SIGNIFICANCE else "no-better-than-chance"


def judge(
    figures: Figures, limits: GateLimits = DEFAULT_LIMITS, comparison: tuple[Figures, Figures] | None = None
) -> GateDecision:
    """Decide whether a model passes the gate.

    `comparison` holds this model's metrics and then the current model's, on data that neither was trained on.
    """
    failures = (
        _unproven(figures),
        _misses_too_many(figures, limits),
        _too_noisy(figures, limits),
        _worse(*comparison, limits) if comparison else None,
    )
    reasons = tuple(failure for failure in failures if failure)
    return GateDecision(passed=not reasons, reasons=reasons)


def _unproven(figures: Figures) -> str | None:
    if figures.verdict == "too-few-seizures":
        return f"It was tested on {figures.seizures} of the {MIN_TESTED} seizures that a verdict needs."
    return None if figures.verdict == "beats-chance" else "Its warnings were no better than chance."


def _misses_too_many(figures: Figures, limits: GateLimits) -> str | None:
    if figures.sensitivity is None or figures.sensitivity >= limits.least_sensitivity:
        return None
    return (
        f"It predicted {figures.predicted} of {figures.seizures} seizures, "
        f"and must predict at least {limits.least_sensitivity:.0%}."
    )


def _too_noisy(figures: Figures, limits: GateLimits) -> str | None:
    rate = figures.false_alarms_per_hour
    if rate is None:
        return "There was no time between seizures to count false alarms in." if figures.seizures else None
    if rate <= limits.most_false_alarms_per_hour:
        return None
    return f"It gave {rate:.3g} false alarms an hour; the limit is {limits.most_false_alarms_per_hour:g}."


def _worse(own: Figures, current: Figures, limits: GateLimits) -> str | None:
    """Return the reason why a model is worse than the current one, if it is.

    Missed seizures count before false alarms, unless only the current model exceeds the false-alarm limit.
    """
    if not own.monitored_hours:
        return "There is no data yet that neither it nor the current model trained on."
    excused = _too_noisy(current, limits) and not _too_noisy(own, limits)
    if _missed(own) > _missed(current) and not excused:
        return (
            f"On data that neither trained on, it predicted {own.predicted} of {own.seizures} seizures, "
            f"and the current model {current.predicted} of {current.seizures}."
        )
    if _missed(own) == _missed(current) and own.false_alarms > current.false_alarms:
        return (
            "On data that neither trained on, it predicted no more seizures than the current model, "
            f"with {own.false_alarms} false alarms against {current.false_alarms}."
        )
    return None


def _missed(figures: Figures) -> int:
    return figures.seizures - figures.predicted
