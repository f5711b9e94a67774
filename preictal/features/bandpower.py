"""Power through five second-order Butterworth filters (Sensors 18:1698, 2018)."""

from functools import lru_cache, partial

from preictal.arrays import Features
from preictal.features.bands import BandSums, bands_between, dropped_bands, frequencies, kept_bands
from preictal.features.batch import WindowBatch, bin_power
from preictal.features.definition import FeatureDefinition
from preictal.features.mains import clear_of_hum
from preictal.features.naming import per_channel
from preictal.montage import Montage

_BANDS = bands_between(0, 4, 8, 12, 30, 100)


def _names(montage: Montage) -> tuple[str, ...]:
    return per_channel(montage, [f"bandpower_{band}" for band in kept_bands(_BANDS, montage)])


def _measure(batch: WindowBatch) -> Features:
    return _sums(batch.size, batch.montage)(batch.energy)


@lru_cache(maxsize=8)
def _sums(size: int, montage: Montage) -> BandSums:
    hz = frequencies(size, montage)
    power = bin_power(size) * clear_of_hum(hz, montage)
    return BandSums([power * band.butterworth(hz, montage.rate_hz) for band in kept_bands(_BANDS, montage)])


BANDPOWER = FeatureDefinition(_names, _measure, partial(dropped_bands, _BANDS))
