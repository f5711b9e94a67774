"""Setting warnings against seizures."""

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
class Score:
    """`lead_times_s` has an entry for each tested seizure: its warning's head start, or None if missed.

    `hours` is the time in which false alarms are counted. `postictal_alarms` fired only outside that time.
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


def monitored(end_s: Times, risks: Risks, step_s: float) -> Spans:
    """A window with a known risk accounts for the step that it ends."""
    known_s = end_s[np.isfinite(risks)]
    return Spans.merged(known_s - step_s, known_s)


class Scorer:
    """Tests the lead seizures that have monitored time in their preictal period."""

    def __init__(
        self, watched: Spans, seizures: Sequence[Seizure], horizon: Horizon, settings: Settings
    ) -> None:
        self.watched = watched
        self.leads = lead_seizures(seizures, settings.cluster_s)
        self.tested = [each for each in self.leads if watched.touch(*preictal_period(each, horizon))]
        self._lead_s = horizon.lead_s
        self._onsets_s = np.array([seizure.onset_s for seizure in seizures])
        self._ends_s = np.array([end_of(seizure) for seizure in seizures])
        self._postictal_s = settings.postictal_s
        excused = Spans.merged(self._onsets_s - horizon.span_s, self._ends_s + settings.postictal_s)
        self._counted = watched.without(excused)

    def score(self, warnings: Sequence[SeizureWarning]) -> Score:
        warned = Spans.of((warning.started_s, warning.ends_s) for warning in warnings)
        empty = [warning for warning in warnings if not self._holds_a_seizure(warning)]
        watched_s = self.watched.total_s
        return Score(
            lead_times_s=tuple(self._lead_time_s(seizure, warned) for seizure in self.tested),
            false_alarms=tuple(warning for warning in empty if not self._is_postictal(warning)),
            postictal_alarms=tuple(warning for warning in empty if self._is_postictal(warning)),
            warned=warned,
            hours=self._counted.total_s / HOUR_S,
            counted_hours_warned=self._counted.shared_s(warned) / HOUR_S,
            time_in_warning=min(1.0, self.watched.shared_s(warned) / watched_s) if watched_s else None,
        )

    def _lead_time_s(self, seizure: Seizure, warned: Spans) -> float | None:
        in_time = (warned.start_s <= seizure.onset_s - self._lead_s) & (seizure.onset_s <= warned.end_s)
        return float(seizure.onset_s - warned.start_s[in_time][0]) if in_time.any() else None

    def _holds_a_seizure(self, warning: SeizureWarning) -> bool:
        return bool(((warning.started_s <= self._ends_s) & (self._onsets_s <= warning.ends_s)).any())

    def _is_postictal(self, warning: SeizureWarning) -> bool:
        after = (self._ends_s <= warning.started_s) & (warning.fired_s <= self._ends_s + self._postictal_s)
        return bool(after.any())
