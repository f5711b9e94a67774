from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest
from scipy.signal import welch
from scipy.stats import kurtosis

from preictal.recordings import open_timeline
from training.simulator import Patient, simulate, write_edf

RATE = 128


def signal(recording, seconds=3600):
    return np.hstack([chunk.samples_uv for chunk in recording.chunks(seconds)])


@cache
def before_a_seizure(**options):
    """Return the two hours up to a seizure, and its first half minute."""
    recording = simulate(Patient(seizures=1, **options)).recordings[-1].recording
    onset = int(recording.seizures[0].onset_s) * RATE
    return signal(recording)[:, onset - 7200 * RATE : onset + 30 * RATE]


def preictal(samples_uv):
    return samples_uv[:, -1530 * RATE : -30 * RATE]


def power(samples_uv):
    """Return each channel's power spectrum, in which column n is n Hz."""
    return welch(samples_uv, RATE, nperseg=RATE)[1]


def test_the_samples_depend_on_the_seed_and_not_on_the_chunks():
    one, again, other = (simulate(Patient(seed=s, channels=2)).recordings[0].recording for s in (1, 1, 2))
    np.testing.assert_array_equal(signal(one, 7.3), signal(again, 5000))
    assert signal(one).shape == (2, one.duration_s * RATE)
    assert not np.array_equal(signal(one)[:, :100], signal(other)[:, :100])


def test_the_background_falls_with_frequency_and_hums_at_the_mains():
    spectrum = power(before_a_seizure(change="none")).mean(axis=0)
    assert spectrum[2] > 3 * spectrum[16] > 6 * spectrum[40]
    assert spectrum[50] > 5 * spectrum[46]


@pytest.mark.slow
def test_sleep_has_more_delta_and_less_alpha():
    starts = (datetime(2025, 1, 6, hour, tzinfo=UTC) for hour in (0, 12))
    night, day = (
        power(signal(simulate(Patient(start=at)).recordings[0].recording)).mean(axis=0) for at in starts
    )
    assert night[2] > 1.3 * day[2]
    assert night[10] < 0.7 * day[10]


def test_a_seizure_is_much_larger_than_the_background():
    samples_uv = before_a_seizure(change="none")
    assert samples_uv[:, -20 * RATE :].std() > 2 * preictal(samples_uv).std()


@pytest.mark.parametrize("change", ["spectral", "connectivity", "waveform"])
def test_a_change_leaves_the_signal_long_before_the_seizure_alone(change):
    changed, plain = before_a_seizure(change=change), before_a_seizure(change="none")
    np.testing.assert_array_equal(changed[:, : 4500 * RATE], plain[:, : 4500 * RATE])
    assert not np.array_equal(preictal(changed), preictal(plain))


@pytest.mark.slow
def test_the_spectral_change_is_subtle_and_differs_by_seed():
    places = set()
    for seed in range(3):
        changed, plain = (
            power(preictal(before_a_seizure(seed=seed, change=c))) for c in ("spectral", "none")
        )
        ratios = np.abs(np.log(changed / plain))
        assert 1.3 < np.exp(ratios.max()) < 2.1
        places.add(np.unravel_index(ratios.argmax(), ratios.shape))
    assert len(places) == 3


def test_the_connectivity_change_moves_correlations_and_no_spectrum():
    changed, plain = (preictal(before_a_seizure(change=each)) for each in ("connectivity", "none"))
    assert np.abs(np.corrcoef(changed) - np.corrcoef(plain)).max() > 0.15
    np.testing.assert_allclose(power(changed)[:, 2:45], power(plain)[:, 2:45], rtol=0.15)


def test_the_waveform_change_adds_sharp_transients():
    changed, plain = (np.diff(preictal(before_a_seizure(change=each))) for each in ("waveform", "none"))
    assert (kurtosis(changed, axis=1) - kurtosis(plain, axis=1)).max() > 0.2


@pytest.mark.parametrize("seed", range(20))
def test_the_default_patient_has_eight_recorded_lead_seizures_and_no_overlapping_files(seed):
    timeline = simulate(Patient(seed=seed))
    assert np.diff([seizure.onset_s for seizure in timeline.seizures]).min() > 9 * 3600
    assert sum(len(placed.recording.seizures) for placed in timeline.recordings) == 8
    ends_s = [placed.start_s + placed.recording.duration_s for placed in timeline.recordings]
    gaps_s = np.array([placed.start_s for placed in timeline.recordings[1:]]) - ends_s[:-1]
    assert gaps_s.min() == 0 < gaps_s.max()


@pytest.mark.parametrize("hour", [0, 9, 23])
def test_night_seizures_fall_between_midnight_and_six(hour):
    timeline = simulate(Patient(night_only=True, start=datetime(2025, 3, 1, hour, tzinfo=UTC)))
    assert {datetime.fromtimestamp(each.onset_s, UTC).hour for each in timeline.seizures} <= set(range(6))


@pytest.mark.parametrize(("channels", "rate_hz"), [(1, 101), (19, 250)])
def test_the_edf_files_read_back_as_the_same_patient(tmp_path, channels, rate_hz):
    simulated = simulate(Patient(channels=channels, rate_hz=rate_hz, seizures=1))
    write_edf(simulated.recordings[-1:], tmp_path)
    found = open_timeline(tmp_path)
    assert (found.seizures, found.montage, found.warnings) == (simulated.seizures, simulated.montage, ())
    first, second = (next(each.recordings[-1].recording.chunks(64)).samples_uv for each in (found, simulated))
    assert np.abs(first - second).max() <= 0.051
