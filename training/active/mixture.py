"""The Bernoulli-Gaussian mixture of Sensors 18:1698 (2018), section 3.4, fitted by semi-supervised EM.

A row has a class c. Given c, its features x are Gaussian, the classifier's crisp label u is Bernoulli, and
the classifier's soft label v is Gaussian given both c and u:

    p(x, u, v, c) = alpha[c] N(x; mean[c], cov[c]) B(u; pi[c]) N(v; centre[c, u], spread[c, u])

The paper's printed updates have errors (the covariance is not inverted, and alpha is weighted by u), so
these are derived again. Each is the exact maximiser under a floor on variances and probabilities, which
keeps the guarantee that the likelihood never falls.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

UNLABELLED = -1

ClassLabels = NDArray[np.int8]
Reals = NDArray[np.float64]

_COMPONENTS = 8
_VARIANCE_FLOOR = 0.05
_PROBABILITY_FLOOR = 0.01
_MAX_ITERATIONS = 100
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Mixture:
    """A fitted mixture, with its log likelihood after each iteration.

    `preictal` is each row's posterior probability from its observations alone, even if the row was labelled.
    """

    preictal: Reals
    log_likelihoods: list[float]


def fit_mixture(values: NDArray[np.floating], risk: NDArray[np.floating], labels: ClassLabels) -> Mixture:
    """Fit the mixture to features (rows, names), a classifier's risks, and labels (1, 0 or `UNLABELLED`)."""
    features = _principal_components(values)
    crisp = risk >= 0.5
    soft = risk.astype(np.float64)
    known = labels != UNLABELLED
    preictal = np.where(known, labels, soft)
    history: list[float] = []
    for _ in range(_MAX_ITERATIONS):
        joint = np.stack([_log_joint(features, crisp, soft, weight) for weight in (1 - preictal, preictal)])
        marginal = np.logaddexp(joint[0], joint[1])
        posterior = np.exp(joint[1] - marginal)
        preictal = np.where(known, labels, posterior)
        history.append(float(np.where(known, np.where(labels == 1, joint[1], joint[0]), marginal).mean()))
        if len(history) > 1 and history[-1] - history[-2] < _TOLERANCE:
            break
    return Mixture(posterior, history)


def _principal_components(values: NDArray[np.floating]) -> Reals:
    """Reduce the features to a few whitened components, as a class has too few rows for a full covariance."""
    centred = values.astype(np.float64) - values.mean(axis=0, dtype=np.float64)
    scale = centred.std(axis=0)
    left, singular, _ = np.linalg.svd(centred / np.where(scale > 0, scale, 1), full_matrices=False)
    kept = min(_COMPONENTS, int((singular > 1e-8).sum()))
    components: Reals = left[:, :kept] * np.sqrt(len(values))
    return components


def _log_joint(features: Reals, crisp: NDArray[np.bool_], soft: Reals, weight: Reals) -> Reals:
    """Fit one class to the rows, weighted by `weight`, and return log p(x, u, v, c) for each row."""
    weight = weight + 1e-12  # an empty class is then fitted to all the rows alike
    alpha = np.clip(weight.mean(), _PROBABILITY_FLOOR, 1 - _PROBABILITY_FLOOR)
    pi = np.clip(np.average(crisp, weights=weight), _PROBABILITY_FLOOR, 1 - _PROBABILITY_FLOOR)
    joint: Reals = np.log(alpha) + np.log(np.where(crisp, pi, 1 - pi)) + _log_gaussian(features, weight)
    for rows in (crisp, ~crisp):
        if rows.any():
            joint[rows] += _log_gaussian(soft[rows, None], weight[rows])
    return joint


def _log_gaussian(points: Reals, weight: Reals) -> Reals:
    share = weight / weight.sum()
    centred = points - share @ points
    variances, axes = np.linalg.eigh((centred.T * share) @ centred)
    variances = np.maximum(variances, _VARIANCE_FLOOR)
    density: Reals = -0.5 * (
        ((centred @ axes) ** 2 / variances).sum(axis=1) + np.log(2 * np.pi * variances).sum()
    )
    return density
