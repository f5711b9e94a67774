"""Test whether channels are more correlated before seizures (Zhang et al. 2021)."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel
from scipy.stats import ttest_ind

from preictal.arrays import FeatureBlock
from training.data.labels import WindowLabels

PAIRWISE_SETS = ("correlation", "mic")


class Frobenius(BaseModel):
    """Welch's t-test of the Frobenius norms of the channel matrices, preictal against interictal.

    `p_value` treats windows as independent, although neighbours are alike, so it is optimistic.
    `grouped_p_value` tests the means of groups instead.
    """

    preictal_mean: float
    interictal_mean: float
    t: float | None
    p_value: float | None
    grouped_p_value: float | None


def frobenius_test(block: FeatureBlock, channels: int, labels: WindowLabels) -> Frobenius | None:
    """Compare the two classes' matrix norms, or return None if a class has no window.

    Each row of `block` is the upper triangle of a symmetric matrix whose diagonal is 1.
    """
    classes = (labels.preictal, labels.interictal)
    if not all(rows.any() for rows in classes):
        return None
    norms = np.sqrt(channels + 2 * np.vecdot(block.values, block.values).astype(float))
    means = []
    for rows in classes:
        group = np.unique(labels.groups[rows], return_inverse=True)[1]
        means.append(np.bincount(group, norms[rows]) / np.bincount(group))
    t, p_value = _welch(norms[labels.preictal], norms[labels.interictal])
    return Frobenius(
        preictal_mean=norms[labels.preictal].mean(),
        interictal_mean=norms[labels.interictal].mean(),
        t=t,
        p_value=p_value,
        grouped_p_value=_welch(*means)[1],
    )


def _welch(first: NDArray[np.floating], second: NDArray[np.floating]) -> tuple[float | None, float | None]:
    if min(len(first), len(second)) < 2 or not (np.ptp(first) or np.ptp(second)):
        return None, None
    result = ttest_ind(first, second, equal_var=False)
    return float(result.statistic), float(result.pvalue)
