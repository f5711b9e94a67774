"""`FeatureDefinition`, which the module of each feature set provides."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Features, Samples
from preictal.features.batch import WindowBatch
from preictal.montage import Montage

# Samples per batch: enough to make the overhead of each call small, and few enough to keep arrays small.
_BATCH_SAMPLES = 2**20


@dataclass(frozen=True)
class FeatureDefinition:
    """The functions that define a feature set.

    `names` lists its features for a montage. `measure` returns an array of (windows, ...), whose later axes
    flatten into the order of `names`. `dropped_bands` lists the bands that a montage's rate is too low for.
    """

    names: Callable[[Montage], tuple[str, ...]]
    measure: Callable[[WindowBatch], NDArray[np.floating]]
    dropped_bands: Callable[[Montage], tuple[str, ...]] = lambda montage: ()

    def compute(self, windows_uv: Samples, montage: Montage) -> Features:
        """Compute the features in batches: (windows, channels, samples) -> (windows, names)."""
        count, channels, size = windows_uv.shape
        if not count:
            return np.empty((0, len(self.names(montage))), np.float32)
        step = max(1, _BATCH_SAMPLES // (channels * size))
        # Absurd amplitudes overflow; the extractor then marks those windows unusable.
        with np.errstate(over="ignore", invalid="ignore"):
            batches = (WindowBatch(windows_uv[at : at + step], montage) for at in range(0, count, step))
            return np.concatenate([self.rows(batch) for batch in batches], dtype=np.float32)

    def rows(self, batch: WindowBatch) -> NDArray[np.floating]:
        """Measure one batch, and flatten the result to (windows, names)."""
        values = self.measure(batch)
        return values.reshape(len(values), -1)


@cache
def join_definitions(parts: tuple[FeatureDefinition, ...]) -> FeatureDefinition:
    """Combine sets so that they share one batch, and so one FFT. A feature in two of them appears once."""
    if len(parts) == 1:
        return parts[0]

    @lru_cache(maxsize=8)
    def columns(montage: Montage) -> tuple[tuple[str, ...], NDArray[np.intp]]:
        first: dict[str, int] = {}
        for index, name in enumerate(name for part in parts for name in part.names(montage)):
            first.setdefault(name, index)
        return tuple(first), np.fromiter(first.values(), np.intp)

    return FeatureDefinition(
        lambda montage: columns(montage)[0],
        lambda batch: np.hstack([part.rows(batch) for part in parts])[:, columns(batch.montage)[1]],
        lambda montage: tuple(dict.fromkeys(band for part in parts for band in part.dropped_bands(montage))),
    )
