"""A simulated patient for training a personal detector, and detector jobs whose results a test chooses."""

import time

import numpy as np
from scipy.signal import lfilter

from functions.learning.jobs import lifecycle
from functions.operations import detectors
from preictal.arrays import Chunk
from preictal.detection.context import COLUMNS
from preictal.detection.events import DetectionRule
from preictal.detection.gate import DetectorFigures, DetectorLimits, DetectorTrial
from preictal.detection.model import DetectorBundle, DetectorManifest
from preictal.extractor import Extractor
from preictal.features import DETECTION_SET
from preictal.model.bundle import Probe
from preictal.montage import Montage
from preictal.wire.batches import BatchHeader, FeatureBatch
from tests.support.enrolment import OPERATOR
from tests.support.fleet import MARCH_1_S
from tests.support.jobs import DATA, submitted_jobs, write_job_output
from training.classifiers.graph import Graph

MONTAGE = Montage(channels=("C3", "C4"), rate_hz=100)
SHORT_LIMITS = DetectorLimits(training_hours=0.2, test_hours=0.2)
LENGTH_S = 50
ONSETS_S = tuple(MARCH_1_S + 450.0 * number for number in (1, 2, 4, 5))
END_S = MARCH_1_S + 2700.0
RULE = DetectionRule(
    threshold=1,
    min_threshold=0,
    max_threshold=2.5,
    review_threshold=1,
    hold_threshold=-1,
    evidence=20,
    max_score=5,
    min_s=8,
    max_s=60,
)


def simulated_features(events, start_s=MARCH_1_S, end_s=END_S, seed=0, montage=MONTAGE):
    """Return the detection features of noise with events in it. `events` maps each onset to a kind.

    In a `flat` event the EEG shrinks to a third. `large` is a 3 Hz rhythm, and `fast` and `faint` are 14 Hz.
    """
    rate_hz = int(montage.rate_hz)
    white = np.random.default_rng(seed).normal(0, 8, (len(montage.channels), int(end_s - start_s) * rate_hz))
    samples_uv = lfilter([1], [1, -0.9], white)
    phase = 2 * np.pi * np.arange(LENGTH_S * rate_hz) / rate_hz
    for onset_s, kind in events.items():
        during = samples_uv[:, int(onset_s - start_s) * rate_hz :][:, : len(phase)]
        if kind == "flat":
            during /= 3
        else:
            amplitude_uv, hz = {"large": (200, 3), "fast": (70, 14), "faint": (55, 14)}[kind]
            during += amplitude_uv * np.sin(hz * phase)
    block = Extractor(DETECTION_SET, montage).run([Chunk(start_s, samples_uv.astype(np.float32))])
    return FeatureBatch(BatchHeader(feature_set=DETECTION_SET, montage=montage), block)


def amplitude_detector():
    """Return a detector whose log odds are -4 in the background, and rise by 6 per e-fold of amplitude."""
    graph, column = Graph(len(COLUMNS)), np.array([COLUMNS.index("log_rms-median")])
    log_odds = graph.op("Sub", graph.op("Mul", graph.cast(graph.columns(column), np.float64), 6.0), 4.0)
    probe = Probe(features=[[0.0] * len(COLUMNS)], risks=[1 / (1 + np.exp(4))])
    manifest = DetectorManifest(feature_names=COLUMNS, rule=RULE, probe=probe)
    return DetectorBundle(manifest, (graph.finish(graph.sigmoid(log_odds)),))


def figures(*delays_s, false_alarms=0, unknown_alarms=0):
    return DetectorFigures(delays_s=delays_s, false_alarms=false_alarms, unknown_alarms=unknown_alarms)


def begin_detector(cloud, patient):
    """Request and start a detector job, and return its spec."""
    detectors.request_detector_training(cloud, OPERATOR, patient)
    lifecycle.start_job(cloud, patient, time.time())
    [spec] = submitted_jobs(cloud)
    return spec


def train_detector(cloud, patient, own, generic, files=None, **trial):
    """Complete a detector job with the given figures. Its test begins where the last job's test ended."""
    spec = begin_detector(cloud, patient)
    start_s = detectors.show_detector_training(cloud, OPERATOR, patient).tested_until_s or DATA.end_s
    period = {"start_s": start_s, "end_s": start_s + 200_000, "hours": 50}
    files = {"model.bundle": amplitude_detector().to_bytes()} | (files or {})
    write_job_output(
        cloud, spec, None, files=files, trial=DetectorTrial(own=own, generic=generic, **period | trial)
    )
    lifecycle.check_job(cloud, spec.name, time.time())
    return detectors.show_detector_training(cloud, OPERATOR, patient)
