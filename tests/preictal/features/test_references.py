"""Each feature set compared with scipy, mne-features or a closed form, on real EEG where possible."""

from itertools import combinations

import numpy as np
import pytest
from mne_features import univariate
from scipy import linalg, signal, stats

from preictal.features import feature_set
from preictal.features.mic import coefficients
from preictal.features.temporal import shape_measures
from preictal.montage import Montage

pytestmark = pytest.mark.slow

RATE_HZ = 256
MONTAGE = Montage(channels=tuple(f"C{index}" for index in range(23)), rate_hz=RATE_HZ, mains_hz=60)


@pytest.fixture(scope="module")
def eeg(shared_data):
    pieces = sorted((shared_data / "chbmit_pieces").glob("*.npy"))
    return np.hstack([np.load(piece) for piece in pieces]).astype(np.float32)


def measured(name, eeg, montage=MONTAGE):
    """Return the set's first window in float64, and its features."""
    window = eeg[:, : round(feature_set(name).window_s * montage.rate_hz)]
    return window.astype(np.float64), feature_set(name).compute(window[None], montage)[0]


def periodogram(window):
    hz, density = signal.periodogram(window, RATE_HZ, ("tukey", 0.25))
    hz = hz.round(9)
    return hz, density, (abs(hz - 60) > 1) & (abs(hz - 120) > 1)


def gain(hz, *design):
    return abs(signal.sosfreqz(signal.butter(2, *design, fs=RATE_HZ, output="sos"), hz, fs=RATE_HZ)[1]) ** 2


def without_hum(window, blocks):
    """Remove hum by least squares on the slopes of each block, with cubic envelopes on 60 and 120 Hz."""
    cleaned = []
    for block in np.split(signal.detrend(window, type="constant"), blocks, axis=1):
        time_s = np.arange(block.shape[1]) / RATE_HZ
        tones = [wave(2 * np.pi * hz * time_s) for hz in (60, 120) for wave in (np.sin, np.cos)]
        waves = np.array([tone * time_s**power for tone in tones for power in range(4)])
        cleaned.append(block - linalg.lstsq(np.diff(waves).T, np.diff(block).T)[0].T @ waves)
    return np.hstack(cleaned)


@pytest.mark.parametrize(
    ("name", "edges"),
    [("spectral6", (0.1, 4, 8, 12, 30, 70, 128)), ("spectral8", (0.1, 4, 8, 12, 30, 50, 70, 100, 128))],
)
def test_spectral_sets_match_a_filtered_periodogram(eeg, name, edges):
    window, values = measured(name, eeg)
    hz, density, clear = periodogram(window)
    density *= gain(hz, 0.1, "highpass")
    bands = [density[:, clear & (np.digitize(hz, edges) == band)] for band in range(1, len(edges))]
    expected = [np.sqrt(band).mean(axis=1) for band in bands] + [band.sum(axis=1) / 30 for band in bands]
    np.testing.assert_allclose(values, np.transpose(expected).ravel(), rtol=1e-4)


@pytest.mark.parametrize("rate_hz", [100, 173.61, 256, 5000])
def test_a_tone_of_40_microvolts_has_a_power_of_800_in_its_own_band(rate_hz):
    montage = Montage(channels=("Cz",), rate_hz=rate_hz)
    tone = 40 * np.sin(2 * np.pi * 10 * np.arange(round(30 * rate_hz)) / rate_hz)
    values = measured("spectral6", tone[None].astype(np.float32), montage)[1]
    power = {
        n: v for n, v in zip(feature_set("spectral6").names(montage), values, strict=True) if "power" in n
    }
    assert power.pop("Cz:power_8-12hz") == pytest.approx(800, rel=1e-3)
    assert max(power.values()) < 1e-3


def test_relative_is_the_log_of_each_bands_share_of_the_periodogram(eeg):
    window, values = measured("relative", eeg)
    hz, density, clear = periodogram(window)
    band = np.digitize(hz, (0.5, 2, 4, 8, 12, 20, 30, 45, 70, 128))
    power = np.transpose([density[:, clear & (band == index)].sum(axis=1) for index in range(1, 10)])
    np.testing.assert_allclose(values, np.log10(power / power.sum(axis=1)[:, None]).ravel(), atol=1e-4)


def test_bandpower_matches_butterworth_filters_run_over_the_tapered_signal(eeg):
    window, values = measured("bandpower", eeg)
    _, _, clear = periodogram(window)
    taper = signal.get_window(("tukey", 0.25), window.shape[1])
    tapered = np.fft.irfft(np.fft.rfft(signal.detrend(window, type="constant") * taper) * clear)
    designs = [(4, "lowpass"), *((edges, "bandpass") for edges in ((4, 8), (8, 12), (12, 30), (30, 100)))]
    filtered = [
        signal.sosfilt(signal.butter(2, *each, fs=RATE_HZ, output="sos"), tapered) for each in designs
    ]
    expected = np.square(filtered).sum(axis=-1) / np.square(taper).sum()
    np.testing.assert_allclose(values, expected.T.ravel(), rtol=1e-3)


def test_tangent_is_the_matrix_logarithm_of_the_cross_spectrum(eeg):
    window, values = measured("tangent", eeg)
    hz, cross = signal.csd(window[:, None], window[None], RATE_HZ, ("tukey", 0.25), window.shape[1])
    covariance = cross[..., (hz.round(9) >= 1) & (hz.round(9) < 45)].real.sum(axis=-1) / 30
    expected = linalg.logm(covariance + 1e-3 * covariance.diagonal().mean() * np.eye(23))
    scale = np.where(np.eye(23), 1, np.sqrt(2))
    np.testing.assert_allclose(values, (expected * scale)[np.triu_indices(23)], atol=2e-3)


