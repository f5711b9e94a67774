"""The logarithm of each band's share of a channel's power, which does not depend on the gain."""

from functools import lru_cache, partial

import numpy as np

from preictal.arrays import Features
from preictal.features.bands import TINY, bands_between, dropped_bands, frequencies, kept_bands
from preictal.features.batch import WindowBatch
from preictal.features.definition import FeatureDefinition
from preictal.features.mains import clear_of_hum
from preictal.features.naming import per_channel
from preictal.montage import Montage

# Below half a hertz, scalp EEG is mostly electrode drift.
_BANDS = bands_between(0.5, 2, 4, 8, 12, 20, 30, 45, 70, 128)


def _names(montage: Montage) -> tuple[str, ...]:
    return per_channel(montage, [f"log_share_{band}" for band in kept_bands(_BANDS, montage)])


def _measure(batch: WindowBatch) -> Features:
    # All bins have the same weight, so the power of a run of bins is the sum of its squared real and
    # imaginary parts.
    parts = batch.spectrum.view(np.float32)
    bands = _runs(batch.size, batch.montage)
    power = np.full((*parts.shape[:-1], len(bands)), TINY, np.float32)
    for band, runs in enumerate(bands):
        for run in runs:
            power[..., band] += np.vecdot(parts[..., run], parts[..., run])
    log_share: Features = np.log10(power) - np.log10(power.sum(axis=-1, keepdims=True))
    return log_share


@lru_cache(maxsize=8)
def _runs(size: int, montage: Montage) -> list[list[slice]]:
    """Return each band's runs of bins between mains notches, as slices of real and imaginary parts."""
    hz = frequencies(size, montage)
    clear = clear_of_hum(hz, montage) & (hz < montage.rate_hz / 2)
    edges = (
        np.diff(band.contains(hz) & clear, prepend=False, append=False)
        for band in kept_bands(_BANDS, montage)
    )
    return [[slice(*run) for run in 2 * np.flatnonzero(each).reshape(-1, 2)] for each in edges]


RELATIVE = FeatureDefinition(_names, _measure, partial(dropped_bands, _BANDS))
