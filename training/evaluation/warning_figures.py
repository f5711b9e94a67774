"""The record of a replayed timeline, and the figures of its warnings."""

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from preictal.alarms.rules import Rule
from preictal.alarms.warner import Horizon, SeizureWarning
from preictal.arrays import Risks, Times
from preictal.model.gate import SIGNIFICANCE, Figures, verdict_of
from preictal.recordings import Seizure
from training.evaluation.chance import TimeOfDayBaseline, chance_of_at_least, poisson_sensitivity
from training.fit.scoring import WarningScore, WarningScorer, monitored_spans
from training.settings import Settings


@dataclass(frozen=True)
class Replay:
    """A replayed timeline: each window's end time and risk (NaN if unusable), and the warnings raised."""

    end_s: Times
    risks: Risks
    warnings: tuple[SeizureWarning, ...]
    seizures: tuple[Seizure, ...]
    step_s: float
    rule: Rule
    horizon: Horizon
    zone: tzinfo = UTC

    def since(self, time_s: float) -> "Replay":
        """Return the windows that end after `time_s`, and the warnings that last fired after it."""
        later = self.end_s > time_s
        warnings = tuple(warning for warning in self.warnings if warning.fired_s > time_s)
        return replace(self, end_s=self.end_s[later], risks=self.risks[later], warnings=warnings)

    def scorer(self, settings: Settings) -> WarningScorer:
        return WarningScorer(
            monitored_spans(self.end_s, self.risks, self.step_s), self.seizures, self.horizon, settings
        )


class WarningFigures(Figures):
    """The gate's figures, with lead times and the chance baselines.

    `time_of_day_p_value` is the probability of predicting as many seizures if warnings depended only on the
    time of day. `unmonitored_seizures` had no usable signal in their preictal period, and were not tested.
    """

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
    """Score a replay's warnings, and compare them with chance and with the time of day."""
    scorer = replay.scorer(settings)
    score = scorer.score(replay.warnings)
    if (share := score.time_in_warning) is None:
        return WarningFigures()
    tested = len(scorer.tested)
    p_value = chance_of_at_least([share] * tested, score.predicted) if tested else None
    lead_times_s = tuple(lead_s for lead_s in score.lead_times_s if lead_s is not None)
    during_replay = [each for each in scorer.leads if replay.end_s[0] <= each.onset_s <= replay.end_s[-1]]
    figures = WarningFigures(
        seizures=tested,
        predicted=score.predicted,
        false_alarms=len(score.false_alarms),
        hours=score.hours,
        monitored_hours=scorer.monitored.total_s / 3600,
        false_alarms_per_hour=len(score.false_alarms) / score.hours if score.hours else None,
        time_in_warning=share,
        p_value=p_value,
        verdict=verdict_of(tested, p_value),
        alarms=len(replay.warnings),
        postictal_alarms=len(score.postictal_alarms),
        unmonitored_seizures=len(set(during_replay) - set(scorer.tested)),
        lead_times_s=lead_times_s,
        median_lead_s=float(np.median(lead_times_s)) if lead_times_s else None,
        poisson_sensitivity=poisson_sensitivity(share, replay.horizon),
    )
    return (
        figures.model_copy(update=_time_of_day_figures(replay, scorer, score, share)) if tested else figures
    )


def _time_of_day_figures(
    replay: Replay, scorer: WarningScorer, score: WarningScore, share: float
) -> dict[str, object]:
    baseline = TimeOfDayBaseline(scorer.monitored, replay.zone)
    leads_s = np.array([seizure.onset_s for seizure in scorer.leads])
    onsets_s = [seizure.onset_s for seizure in scorer.tested]
    by_baseline = sum(
        baseline.predicts(at_s, leads_s[leads_s < at_s], share, replay.horizon.lead_s) for at_s in onsets_s
    )
    # The other days may have no warning at that time, so use the overall share as the minimum chance.
    p_value = chance_of_at_least(
        [max(share, baseline.usual_share(at_s, score.warned)) for at_s in onsets_s], score.predicted
    )
    return {
        "time_of_day_predicted": by_baseline,
        "time_of_day_sensitivity": by_baseline / len(onsets_s),
        "time_of_day_p_value": p_value,
        "better_than_time_of_day": score.predicted > by_baseline and p_value < SIGNIFICANCE,
    }
