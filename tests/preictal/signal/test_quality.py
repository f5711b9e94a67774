import numpy as np
import pytest

from preictal.signal.quality import Quality, grade

RATE_HZ = 256
TIME_S = np.arange(10 * RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(0).normal(0, 20, len(TIME_S))


def tone(hz):
    return np.sin(2 * np.pi * hz * TIME_S)


def with_period(value, start_s, seconds):
    return np.where((start_s <= TIME_S) & (start_s + seconds > TIME_S), value, NOISE)


CASES = {
    "noise": (NOISE, Quality.GOOD),
    "a large offset": (NOISE + 61_000, Quality.GOOD),
    "coarse steps": (np.round(NOISE / 10) * 10, Quality.GOOD),
    "a test tone": (50 * tone(32), Quality.GOOD),
    "a clipped blink": (with_period(500, 3, 0.3), Quality.GOOD),
    "a constant": (0 * NOISE + 187_500, Quality.FLAT),
    "two still seconds": (with_period(0, 3.5, 2), Quality.FLAT),
    "clipped slow waves": (np.clip(300 * tone(1) + NOISE, -250, 250), Quality.RAILED),
    "one rail": (np.minimum(300 * tone(1) + NOISE, 200), Quality.RAILED),
    "hum from rail to rail": (np.clip(5000 * tone(60), -1000, 1000), Quality.RAILED),
    "one NaN": (with_period(np.nan, 3, 0.001), Quality.MISSING),
    "an infinity": (with_period(-np.inf, 3, 0.001), Quality.MISSING),
    "only infinities": (NOISE + np.inf, Quality.MISSING),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_each_channel_is_graded_on_its_own(case):
    samples, expected = CASES[case]
    windows = np.float32([[NOISE, NOISE], [NOISE, samples]])
    assert grade(windows, RATE_HZ).tolist() == [[0, 0], [0, expected]]


def test_real_eeg_is_good_even_during_a_seizure(shared_data):
    windows = np.float32([np.load(path) for path in (shared_data / "chbmit_pieces").glob("*.npy")])
    assert grade(windows, RATE_HZ).tolist() == [[Quality.GOOD] * 23] * 4
