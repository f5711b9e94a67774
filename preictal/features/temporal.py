"""Eight measures of a waveform's shape (Sensors 18:1698, 2018)."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Mask, Samples
from preictal.features.bands import TINY
from preictal.features.definition import FeatureDefinition
from preictal.features.naming import per_channel

_QUANTITIES = (
    "area",
    "decay",
    "line_length",
    "mean_energy",
    "peak_amplitude",
    "valley_amplitude",
    "peak_number",
    "peak_variation",
)
# A perfectly regular wave has no spread, and its peak variation would be infinite.
_MIN_SPREAD = 1e-9

_Values = NDArray[np.float64]
_Indices = NDArray[np.intp]


def shape_measures(signal_uv: Samples, rate_hz: float) -> _Values:
    """Compute `_QUANTITIES`: (windows, channels, samples) -> (windows, channels, quantities)."""
    size = signal_uv.shape[-1]
    rows = signal_uv.reshape(-1, size)
    ones = np.ones(size, np.float32)
    steps = np.diff(rows)
    falling = steps < 0
    line_length = np.vecdot(np.abs(steps, out=steps), ones[1:])
    falls = np.bitwise_count(np.packbits(falling, axis=-1)).sum(axis=-1)
    peaks, peak_energy, valley_energy, spread = _turning_points(rows, falling)
    columns = [
        np.vecdot(np.abs(rows), ones) / size,
        np.abs(falls / (size - 1) - 0.5),
        line_length,
        np.vecdot(rows, rows) / size,
        np.log10(np.maximum(peak_energy, TINY)),
        np.log10(np.maximum(valley_energy, TINY)),
        peaks / np.maximum(line_length / (size - 1), TINY),
        1 / np.maximum(spread / rate_hz, _MIN_SPREAD),
    ]
    return np.stack(columns, axis=-1).reshape(*signal_uv.shape[:-1], -1)


def _turning_points(rows: Samples, falling: Mask) -> tuple[_Indices, _Values, _Values, _Values]:
    """Return each row's count of peaks, mean square at peaks and at valleys, and spread of descents.

    A descent is a run of falling steps. It goes from a peak to a valley, unless the row's end cuts it off.
    """
    count, size = rows.shape
    turns = np.empty((count, size), bool)
    np.not_equal(falling[:, 1:], falling[:, :-1], out=turns[:, 1:-1])
    turns[:, 0], turns[:, -1] = falling[:, 0], falling[:, -1]
    places = np.flatnonzero(turns)
    levels = rows.ravel().take(places)
    tops, bottoms = levels[::2], levels[1::2]

    bounds = np.searchsorted(places, np.arange(count + 1) * size) // 2
    first, last = bounds[:-1], bounds[1:]
    first_whole, last_whole = first + falling[:, 0], last - falling[:, -1]
    durations = _std(places[1::2] - places[::2], first_whole, last_whole)
    heights = _std(tops - bottoms, first_whole, last_whole)
    peak_energy = _mean(np.square(tops), first_whole, last)
    return last - first_whole, peak_energy, _mean(np.square(bottoms), first, last_whole), durations * heights


def _mean(values: NDArray[np.floating], begin: _Indices, end: _Indices) -> _Values:
    """Return the mean of each `values[begin:end]`, or zero where that is empty."""
    bounds = np.minimum(np.column_stack([begin, end]).ravel(), len(values))
    sums = np.add.reduceat(np.append(values, values.dtype.type(0)), bounds)[::2]
    means: _Values = np.where(end > begin, sums, 0) / np.maximum(end - begin, 1)
    return means


def _std(values: NDArray[np.number], begin: _Indices, end: _Indices) -> _Values:
    wide = values.astype(np.float64)
    variance = _mean(np.square(wide), begin, end) - np.square(_mean(wide, begin, end))
    return np.sqrt(np.maximum(variance, 0))


TEMPORAL = FeatureDefinition(
    partial(per_channel, quantities=_QUANTITIES),
    lambda batch: shape_measures(batch.clean_uv, batch.montage.rate_hz),
)
