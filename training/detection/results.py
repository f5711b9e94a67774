"""The results of a detector study, as figures and in words."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from preictal.recordings.warning_text import short_list
from training.detection.scoring import LEVELS, ConfidenceInterval, EventScore, ScoringLevel

StudySplit = Literal["patients-left-out", "given-model", "includes-training-patients"]

HEADINGS = (
    "Patient",
    "Usable hours",
    "Found",
    "Sensitivity (95%)",
    "False alarms",
    "A day (95%)",
    "Median delay",
)
TITLES: dict[ScoringLevel, str] = {"alarm": "Alarm level", "review": "Review level, with the alarms"}

_RESAMPLES = 2000
_MIN_PATIENTS_TO_RESAMPLE = 5
_AVERAGED = ("sensitivity", "precision", "f1", "false_alarms_per_day")


@dataclass(frozen=True)
class PatientResult:
    """One patient's scores. `fitted_on` is None if the detector does not record whom it was fitted on."""

    name: str
    files: int
    duration_s: float
    scores: dict[ScoringLevel, EventScore]
    fold: int | None
    fitted_on: bool | None

    @property
    def label(self) -> str:
        return f"{self.name} (fitted on)" if self.fitted_on else self.name

    def summary(self) -> dict[str, object]:
        return {
            "patient": self.name,
            "fold": self.fold,
            "fitted_on": self.fitted_on,
            "files": self.files,
            "duration_s": round(self.duration_s, 3),
            "usable_s": round(self.scores["alarm"].usable_s, 3),
            **{level: self.scores[level].summary() for level in LEVELS},
        }


@dataclass(frozen=True)
class StudyResult:
    """The scores of all patients. `folds` is set after cross-validation, and `model` for a given detector."""

    patients: Sequence[PatientResult]
    skipped: dict[Path, str]
    warnings: Sequence[str]
    folds: int | None
    model: str | None = None
    credit: str = ""

    @property
    def split(self) -> StudySplit:
        if self.folds:
            return "patients-left-out"
        return (
            "includes-training-patients" if any(each.fitted_on for each in self.patients) else "given-model"
        )

    @property
    def unseen(self) -> list[PatientResult]:
        """The patients who were not in the detector's training data, as far as is known."""
        return [each for each in self.patients if each.fitted_on is False]

    def total(self, level: ScoringLevel) -> EventScore:
        return _total(self.patients, level)

    def summary(self) -> dict[str, object]:
        """Return what `detector evaluate --json` prints."""
        unseen = {level: _pooled(self.unseen, level) for level in LEVELS} if self.unseen else None
        return {
            "split": self.split,
            "folds": self.folds,
            "model": self.model,
            "method": self.method_text(),
            "duration_s": round(sum(each.duration_s for each in self.patients), 3),
            "usable_s": round(self.total("alarm").usable_s, 3),
            **{level: _pooled(self.patients, level) for level in LEVELS},
            "unseen": unseen,
            "patients": [each.summary() for each in self.patients],
            "skipped": [{"file": str(path), "reason": why} for path, why in self.skipped.items()],
            "warnings": list(self.warnings),
        }

    def headline(self) -> str:
        total = self.total("alarm")
        if not total.usable_s:
            return "None of the signal was usable"
        found = (
            f"{total.found} of {total.seizures} seizure events" if total.seizures else "No seizures to find"
        )
        alarmed = " raised an alarm" if total.seizures else ""
        return f"{found}{alarmed}, with {total.false_alarms} false alarm(s) in {total.usable_s / 3600:.1f} h"

    def method_text(self) -> str:
        """Describe how the patients were scored, and so how far the figures apply to new people."""
        if self.folds:
            return (
                f"Each of {len(self.patients)} patients was scored by a detector fitted without them, "
                f"in {self.folds} folds."
            )
        if seen := [each.name for each in self.patients if each.fitted_on]:
            return (
                f"Not a test on new people: {self.model} was fitted on {short_list(seen, 24)}, "
                "so their figures and the total are optimistic. Its other people may be here under new names."
            )
        if not self.unseen:
            return (
                f"It is not recorded whom {self.model} was fitted on. "
                "The figures are optimistic for any of these patients that it has seen."
            )
        return (
            f"No patient was recognised as one that {self.model} was fitted on. "
            "It would not recognise a person filed under another name."
        )

    def bootstrap_text(self, level: ScoringLevel) -> str | None:
        """Describe the totals' bootstrap intervals over patients, or return None if there are none."""
        sensitivity, rate = bootstrap_intervals([each.scores[level] for each in self.patients])
        parts = [
            *([f"a sensitivity of {sensitivity[0]:.0%} to {sensitivity[1]:.0%}"] if sensitivity else []),
            *([f"{rate[0]:.2f} to {rate[1]:.2f} false alarms a day"] if rate else []),
        ]
        return f"People differ: resampling the patients gives {' and '.join(parts)} (95%)." if parts else None

    def rows(self, level: ScoringLevel) -> list[tuple[str | None, ...]]:
        """Return a table row under `HEADINGS` for each patient, and then the totals."""
        rows = [_row(each.label, each.scores[level]) for each in self.patients]
        rows.append(_row("Total", self.total(level)))
        if 0 < len(self.unseen) < len(self.patients):
            rows.append(_row("Total of the others", _total(self.unseen, level)))
        return rows


