"""A simulated patient as a timeline of recordings, whose signal is generated when it is read."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from preictal.arrays import Chunk, Samples
from preictal.recordings import Placed, Recording, RecordingTimeline, Seizure
from training.simulator.generator import EegGenerator
from training.simulator.patient import Patient
from training.simulator.schedule import files_of, seizures_of


def simulate(patient: Patient) -> RecordingTimeline:
    """Simulate a patient's EEG recordings.

    Nothing is written to disk: the signal is generated each time it is read. The same patient always gives
    the same samples, in chunks of any size. A result on it tests the software and says nothing about real
    epilepsy.

    Parameters
    ----------
    patient : Patient
        The patient to simulate.

    Returns
    -------
    RecordingTimeline
        The `recordings`, the `seizures` in Unix seconds and the `montage`, as `open_timeline` returns them.
        Pass it to `training.reading.read`.
    """
    seizures = seizures_of(patient)
    generator = EegGenerator(patient, seizures)
    origin_s = float(int(patient.start.timestamp()))
    recordings = []
    for number, (start_s, end_s) in enumerate(files_of(patient, seizures), 1):
        file_seizures = tuple(
            Seizure(seizure.onset_s - start_s, seizure.duration_s)
            for seizure in seizures
            if start_s <= seizure.onset_s < end_s
        )
        recording = Recording(
            Path(f"simulated-{number:04}.edf"),
            patient.montage,
            datetime.fromtimestamp(origin_s + start_s, UTC),
            end_s - start_s,
            partial(_chunks, generator, start_s, end_s, patient.rate_hz),
            file_seizures,
        )
        recordings.append(Placed(origin_s + start_s, recording))
    dated = tuple(Seizure(origin_s + seizure.onset_s, seizure.duration_s) for seizure in seizures)
    return RecordingTimeline(tuple(recordings), dated, patient.montage)


def _chunks(
    generator: EegGenerator, start_s: int, end_s: int, rate_hz: int, seconds: float
) -> Iterator[Chunk]:
    size = max(1, round(min(seconds, end_s - start_s) * rate_hz))
    buffered: list[Samples] = []
    yielded = 0
    for segment_uv in generator.segments(start_s, end_s):
        buffered.append(segment_uv)
        if sum(part.shape[1] for part in buffered) < size:
            continue
        signal_uv = np.concatenate(buffered, axis=1)
        whole = signal_uv.shape[1] // size * size
        for at in range(0, whole, size):
            yield Chunk((yielded + at) / rate_hz, signal_uv[:, at : at + size])
        buffered, yielded = [signal_uv[:, whole:]], yielded + whole
    if any(part.size for part in buffered):
        yield Chunk(yielded / rate_hz, np.concatenate(buffered, axis=1))
