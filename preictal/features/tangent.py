"""The channels' covariance in the tangent space at the identity: its matrix logarithm."""

from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from preictal.features.bands import TINY, Band, frequencies
from preictal.features.batch import WindowBatch, bin_power
from preictal.features.definition import FeatureDefinition
from preictal.features.mains import clear_of_hum
from preictal.montage import Montage

_BAND = Band(1, 45)
# Bipolar and average-referenced montages are singular, and the logarithm would magnify their rounding.
_RIDGE = 1e-3


def _names(montage: Montage) -> tuple[str, ...]:
    pairs = combinations_with_replacement(montage.channels, 2)
    return tuple(f"{first}~{second}:log_covariance" for first, second in pairs)


def _measure(batch: WindowBatch) -> NDArray[np.float64]:
    weights = _weights(batch.size, batch.montage)
    parts = (batch.spectrum[..., : len(weights)] * weights).view(np.float32)
    covariance = (parts @ parts.mT).astype(np.float64)
    finite = np.isfinite(covariance).all(axis=(1, 2), keepdims=True)
    variances, axes = np.linalg.eigh(np.where(finite, covariance, 0))
    logs = np.log(np.maximum(variances + _RIDGE * variances.mean(axis=-1, keepdims=True), TINY))
    logarithm = np.where(finite, (axes * logs[:, None]) @ axes.mT, np.nan)
    rows, columns = np.triu_indices(len(batch.montage.channels))
    # Each entry off the diagonal represents two, so that distances between rows are log-Euclidean.
    return logarithm[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


@lru_cache(maxsize=8)
def _weights(size: int, montage: Montage) -> NDArray[np.float32]:
    hz = frequencies(size, montage)
    weights: NDArray[np.float64] = np.sqrt(bin_power(size)) * (_BAND.contains(hz) & clear_of_hum(hz, montage))
    return weights[hz < _BAND.high_hz].astype(np.float32)


TANGENT = FeatureDefinition(_names, _measure)
