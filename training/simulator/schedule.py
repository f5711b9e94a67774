"""The times of a simulated patient's seizures and files, in seconds from the start of recording."""

from collections.abc import Iterator, Sequence

import numpy as np

from preictal.recordings import Seizure
from training.simulator.patient import Patient

HOUR_S, DAY_S = 3600, 86_400

_GRID_S = 120
_FILE_S = 3 * HOUR_S
_BEFORE_S, _AFTER_S = 2 * HOUR_S, 1200
_GAP_CHANCE = 0.25
_NIGHT_HOURS = (0.5, 5.5)


def seizures_of(patient: Patient) -> tuple[Seizure, ...]:
    random = patient.random("seizures")
    draws = random.random((patient.seizures, 2))
    if patient.night_only:
        clock_s = HOUR_S * np.interp(draws[:, 0], (0, 1), _NIGHT_HOURS)
        first_night = 1 if patient.start_clock_s < 16 * HOUR_S else 2
        onsets_s = DAY_S * (first_night + np.arange(patient.seizures)) + clock_s - patient.start_clock_s
    else:
        # The spread keeps seizures from falling at the same two times every day.
        onsets_s = np.cumsum(patient.seizure_interval_s * (0.8 + 0.6 * draws[:, 0] ** 2))
    return tuple(
        Seizure(float(round(onset_s)), float(round(40 + 50 * draw)))
        for onset_s, draw in zip(onsets_s, draws[:, 1], strict=True)
    )


def files_of(patient: Patient, seizures: Sequence[Seizure]) -> list[tuple[int, int]]:
    """Return each file's start and end. A seizure's file includes the two hours before it, with no gap."""
    random = patient.random("files")
    files: list[tuple[int, int]] = []
    at_s = 0
    for seizure in seizures:
        start_s = max(at_s, _on_grid(seizure.onset_s - _BEFORE_S))
        files += _between(at_s, start_s, random)
        at_s = _on_grid(seizure.onset_s + _AFTER_S)
        files.append((start_s, at_s))
    return files or list(_between(0, _on_grid(patient.seizure_interval_s), random))


def _between(start_s: int, end_s: int, random: np.random.Generator) -> Iterator[tuple[int, int]]:
    while start_s < end_s:
        stop_s = min(end_s, start_s + _FILE_S)
        yield start_s, stop_s
        start_s = stop_s + (_on_grid(random.uniform(600, HOUR_S)) if random.random() < _GAP_CHANCE else 0)


def _on_grid(time_s: float) -> int:
    return int(time_s // _GRID_S) * _GRID_S