def test_correlation_is_pearsons_for_each_pair(eeg):
    window, values = measured("correlation", eeg)
    expected = [stats.pearsonr(a, b).statistic for a, b in combinations(without_hum(window, 4), 2)]
    np.testing.assert_allclose(values, expected, atol=1e-4)
    np.testing.assert_allclose(values, np.corrcoef(window)[np.triu_indices(23, 1)], atol=0.02)


def test_samples_are_the_signal_without_its_mean_or_hum(eeg):
    window, values = measured("samples", eeg)
    assert np.corrcoef(values, signal.detrend(window, type="constant").ravel())[0, 1] > 0.999
    assert abs(values.reshape(23, -1).mean(axis=1)).max() < 0.1


def test_lightweight_matches_mne_features(eeg):
    window, values = measured("lightweight", eeg)
    clean = without_hum(window, 3)
    power = univariate.compute_pow_freq_bands(
        RATE_HZ, clean, np.array([0.1, 4, 8, 12, 30, 70, 128]), psd_method="fft"
    )
    expected = [*power.reshape(23, 6).T, univariate.compute_std(clean)]
    hz = np.fft.rfftfreq(clean.shape[1], 1 / RATE_HZ)
    for low, high in ((4, 8), (75, 97)):
        wave = np.fft.irfft(np.fft.rfft(clean) * ((hz >= low) & (hz < high)), clean.shape[1])
        # mne-features puts a zero before the signal in its Hjorth parameters, so these follow Hjorth (1970).
        spreads = [np.diff(wave, order).std(axis=1) for order in range(3)]
        expected += [wave.min(axis=1), wave.max(axis=1)]
        expected += [getattr(univariate, f"compute_{name}")(wave) for name in ("variance", "std", "rms")]
        expected += [spreads[1] / spreads[0], spreads[2] * spreads[0] / spreads[1] ** 2]
        expected += [univariate.compute_kurtosis(wave)]
    assert len(expected) == 23
    np.testing.assert_allclose(values, np.transpose(expected).ravel(), rtol=1e-3)


def test_temporal_matches_scipys_peaks_and_mne_features(eeg):
    window, values = measured("temporal", eeg)
    for row, found in zip(without_hum(window, 10), values.reshape(23, 8), strict=True):
        peaks, valleys = signal.find_peaks(row)[0], signal.find_peaks(-row)[0]
        ends = valleys[valleys > peaks[0]]
        starts = peaks[: len(ends)]
        mean_step = univariate.compute_line_length(row)
        expected = [
            np.abs(row).mean(),
            np.abs(np.mean(row[1:] < row[:-1]) - 0.5),
            mean_step * (len(row) - 1),
            univariate.compute_rms(row) ** 2,
            np.log10(np.mean(row[peaks] ** 2)),
            np.log10(np.mean(row[valleys] ** 2)),
            len(peaks) / mean_step,
            1 / (np.std((ends - starts) / RATE_HZ) * np.std(row[starts] - row[ends])),
        ]
        np.testing.assert_allclose(found, expected, rtol=2e-3, atol=3e-4)


def test_temporal_measures_of_short_waves_match_values_worked_out_on_paper():
    # The first has peaks of 4, 3 and 2 and valleys of 0, -2 and -4. It falls by 6 in 1 s, and by 7 in 2 s.
    waves = [[1, 0, 4, -2, 3, 0, -4, 2, 1], list(range(9)), list(range(9, 0, -1))]
    found = shape_measures(np.array([waves], np.float32), rate_hz=1)[0]
    peaks, valleys = np.log10((16 + 9 + 4) / 3), np.log10((0 + 4 + 16) / 3)
    np.testing.assert_allclose(found[0], [17 / 9, 1 / 8, 30, 51 / 9, peaks, valleys, 3 / 3.75, 4], rtol=1e-6)
    assert np.isfinite(found).all()
    assert found[1:, [1, 2, 6]].tolist() == [[0.5, 8, 0], [0.5, 8, 0]]


def test_mic_is_one_for_noiseless_functions_that_pearson_misses_and_small_for_noise():
    x = np.linspace(-1, 1, 960)
    noise = np.random.default_rng(0).normal(size=len(x))
    line, parabola, wave, unrelated = coefficients(
        np.float32([x, -3 * x, x**2, np.cos(4 * np.pi * x), noise])
    )[:4]
    assert line == pytest.approx(1, abs=1e-3)
    assert min(parabola, wave) > 0.9
    assert unrelated < 0.15


def test_mic_matches_a_search_of_every_grid(eeg):
    def best(x, y):
        scores = []
        for rows, max_columns in ((2, 4), (3, 2), (4, 2)):
            row = (stats.rankdata(y, "min") - 1) * rows // len(y)
            strip = (stats.rankdata(x, "min") - 1) * 3 * max_columns // len(x)
            for columns in range(2, max_columns + 1):
                for cuts in combinations(range(1, 3 * max_columns), columns - 1):
                    joint = np.histogram2d(strip, row, [[0, *cuts, 99], range(rows + 1)])[0]
                    apart = sum(stats.entropy(joint.sum(axis)) for axis in (0, 1))
                    scores.append((apart - stats.entropy(joint.ravel())) / np.log(min(rows, columns)))
        return max(scores)

    x, y = eeg[:2, :3600:100]  # 36 samples allow grids of 8 cells
    assert coefficients(np.stack([x, y]))[0] == pytest.approx(max(best(x, y), best(y, x)), abs=1e-5)
