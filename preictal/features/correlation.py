"""The Pearson correlation of each pair of channels (Zhang et al. 2021)."""

from functools import partial

import numpy as np

from preictal.arrays import Features, Samples
from preictal.features.bands import TINY
from preictal.features.definition import FeatureDefinition
from preictal.features.naming import per_pair


def correlations(centred_uv: Samples) -> Features:
    """Correlate each pair of zero-mean channels: (windows, channels, samples) -> (windows, pairs)."""
    products = centred_uv @ centred_uv.mT
    norms = np.sqrt(np.maximum(products.diagonal(axis1=1, axis2=2), TINY))
    rows, columns = np.triu_indices(centred_uv.shape[1], 1)
    pearson: Features = np.clip(products[:, rows, columns] / (norms[:, rows] * norms[:, columns]), -1, 1)
    return pearson


CORRELATION = FeatureDefinition(
    partial(per_pair, quantity="correlation"), lambda batch: correlations(batch.clean_uv)
)
