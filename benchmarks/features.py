"""Feature speed against mne-features and the bare FFT, on 10 minutes of 23-channel noise at 256 Hz.

Both sides get the same windows. mne-features runs through `extract_features`, with its own functions where it
has them, and user functions made of scipy's where it has none. Only our time includes rejecting mains hum.
"""

from statistics import geometric_mean

import numpy as np
from mne_features import univariate
from mne_features.feature_extraction import extract_features
from scipy import fft, signal

from benchmarks.timing import best_seconds
from preictal.arrays import Chunk
from preictal.extractor import Extractor
from preictal.features import FEATURE_SETS, feature_set
from preictal.montage import Montage
from preictal.signal.windows import Windower
from preictal.terminal import print_table, say

RATE_HZ = 256
SECONDS = 600
MONTAGE = Montage(channels=tuple(f"C{index}" for index in range(23)), rate_hz=RATE_HZ)
WAVE_STATISTICS = ("ptp_amp", "variance", "std", "rms", "hjorth_mobility", "hjorth_complexity", "kurtosis")


def band_power(*edges_hz, **settings):
    settings = {"freq_bands": np.array(edges_hz, float), "psd_method": "fft", "normalize": False} | settings
    return {f"pow_freq_bands__{key}": value for key, value in settings.items()}


def mean_amplitudes(*edges_hz):
    def amplitudes(data):
        hz, magnitude = fft.rfftfreq(data.shape[-1], 1 / RATE_HZ), np.abs(fft.rfft(data))
        bins = np.searchsorted(hz, edges_hz)
        return (np.add.reduceat(magnitude, bins, axis=-1)[:, :-1] / np.diff(bins)).ravel()

    return "amplitudes", amplitudes


def band_statistics(data):
    spectrum, hz = fft.rfft(data), fft.rfftfreq(data.shape[-1], 1 / RATE_HZ)
    waves = [
        fft.irfft(spectrum * ((hz >= low) & (hz < high)), data.shape[-1]) for low, high in ((4, 8), (75, 97))
    ]
    return np.concatenate(
        [getattr(univariate, f"compute_{name}")(w) for w in waves for name in WAVE_STATISTICS]
    )


def shape_measures(data):
    measures = []
    for row in data:
        steps = np.diff(row)
        peaks, valleys = signal.find_peaks(row)[0], signal.find_peaks(-row)[0]
        after = valleys[valleys > peaks[0]]
        before = peaks[: len(after)]
        measures += [
            np.abs(row).mean(),
            abs((steps < 0).mean() - 0.5),
            np.log10(np.mean(row[peaks] ** 2)),
            np.log10(np.mean(row[valleys] ** 2)),
            len(peaks) / np.abs(steps).mean(),
            1 / (np.std(after - before) * np.std(row[before] - row[after])),
        ]
    return np.array(measures)


SIX, EIGHT = (0.1, 4, 8, 12, 30, 70, 128), (0.1, 4, 8, 12, 30, 50, 70, 100, 128)
MNE_EQUIVALENTS = {
    "spectral6": (["pow_freq_bands", mean_amplitudes(*SIX)], band_power(*SIX)),
    "spectral8": (["pow_freq_bands", mean_amplitudes(*EIGHT)], band_power(*EIGHT)),
    "relative": (
        ["pow_freq_bands"],
        band_power(0.5, 2, 4, 8, 12, 20, 30, 45, 70, 128, normalize=True, log=True),
    ),
    "bandpower": (
        ["energy_freq_bands"],
        {
            "energy_freq_bands__freq_bands": np.array([0, 4, 8, 12, 30, 100.0]),
            "energy_freq_bands__deriv_filt": False,
        },
    ),
    "correlation": (["time_corr"], {"time_corr__with_eigenvalues": False}),
    "lightweight": (["pow_freq_bands", "std", ("bands", band_statistics)], band_power(*SIX, normalize=True)),
    "temporal": (["line_length", "rms", ("shape", shape_measures)], None),
}


def noise():
    """Return noise whose power falls as 1/f, like EEG."""
    random = np.random.default_rng(0)
    spectrum = fft.rfft(random.normal(size=(len(MONTAGE.channels), SECONDS * RATE_HZ)))
    hz = fft.rfftfreq(SECONDS * RATE_HZ, 1 / RATE_HZ)
    return Chunk(0.0, (100 * fft.irfft(spectrum / np.sqrt(np.maximum(hz, 0.5)))).astype(np.float32))


def windows_for(name, chunk):
    chosen = feature_set(name)
    return np.ascontiguousarray(Windower(RATE_HZ, chosen.window_s, chosen.step_s).push(chunk)[1])


def against_mne(name, chunk):
    """Return the seconds that preictal and mne-features each take for one feature set."""
    windows = windows_for(name, chunk)
    wide = windows.astype(np.float64)
    return best_seconds(
        lambda: feature_set(name).compute(windows, MONTAGE),
        lambda: extract_features(wide, RATE_HZ, *MNE_EQUIVALENTS[name]),
        rounds=3,
    )


def against_fft(name, chunk):
    """Return the seconds for a feature set and for a bare FFT.

    The FFT is timed on all the windows at once and on each alone, and the faster time is used.
    """
    windows = windows_for(name, chunk)

    def one_by_one():
        for window in windows:
            fft.rfft(window)

    ours, *ffts = best_seconds(
        lambda: feature_set(name).compute(windows, MONTAGE), lambda: fft.rfft(windows), one_by_one, rounds=15
    )
    return ours, min(ffts)


def times_real_time(names, chunk):
    pieces = [
        Chunk(at, chunk.samples_uv[:, at * RATE_HZ : (at + 60) * RATE_HZ]) for at in range(0, SECONDS, 60)
    ]
    return (
        SECONDS / best_seconds(lambda: [Extractor(name, MONTAGE).run(pieces) for name in names], rounds=3)[0]
    )


def main():
    chunk = noise()
    times = {name: against_mne(name, chunk) for name in MNE_EQUIVALENTS}
    print_table(
        ("Set", "preictal ms", "mne-features ms", "Times faster"),
        [(name, f"{a * 1e3:.1f}", f"{b * 1e3:.1f}", f"{b / a:.1f}") for name, (a, b) in times.items()],
    )
    ratios = [theirs / ours for ours, theirs in times.values()]
    say(f"Geometric mean {geometric_mean(ratios):.1f} (target 10); least {min(ratios):.1f} (target 5)\n")

    times = {name: against_fft(name, chunk) for name in ("spectral6", "spectral8", "relative", "bandpower")}
    print_table(
        ("Set", "preictal ms", "Bare FFT ms", "Ratio (target 2)"),
        [(name, f"{a * 1e3:.1f}", f"{b * 1e3:.1f}", f"{a / b:.2f}") for name, (a, b) in times.items()],
    )

    say("\nWindows, quality check and features, in chunks of a minute:")
    uploadable = [name for name, each in FEATURE_SETS.items() if each.uploadable]
    for label, names in (("spectral6", ["spectral6"]), ("every uploadable set", uploadable)):
        say(f"  {label}: {times_real_time(names, chunk):,.0f} times real time")


if __name__ == "__main__":
    main()