def bootstrap_intervals(
    scores: Sequence[EventScore],
) -> tuple[ConfidenceInterval | None, ConfidenceInterval | None]:
    """Return 95% bootstrap intervals over patients, for the pooled sensitivity and false alarms a day."""
    return (
        _bootstrap([(each.found, each.seizures) for each in scores]),
        _bootstrap([(each.false_alarms, each.usable_s / 86_400) for each in scores]),
    )


def _bootstrap(ratios: Sequence[tuple[float, float]]) -> ConfidenceInterval | None:
    """Return a pooled ratio's 95% interval, or None if patients are too few or the interval is a point."""
    pairs = np.array([pair for pair in ratios if pair[1]], float)
    if len(pairs) < _MIN_PATIENTS_TO_RESAMPLE:
        return None
    counts = np.random.default_rng(0).multinomial(len(pairs), [1 / len(pairs)] * len(pairs), _RESAMPLES)
    parts, wholes = (counts @ pairs).T
    low, high = np.quantile(parts / wholes, (0.025, 0.975)).tolist()
    return (low, high) if low < high else None


def _total(patients: Sequence[PatientResult], level: ScoringLevel) -> EventScore:
    return sum((each.scores[level] for each in patients), EventScore())


def _pooled(patients: Sequence[PatientResult], level: ScoringLevel) -> dict[str, object]:
    scores = [each.scores[level] for each in patients]
    sensitivity, rate = bootstrap_intervals(scores)
    defined = {
        name: [value for score in scores if (value := getattr(score, name)) is not None] for name in _AVERAGED
    }
    return {
        **_total(patients, level).summary(),
        "sensitivity_interval_by_patient": sensitivity,
        "false_alarms_per_day_interval_by_patient": rate,
        "patient_mean": {
            name: statistics.fmean(values) if values else None for name, values in defined.items()
        },
    }


def _row(name: str, score: EventScore) -> tuple[str | None, ...]:
    return (
        name,
        f"{score.usable_s / 3600:.2f}",
        f"{score.found} of {score.seizures}",
        _with_interval(score.sensitivity, score.sensitivity_interval, ".0%"),
        str(score.false_alarms),
        _with_interval(score.false_alarms_per_day, score.false_alarms_per_day_interval, ".2f"),
        None if score.median_delay_s is None else f"{round(score.median_delay_s)} s",
    )


def _with_interval(value: float | None, interval: ConfidenceInterval | None, form: str) -> str | None:
    if value is None or interval is None:
        return None
    return f"{value:{form}} ({interval[0]:{form}} to {interval[1]:{form}})"
