from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preictal.arrays import Chunk
from preictal.extractor import Extractor
from preictal.features import FEATURE_SETS
from preictal.montage import Montage
from preictal.signal.quality import Quality

MONTAGE = Montage(channels=("C3", "C4", "Cz"), rate_hz=128)
EPOCH_S = 1_800_000_000.25
SIGNAL = np.random.default_rng(0).normal(500, 20, (3, 95 * 128)).astype(np.float32)


def run(name, samples, cuts=()):
    edges = pairwise([0, *sorted(cuts), samples.shape[1]])
    return Extractor(name, MONTAGE).run(Chunk(EPOCH_S + a / 128, samples[:, a:b]) for a, b in edges)


@cache
def whole(name):
    return run(name, SIGNAL)


def assert_same(found, expected):
    for field in ("start_s", "values", "usable"):
        np.testing.assert_array_equal(getattr(found, field), getattr(expected, field))


@pytest.mark.parametrize("name", [name for name in FEATURE_SETS if name != "mic"])
@settings(max_examples=12)
@given(cuts=st.lists(st.integers(0, SIGNAL.shape[1]), max_size=30))
def test_chunks_of_any_size_give_the_very_same_features(name, cuts):
    assert whole(name).usable.all()
    assert_same(run(name, SIGNAL, cuts), whole(name))


def test_one_sample_at_a_time_gives_the_very_same_features():
    assert_same(run("mic", SIGNAL[:, :1800], range(1800)), run("mic", SIGNAL[:, :1800]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in FEATURE_SETS if name not in ("mic", "detection")])
@pytest.mark.parametrize("factor", [0, np.nan, np.inf, 1e33])
def test_bad_signal_spoils_only_its_own_windows_and_leaves_no_nan(name, factor):
    samples = SIGNAL.copy()
    samples[1, 40 * 128 : 44 * 128] *= factor
    block = run(name, samples)
    untouched = (block.end_s <= EPOCH_S + 40) | (block.start_s >= EPOCH_S + 44)
    assert np.isfinite(block.values).all()
    assert not block.values[~block.usable].any()
    assert_same(block.rows(untouched), whole(name).rows(untouched))
    assert not block.usable.all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("factor", [0, np.nan, np.inf, 1e33])
def test_in_the_detection_set_a_bad_channel_spoils_only_itself(factor):
    samples = SIGNAL.copy()
    samples[1, 40 * 128 : 44 * 128] *= factor
    block = run("detection", samples)
    found, expected = (each.values.reshape(len(each), 3, -1) for each in (block, whole("detection")))
    assert block.usable.all()
    np.testing.assert_array_equal(found[:, [0, 2]], expected[:, [0, 2]])
    assert not found[40, 1].any()
    assert not run("detection", samples[[1, 1, 1]]).usable[40]


@pytest.mark.filterwarnings("error")
def test_a_window_whose_features_overflow_is_unusable():
    extractor = Extractor("lightweight", MONTAGE)
    block = extractor.push(Chunk(0, SIGNAL * 1e9))
    assert not block.usable.any()
    assert not block.values.any()
    assert "check the units" in extractor.unusable_warning()


def test_the_warning_about_unusable_windows_names_the_bad_channel():
    extractor, samples = Extractor("spectral6", MONTAGE, name="night.edf"), SIGNAL.copy()
    samples[1, 30 * 128 :] = 0
    extractor.push(Chunk(0, samples[:, : 30 * 128]))
    assert extractor.unusable_warning() is None
    extractor.push(Chunk(30, samples[:, 30 * 128 :]))
    assert extractor.faults == {"C4": Quality.FLAT}
    assert extractor.unusable_warning().startswith("night.edf: 2 of 3 windows are unusable. C4 is flat in 2.")


def test_the_warning_is_also_given_under_its_released_name():
    extractor = Extractor("lightweight", MONTAGE)
    extractor.push(Chunk(0, SIGNAL * 0))
    assert "is flat" in extractor.trouble()


def test_a_stream_shorter_than_a_window_gives_no_rows():
    assert run("spectral6", SIGNAL[:, :100]).values.shape == (0, 30)
