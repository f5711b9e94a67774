"""A replay, and the figures of its warnings."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from preictal.alarms.rules import Rule
from preictal.alarms.warner import Horizon, SeizureWarning
from preictal.arrays import Risks, Times
from preictal.model.gate import SIGNIFICANCE, Figures, verdict_of
from preictal.recordings import Seizure
from training.evaluation.chance import TimeOfDayBaseline, poisson_sensitivity, tail
from training.fit.scoring import Score, Scorer, monitored
from training.settings import Settings


@dataclass(frozen=True)
class Replay:
    """What the device would have done: each window's end and risk (NaN if unknown), and its warnings."""

    end_s: Times
    risks: Risks
    warnings: tuple[SeizureWarning, ...]
    seizures: tuple[Seizure, ...]
    step_s: float
    rule: Rule
    horizon: Horizon
    zone: tzinfo = UTC

    def since(self, time_s: float) -> "Replay":
        later = self.end_s > time_s
        warnings = tuple(warning for warning in self.warnings if warning.fired_s > time_s)
        return replace(self, end_s=self.end_s[later], risks=self.risks[later], warnings=warnings)

    def scorer(self, settings: Settings) -> Scorer:
        return Scorer(monitored(self.end_s, self.risks, self.step_s), self.seizures, self.horizon, settings)


class WarningFigures(Figures):
    """`time_of_day_p_value` is the chance of as many predicted, if warnings followed only the clock."""

    alarms: int = 0
    postictal_alarms: int = 0
    unmonitored_seizures: int = 0
    lead_times_s: tuple[float, ...] = ()
    median_lead_s: float | None = None
    poisson_sensitivity: float | None = None
    time_of_day_predicted: int | None = None
    time_of_day_sensitivity: float | None = None
    time_of_day_p_value: float | None = None


def warning_figures(replay: Replay, settings: Settings) -> WarningFigures:
    scorer = replay.scorer(settings)
    score = scorer.score(replay.warnings)
    if (share := score.time_in_warning) is None:
        return WarningFigures()
    tested = len(scorer.tested)
    p_value = tail([share] * tested, score.predicted) if tested else None
    lead_times_s = tuple(lead_s for lead_s in score.lead_times_s if lead_s is not None)
    passed = [each for each in scorer.leads if replay.end_s[0] <= each.onset_s <= replay.end_s[-1]]
    figures = WarningFigures(
        seizures=tested,
        predicted=score.predicted,
        false_alarms=len(score.false_alarms),
        hours=score.hours,
        monitored_hours=scorer.watched.total_s / 3600,
        false_alarms_per_hour=len(score.false_alarms) / score.hours if score.hours else None,
        time_in_warning=share,
        p_value=p_value,
        verdict=verdict_of(tested, p_value),
        alarms=len(replay.warnings),
        postictal_alarms=len(score.postictal_alarms),
        unmonitored_seizures=len(set(passed) - set(scorer.tested)),
        lead_times_s=lead_times_s,
        median_lead_s=float(np.median(lead_times_s)) if lead_times_s else None,
        poisson_sensitivity=poisson_sensitivity(share, replay.horizon),
    )
    return figures.model_copy(update=_against_the_clock(replay, scorer, score, share)) if tested else figures


def _against_the_clock(replay: Replay, scorer: Scorer, score: Score, share: float) -> dict[str, object]:
    clock = TimeOfDayBaseline(scorer.watched, replay.zone)
    leads_s = np.array([seizure.onset_s for seizure in scorer.leads])
    onsets_s = [seizure.onset_s for seizure in scorer.tested]
    caught = sum(
        clock.predicts(at_s, leads_s[leads_s < at_s], share, replay.horizon.lead_s) for at_s in onsets_s
    )
    # A few other days may hold no warning at all, which must not make a hit look impossible by chance.
    p_value = tail([max(share, clock.usual_share(at_s, score.warned)) for at_s in onsets_s], score.predicted)
    return {
        "time_of_day_predicted": caught,
        "time_of_day_sensitivity": caught / len(onsets_s),
        "time_of_day_p_value": p_value,
        "better_than_time_of_day": score.predicted > caught and p_value < SIGNIFICANCE,
    }
