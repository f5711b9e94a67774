"""Properties that every feature set must have."""

import subprocess
import sys

import numpy as np
import pytest

from preictal.errors import InputError
from preictal.features import FEATURE_SETS, feature_set
from preictal.features.naming import is_magnitude
from preictal.montage import Montage

for_every_set = pytest.mark.parametrize("name", FEATURE_SETS)
ROUNDING = {"samples": 1, "detection": 1 / 16}
pytestmark = pytest.mark.filterwarnings("error")


def montage_of(channels=2, rate_hz=256, mains_hz=None):
    return Montage(channels=tuple(f"C{i}" for i in range(channels)), rate_hz=rate_hz, mains_hz=mains_hz)


def background(name, montage, windows=1):
    """Return 30 microvolts of noise whose power falls with frequency."""
    size = round(feature_set(name).window_s * montage.rate_hz)
    white = np.random.default_rng(0).normal(size=(windows, len(montage.channels), size))
    hz = np.fft.rfftfreq(size, 1 / montage.rate_hz)
    noise = np.fft.irfft(np.fft.rfft(white) / np.maximum(hz, 1) ** 0.75, size)
    return (30 * noise / noise.std()).astype(np.float32)


def hum(size, rate_hz, mains_hz):
    """Return 200 microvolts of hum whose amplitude drifts, with every harmonic below Nyquist."""
    time_s = np.arange(size) / rate_hz
    orders = range(1, max(2, int(rate_hz / 2 / mains_hz) + 1))
    tones = sum(200 / order**2 * np.sin(2 * np.pi * mains_hz * order * time_s + order) for order in orders)
    return (tones * (1 + 0.1 * np.sin(time_s / 2))).astype(np.float32)


@for_every_set
@pytest.mark.parametrize(
    ("rate_hz", "setting", "mains_hz"),
    [
        (256, None, 50.05),
        (256, None, 59.95),
        (250, 50, 49.9),
        (100, 50, 50.02),
        (100, 60, 60),
        (1021, 60, 60.02),
    ],
)
def test_drifting_hum_and_a_large_offset_move_no_feature(name, rate_hz, setting, mains_hz):
    montage = montage_of(2, rate_hz, setting)
    quiet = background(name, montage)
    noisy = quiet + hum(quiet.shape[-1], rate_hz, mains_hz) + 61_000
    before, after = (feature_set(name).compute(windows, montage) for windows in (quiet, noisy))
    np.testing.assert_allclose(after, before, rtol=0.03, atol=ROUNDING.get(name, 0.005))


def test_with_mains_at_60_hz_a_rhythm_at_50_hz_is_signal():
    montage = montage_of(1, mains_hz=60)
    tone = np.float32(10 * np.sin(2 * np.pi * 50 * np.arange(7680) / 256))[None, None]
    chosen = feature_set("spectral6")
    assert chosen.compute(tone, montage)[0, chosen.names(montage).index("C0:power_30-70hz")] == pytest.approx(
        50, 1e-3
    )


@for_every_set
@pytest.mark.parametrize(("channels", "rate_hz"), [(1, 100), (3, 173.61), (5, 256)])
def test_a_windows_features_do_not_depend_on_its_batch_or_its_memory_layout(name, channels, rate_hz):
    montage = montage_of(2 if name == "mic" else max(channels, 2 * (name == "correlation")), rate_hz)
    windows = background(name, montage, windows=3 if name == "mic" else 7) + 61_000
    compute = feature_set(name).compute
    together = compute(windows, montage)
    np.testing.assert_array_equal(together, np.vstack([compute(w[None].copy(), montage) for w in windows]))
    np.testing.assert_array_equal(together[1:], compute(np.asfortranarray(windows[1:]), montage))


@for_every_set
@pytest.mark.parametrize(("channels", "rate_hz"), [(2, 5000), (256, 100), (2, 102), (2, 141)])
def test_features_are_finite_at_extreme_rates_and_channel_counts(name, channels, rate_hz):
    montage = montage_of(2 if name == "mic" else channels, rate_hz)
    values, names = (
        feature_set(name).compute(background(name, montage), montage),
        feature_set(name).names(montage),
    )
    assert values.shape == (1, len(set(names)))
    assert values.dtype == np.float32
    assert np.isfinite(values).all()
    assert (values[0, [is_magnitude(each) for each in names]] > 0).all()


@for_every_set
def test_a_flat_window_gives_numbers_and_no_windows_give_no_rows(name):
    montage = montage_of()
    flat = np.zeros_like(background(name, montage))
    assert np.isfinite(feature_set(name).compute(flat, montage)).all()
    assert feature_set(name).compute(flat[:0], montage).shape == (0, len(feature_set(name).names(montage)))


@pytest.mark.parametrize(
    ("name", "rate_hz", "each", "dropped"),
    [
        ("spectral6", 256, 12, ()),
        ("spectral6", 100, 10, ("70-128 Hz",)),
        ("spectral8", 100, 10, ("50-70 Hz", "70-100 Hz", "100-128 Hz")),
        ("lightweight", 400, 23, ()),
        ("lightweight", 100, 14, ("70-180 Hz", "75-97 Hz")),
        ("temporal+bandpower", 100, 13, ()),
    ],
)
def test_bands_above_nyquist_are_dropped_and_named(name, rate_hz, each, dropped):
    montage = montage_of(2, rate_hz)
    assert len(feature_set(name).names(montage)) == 2 * each
    assert feature_set(name).dropped_bands(montage) == dropped


def test_a_joined_set_has_each_feature_of_its_parts_once():
    montage, parts = montage_of(3), ["spectral6", "tangent", "spectral8", "relative"]
    windows = background("spectral6", montage)

    def by_name(name):
        return list(
            zip(feature_set(name).names(montage), feature_set(name).compute(windows, montage)[0], strict=True)
        )

    assert by_name("+".join(parts)) == list(dict(pair for part in parts for pair in by_name(part)).items())


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("spectral", "no feature set 'spectral'. Choose from spectral6"),
        ("temporal+", "no feature set ''"),
        ("temporal+temporal", "names temporal twice"),
        ("temporal+spectral6", "temporal has 20 s windows and spectral6 has 30 s"),
    ],
)
def test_a_bad_name_is_refused_with_the_reason(name, message):
    with pytest.raises(InputError, match=message):
        feature_set(name)


@pytest.mark.parametrize("name", ["correlation", "mic"])
def test_a_set_of_pairs_says_that_it_needs_two_channels(name):
    with pytest.raises(InputError, match="needs at least 2"):
        feature_set(name).names(montage_of(1))


def test_raw_samples_and_any_set_joined_to_a_local_only_set_cannot_be_uploaded():
    assert not feature_set("samples").uploadable
    assert not feature_set("correlation+mic").uploadable
    assert feature_set("temporal+bandpower").uploadable


def test_naming_a_set_loads_no_numpy_and_computing_one_loads_no_scipy():
    script = """
import sys
from preictal.features import FEATURE_SETS, feature_set
assert feature_set("spectral6+relative").window_s == 30
assert "numpy" not in sys.modules and "scipy" not in sys.modules
import numpy as np
from preictal.montage import Montage
for each in FEATURE_SETS.values():
    each.compute(np.ones((1, 2, round(100 * each.window_s))), Montage(channels=("A", "B"), rate_hz=100))
assert "scipy" not in sys.modules
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
