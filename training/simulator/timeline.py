"""A simulated patient as a timeline whose signal is made when it is read."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from preictal.arrays import Chunk, Samples
from preictal.recordings import Placed, Recording, RecordingTimeline, Seizure
from training.simulator.patient import Patient
from training.simulator.schedule import files_of, seizures_of
from training.simulator.waves import Waves


def simulate(patient: Patient) -> RecordingTimeline:
    """The same patient gives the same samples, in chunks of any size."""
    seizures = seizures_of(patient)
    waves = Waves(patient, seizures)
    origin_s = float(int(patient.start.timestamp()))
    recordings = []
    for number, (start_s, end_s) in enumerate(files_of(patient, seizures), 1):
        own = tuple(
            Seizure(seizure.onset_s - start_s, seizure.duration_s)
            for seizure in seizures
            if start_s <= seizure.onset_s < end_s
        )
        recording = Recording(
            Path(f"simulated-{number:04}.edf"),
            patient.montage,
            datetime.fromtimestamp(origin_s + start_s, UTC),
            end_s - start_s,
            partial(_chunks, waves, start_s, end_s, patient.rate_hz),
            own,
        )
        recordings.append(Placed(origin_s + start_s, recording))
    dated = tuple(Seizure(origin_s + seizure.onset_s, seizure.duration_s) for seizure in seizures)
    return RecordingTimeline(tuple(recordings), dated, patient.montage)


def _chunks(waves: Waves, start_s: int, end_s: int, rate_hz: int, seconds: float) -> Iterator[Chunk]:
    size = max(1, round(min(seconds, end_s - start_s) * rate_hz))
    held: list[Samples] = []
    given = 0
    for page_uv in waves.pages(start_s, end_s):
        held.append(page_uv)
        if sum(part.shape[1] for part in held) < size:
            continue
        signal_uv = np.concatenate(held, axis=1)
        whole = signal_uv.shape[1] // size * size
        for at in range(0, whole, size):
            yield Chunk((given + at) / rate_hz, signal_uv[:, at : at + size])
        held, given = [signal_uv[:, whole:]], given + whole
    if any(part.size for part in held):
        yield Chunk(given / rate_hz, np.concatenate(held, axis=1))
