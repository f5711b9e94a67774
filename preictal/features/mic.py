"""The maximal information coefficient of each pair of channels (Reshef et al. 2011). It is slow."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Features, Samples
from preictal.features.batch import WindowBatch
from preictal.features.definition import FeatureDefinition
from preictal.features.naming import per_pair

_MAX_SAMPLES = 1024
_CELLS_EXPONENT = 0.6
_CUTS_PER_COLUMN = 3


def _measure(batch: WindowBatch) -> Features:
    stride = math.ceil(batch.size / _MAX_SAMPLES)
    return np.stack([coefficients(window[:, ::stride]) for window in batch.clean_uv])


def coefficients(signal_uv: Samples) -> Features:
    """Compute the coefficient of each pair of channels: (channels, samples) -> (pairs,).

    The values of one channel are split into rows of equal counts, and those of the other into the columns
    that give the most information. Then the two swap roles, and the higher result is kept.
    """
    channels, size = signal_uv.shape
    order = np.argsort(signal_uv, axis=-1, kind="stable")
    # Equal values share a rank, so that they always fall in the same row of a grid.
    ranks = np.stack([np.searchsorted(row[by], row) for row, by in zip(signal_uv, order, strict=True)])
    cells = max(4, int(size**_CELLS_EXPONENT))
    best = np.zeros((channels, channels), np.float32)
    for channel, by in enumerate(order):
        others = np.arange(channels) != channel
        own, theirs = ranks[channel, by], ranks[others][:, by]
        scores = [_best_grid(own, theirs, cells // rows, rows) for rows in range(2, cells // 2 + 1)]
        best[channel, others] = np.max(scores, axis=0)
    return np.clip(np.maximum(best, best.T)[np.triu_indices(channels, 1)], 0, 1)


def _best_grid(own: NDArray[np.intp], theirs: NDArray[np.intp], max_columns: int, rows: int) -> Features:
    """Return the highest normalised mutual information between one channel's ranks and each other's."""
    others, size = theirs.shape
    strips = _CUTS_PER_COLUMN * max_columns
    cell = (
        (np.arange(others)[:, None] * rows + theirs * rows // size) * (strips + 1) + own * strips // size + 1
    )
    counts = np.bincount(cell.ravel(), minlength=others * rows * (strips + 1))
    before = counts.reshape(others, rows, strips + 1).cumsum(axis=-1)

    # cost[other, a, b] is n times the entropy of the rows within a column that runs from cut a to cut b.
    integers = np.arange(size + 1)
    n_log_n = (integers * np.log(np.maximum(integers, 1))).astype(np.float32)
    inside = np.maximum(before[..., None, :] - before[..., None], 0)
    cost = n_log_n[inside.sum(axis=1)] - n_log_n[inside].sum(axis=1)
    cost[:, np.tri(strips + 1, k=-1, dtype=bool)] = np.inf

    lowest, best = cost[:, 0], np.zeros(others, np.float32)
    for columns in range(2, max_columns + 1):
        lowest = (lowest[..., None] + cost).min(axis=1)
        information = (cost[:, 0, -1] - lowest[:, -1]) / size
        best = np.maximum(best, information / math.log(min(columns, rows)))
    return best


MIC = FeatureDefinition(partial(per_pair, quantity="mic"), _measure)
