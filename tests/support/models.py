"""Models trained on a simulated patient, each with a short recording on which it warns before the seizure."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from preictal.arrays import Chunk
from preictal.model.bundle import Bundle
from preictal.recordings import Placed, Recording, Seizure
from training.data.history import History
from training.data.reading import read
from training.fit.methods import method_named
from training.fit.train import train
from training.settings import Settings
from training.simulator import Patient, simulate, write_edf

PATIENT = Patient(seed=3, seizures=4, seizure_interval_s=3 * 3600, start=datetime(2025, 1, 6, 8, tzinfo=UTC))
SETTINGS = Settings(interictal_margin_s=2700, cluster_s=3600)
ONSET_S = 3000


@dataclass(frozen=True)
class Example:
    """A trained model, the `history` that it was trained on, and a later recording.

    The recording lasts 52 minutes, and has its seizure at `ONSET_S`.
    """

    bundle: Bundle
    history: History
    recording: Recording

    def write_recording(self, folder):
        return write_edf([Placed(0, self.recording)], folder)[0]

    def write_model(self, folder):
        self.bundle.save(folder / "model.bundle")
        return folder / "model.bundle"


@cache
def trained(method="baseline"):
    """Train a model with this method on all but the last of the simulated patient's recordings."""
    timeline, chosen = simulate(PATIENT), method_named(method)
    past = replace(timeline, recordings=timeline.recordings[:-1], seizures=timeline.seizures[:-1])
    history = read(past, [chosen.feature_set]).data
    return Example(
        train(history, chosen, SETTINGS).bundle, history, _excerpt(timeline.recordings[-1].recording)
    )


def _excerpt(recording):
    (seizure,), rate_hz, duration_s = recording.seizures, PATIENT.rate_hz, ONSET_S + 120
    from_s = int(seizure.onset_s) - ONSET_S
    whole_uv = np.hstack([chunk.samples_uv for chunk in recording.chunks(3600)])
    signal_uv = whole_uv[:, from_s * rate_hz : (from_s + duration_s) * rate_hz]

    def chunks(seconds):
        size = max(1, round(seconds * rate_hz))
        return (
            Chunk(at / rate_hz, signal_uv[:, at : at + size]) for at in range(0, signal_uv.shape[1], size)
        )

    return replace(
        recording,
        start=recording.start + timedelta(seconds=from_s),
        duration_s=duration_s,
        chunks=chunks,
        seizures=(Seizure(ONSET_S, seizure.duration_s),),
    )
