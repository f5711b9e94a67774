"""Mean amplitude and power in six or eight bands (Singh and Malhotra 2021)."""

from functools import lru_cache, partial

import numpy as np

from preictal.arrays import Features
from preictal.features.bands import Band, BandSums, bands_between, dropped_bands, frequencies, kept_bands
from preictal.features.batch import WindowBatch, bin_power
from preictal.features.definition import FeatureDefinition
from preictal.features.mains import clear_of_hum
from preictal.features.naming import per_channel
from preictal.montage import Montage

_PASSBAND = Band(0.1, 128)


def _names(bands: tuple[Band, ...], montage: Montage) -> tuple[str, ...]:
    kinds = ("amplitude", "power")
    return per_channel(montage, [f"{kind}_{band}" for kind in kinds for band in kept_bands(bands, montage)])


def _measure(bands: tuple[Band, ...], batch: WindowBatch) -> Features:
    amplitude, power = _sums(bands, batch.size, batch.montage)
    return np.concatenate([amplitude(batch.magnitude), power(batch.energy)], axis=-1)


@lru_cache(maxsize=8)
def _sums(bands: tuple[Band, ...], size: int, montage: Montage) -> tuple[BandSums, BandSums]:
    hz = frequencies(size, montage)
    power = bin_power(size) * _PASSBAND.butterworth(hz, montage.rate_hz)
    root_density = np.sqrt(power * size / montage.rate_hz)
    clear = clear_of_hum(hz, montage)
    members = [band.contains(hz) & clear for band in kept_bands(bands, montage)]
    return (
        BandSums(root_density * member / member.sum() for member in members),
        BandSums(power * member for member in members),
    )


def _define(*edges_hz: float) -> FeatureDefinition:
    bands = bands_between(*edges_hz)
    return FeatureDefinition(partial(_names, bands), partial(_measure, bands), partial(dropped_bands, bands))


SIX_BANDS = _define(0.1, 4, 8, 12, 30, 70, 128)
EIGHT_BANDS = _define(0.1, 4, 8, 12, 30, 50, 70, 100, 128)
