"""Score warnings against seizures: which seizures were predicted, and which warnings were false."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from preictal.alarms.warner import Horizon, SeizureWarning
from preictal.arrays import Risks, Times
from preictal.recordings import Seizure
from training.data.labels import end_of, lead_seizures, preictal_period
from training.data.spans import Spans
from training.settings import HOUR_S, Settings


@dataclass(frozen=True)
class WarningScore:
    """The outcome of a list of warnings.

    `lead_times_s` has an entry for each tested seizure: how long its warning had been on, or None if it was
    missed. `hours` is the time in which false alarms are counted, and `counted_hours_warned` the part of it
    under a warning. `postictal_alarms` fired only just after a seizure, and are not counted as false.
    """

    lead_times_s: tuple[float | None, ...]
    false_alarms: tuple[SeizureWarning, ...]
    postictal_alarms: tuple[SeizureWarning, ...]
    warned: Spans
    hours: float
    counted_hours_warned: float
    time_in_warning: float | None

    @property
    def predicted(self) -> int:
        return sum(lead_s is not None for lead_s in self.lead_times_s)


def monitored_spans(end_s: Times, risks: Risks, step_s: float) -> Spans:
    """Return the monitored time: the `step_s` seconds up to the end of each window whose risk is known."""
    known_s = end_s[np.isfinite(risks)]
    return Spans.merged(known_s - step_s, known_s)


class WarningScorer:
    """A scorer of warnings on one timeline.

    `leads` are its lead seizures, and `tested` those that have monitored time in their preictal period.
    """

    def __init__(
        self, monitored: Spans, seizures: Sequence[Seizure], horizon: Horizon, settings: Settings
    ) -> None:
        self.monitored = monitored
        self.leads = lead_seizures(seizures, settings.cluster_s)
        self.tested = [each for each in self.leads if monitored.overlaps(*preictal_period(each, horizon))]
        self._lead_s = horizon.lead_s
        self._onsets_s = np.array([seizure.onset_s for seizure in seizures])
        self._ends_s = np.array([end_of(seizure) for seizure in seizures])
        self._postictal_s = settings.postictal_s
        excluded = Spans.merged(self._onsets_s - horizon.span_s, self._ends_s + settings.postictal_s)
        self._counted = monitored.without(excluded)

    def score(self, warnings: Sequence[SeizureWarning]) -> WarningScore:
        warned = Spans.of((warning.started_s, warning.ends_s) for warning in warnings)
        without_seizure = [warning for warning in warnings if not self._contains_seizure(warning)]
        monitored_s = self.monitored.total_s
        return WarningScore(
            lead_times_s=tuple(self._lead_time_s(seizure, warned) for seizure in self.tested),
            false_alarms=tuple(warning for warning in without_seizure if not self._is_postictal(warning)),
            postictal_alarms=tuple(warning for warning in without_seizure if self._is_postictal(warning)),
            warned=warned,
            hours=self._counted.total_s / HOUR_S,
            counted_hours_warned=self._counted.shared_s(warned) / HOUR_S,
            time_in_warning=min(1.0, self.monitored.shared_s(warned) / monitored_s) if monitored_s else None,
        )

    def _lead_time_s(self, seizure: Seizure, warned: Spans) -> float | None:
        in_time = (warned.start_s <= seizure.onset_s - self._lead_s) & (seizure.onset_s <= warned.end_s)
        return float(seizure.onset_s - warned.start_s[in_time][0]) if in_time.any() else None

    def _contains_seizure(self, warning: SeizureWarning) -> bool:
        return bool(((warning.started_s <= self._ends_s) & (self._onsets_s <= warning.ends_s)).any())

    def _is_postictal(self, warning: SeizureWarning) -> bool:
        after = (self._ends_s <= warning.started_s) & (warning.fired_s <= self._ends_s + self._postictal_s)
        return bool(after.any())
