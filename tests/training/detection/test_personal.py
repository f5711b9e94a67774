"""A patient's own detector on simulated EEG, adapted from a detector that uses only amplitude."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from preictal.detection.detector import Detector
from preictal.detection.gate import DetectorLimits, judge_detector
from preictal.detection.model import DetectorModel
from preictal.job import DetectorRequest
from preictal.montage import Montage
from preictal.wire.batches import FeatureBatch
from tests.support.fleet import MARCH_1_S, features
from tests.support.personal import (
    END_S,
    LENGTH_S,
    ONSETS_S,
    RULE,
    SHORT_LIMITS,
    amplitude_detector,
    simulated_features,
)
from training.data.history import TooLittleDataError
from training.data.spans import Spans
from training.detection import personal
from training.detection.correction import fit_correction
from training.detection.patient_data import PatientData, split_time_s
from training.detection.personal import train_personal
from training.job.detection_features import StoredDetectionFeatures

REQUEST = DetectorRequest(limits=SHORT_LIMITS)
FLAT, LARGE = (dict.fromkeys(ONSETS_S, kind) for kind in ("flat", "large"))
OTHERS_S = [MARCH_1_S + at_s for at_s in (220, 700, 1250, 2030, 2550)]
HOUR_S = 3600


def spans(onsets_s):
    return [(onset_s, onset_s + LENGTH_S) for onset_s in onsets_s]


def stored_features(folder, *batches):
    folder.mkdir(exist_ok=True)
    for number, batch in enumerate(batches):
        (folder / f"{number}.pfb").write_bytes(batch.encode())
    return StoredDetectionFeatures(folder)


def part(batch, rows):
    return FeatureBatch(batch.header, batch.block.rows(rows))


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    def run(events, unknown=(), present=None, request=REQUEST):
        stored = stored_features(tmp_path_factory.mktemp("features"), simulated_features(events))
        data = PatientData(stored.blocks, stored.usable, spans(ONSETS_S), Spans.of(spans(unknown)))
        return train_personal(data, amplitude_detector(), present, request)

    return run


@pytest.fixture(scope="module")
def trained(train):
    return train(FLAT)


def test_two_seizures_teach_a_kind_that_the_generic_detector_misses(trained):
    assert (trained.trial.own.caught, trained.trial.generic.caught, trained.trial.own.false_alarms) == (
        2,
        0,
        0,
    )
    assert judge_detector(trained.trial, SHORT_LIMITS) == []
    assert (
        ONSETS_S[1] + LENGTH_S
        < trained.bundle.manifest.trained_until_s
        == trained.trial.start_s
        < ONSETS_S[2]
    )
    assert trained.bundle.stages[:-1] == amplitude_detector().stages


def test_nothing_in_the_test_period_shapes_the_detector_and_a_new_kind_of_seizure_still_alarms(
    train, trained
):
    other = train(FLAT | dict.fromkeys(ONSETS_S[2:], "large"))
    assert other.bundle.to_bytes() == trained.bundle.to_bytes()
    assert other.trial.own.caught == other.trial.generic.caught == 2


def test_it_learns_the_patients_false_alarms(train):
    trial = train(LARGE | dict.fromkeys(OTHERS_S, "fast")).trial
    assert (trial.own.caught, trial.own.false_alarms, trial.generic.false_alarms) == (2, 0, 2)


def test_events_that_nobody_reviewed_are_neither_background_nor_false_alarms(train, trained):
    """They look just like the seizures, so taking them for background would raise the threshold."""
    other = train(FLAT | dict.fromkeys(OTHERS_S, "flat"), unknown=OTHERS_S)
    assert (other.trial.own.caught, other.trial.own.false_alarms, other.trial.own.unknown_alarms) == (2, 0, 2)
    assert other.bundle.manifest.rule.min_threshold == trained.bundle.manifest.rule.min_threshold


@pytest.mark.slow
@pytest.mark.parametrize(
    ("faint_s", "rows"),
    [(ONSETS_S[:2], slice(1500)), (ONSETS_S[2:], slice(1200, None))],
    ids=["in training", "in the test"],
)
def test_the_highest_threshold_still_catches_a_faint_seizure_that_was_being_caught(
    train, monkeypatch, faint_s, rows
):
    """The correction is left out, so that the seizures stay faint and the bound must move."""
    monkeypatch.setattr(personal, "fit_correction", lambda base, rows: base)
    events = LARGE | dict.fromkeys(faint_s, "faint")
    bundle = train(events).bundle

    def alarms(threshold):
        detector = Detector(DetectorModel(bundle.to_bytes()))
        detector.threshold.value, period = threshold, simulated_features(events).block.rows(rows)
        detector.threshold.record_event = lambda event: None
        return sum(event.sustained for event in detector.run([period]))

    assert (alarms(bundle.manifest.rule.max_threshold), alarms(RULE.max_threshold)) == (2, 0)


@pytest.mark.slow
def test_a_detector_that_would_lose_a_caught_seizure_is_not_kept(train, monkeypatch):
    def inverted(base, rows):
        return fit_correction(base, replace(rows, seizure=~rows.seizure))

    monkeypatch.setattr(personal, "fit_correction", inverted)
    with pytest.raises(TooLittleDataError, match="would miss the confirmed seizure of 2026-03-01 00:07"):
        train(dict.fromkeys(ONSETS_S, "fast"))


@pytest.mark.slow
def test_the_present_detector_is_compared_only_on_data_after_its_own_training(train, trained):
    first = trained.bundle
    request = REQUEST.model_copy(update={"present": 7})
    trial = train(FLAT, present=DetectorModel(first.to_bytes()), request=request).trial
    assert (trial.present_version, trial.present.caught) == (7, 2)
    assert "not clearly better than detector 7" in judge_detector(trial, SHORT_LIMITS)[0]

    newer = replace(first, manifest=first.manifest.model_copy(update={"trained_until_s": ONSETS_S[3] - 200}))
    with pytest.raises(TooLittleDataError, match="Of those, 1 seizures"):
        train(FLAT, present=DetectorModel(newer.to_bytes()), request=request)


def timeline(onsets_h, usable_h=((0, 100),)):
    usable = Spans.of((start * HOUR_S, end * HOUR_S) for start, end in usable_h)
    return PatientData(None, usable, spans([hour * HOUR_S for hour in onsets_h]), Spans.of([]))


@pytest.mark.parametrize(
    ("onsets_h", "unseen_h", "split_h"),
    [
        ((10, 20, 30, 40), 0, 30),
        ((10, 20, 90, 95), 0, 66.6),
        ((10, 70, 90, 95), 0, 76),
        ((10, 20, 90, 95), 70, 70),
        ((5, 10, 15, 20, 25, 30, 35, 40, 45), 0, 35),
    ],
)
def test_the_test_gets_the_last_third_or_the_minimum_that_is_allowed(onsets_h, unseen_h, split_h):
    split_s = split_time_s(timeline(onsets_h), DetectorLimits(), unseen_h * HOUR_S)
    assert split_s / HOUR_S == pytest.approx(split_h, abs=0.1)


@pytest.mark.parametrize(
    "data",
    [
        timeline((10, 20, 30)),
        timeline((10, 20, 30, 40), usable_h=((0, 35), (45, 100))),
        timeline((1, 2, 3, 4)),
        timeline((90, 92, 94, 96)),
        timeline((10, 20, 30, 30.02, 30.04), usable_h=((0, 9), (21, 100))),
        timeline((), usable_h=()),
    ],
    ids=["three", "one unrecorded", "all at the start", "all at the end", "one cluster", "no signal"],
)
def test_too_little_data_says_what_is_needed(data):
    with pytest.raises(TooLittleDataError, match="needs 2 confirmed seizures and 8 hours"):
        split_time_s(data, DetectorLimits(), 0)


def test_repeated_overlapping_and_foreign_files_give_each_second_once(tmp_path):
    whole = simulated_features({})
    count = len(whole.block)
    with_a_hole = part(whole, np.r_[0:1000, 2000:count])
    other = simulated_features({}, END_S, END_S + 100, montage=Montage(channels=("Cz",), rate_hz=128))
    parts = other, part(whole, slice(900, 2100)), with_a_hole, with_a_hole, features(MARCH_1_S)
    stored = stored_features(tmp_path, *parts)
    blocks = list(stored.blocks(0, np.inf))
    assert np.array_equal(np.concatenate([each.values for each in blocks[:-1]]), whole.block.values)
    assert (len(blocks[-1]), stored.montage) == (len(other.block), other.header.montage)
    assert stored.usable.total_s == count + len(other.block)


def test_two_weeks_of_features_are_read_in_the_memory_of_two_days(tmp_path):
    batch = simulated_features({})

    def peak_bytes(days):
        moved = (FeatureBatch(batch.header, batch.block.shifted(day * 86_400.0)) for day in range(days))
        stored_features(tmp_path / str(days), *moved)
        tracemalloc.start()
        windows = sum(map(len, StoredDetectionFeatures(tmp_path / str(days)).blocks(0, np.inf)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert windows == days * len(batch.block)
        return peak

    assert peak_bytes(14) < 1.5 * peak_bytes(2)
