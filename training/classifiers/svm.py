"""Support vector machines, whose margins Platt scaling turns into risks."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC, LinearSVC

from preictal.arrays import Mask
from training.classifiers.base import Examples, FitOptions
from training.classifiers.graph import Graph
from training.classifiers.linear import fit_logistic
from training.classifiers.sampling import out_of_fold
from training.classifiers.scaling import Scaled
from training.classifiers.trained import Standardised, Trained

_MIN_SLOPE = 0.25


def linear_svm(examples: Examples, options: FitOptions) -> Trained:
    """C = 5 (Sensors 18:1698, 2018)."""
    data = Standardised(examples, options.seed, most_rows=8000, most_columns=2048)

    def fit(rows: Mask | slice) -> LinearSVC:
        model = LinearSVC(C=5, dual=False, class_weight="balanced", tol=1e-3, max_iter=100)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return model.fit(data.values[rows], data.preictal[rows])

    model = fit(slice(None))
    slope, offset = _platt(data, fit)
    weights, bias = slope * model.coef_.T, slope * model.intercept_ + offset
    return data.trained(
        lambda scaled: expit(slope * model.decision_function(scaled) + offset),
        lambda graph, scaled: graph.sigmoid(graph.affine(scaled, weights, bias)),
    )


def rbf_svm(examples: Examples, options: FitOptions) -> Trained:
    data = Standardised(examples, options.seed, most_rows=2000, most_columns=512)
    gamma = 1 / max(1.0, float(data.values.var(axis=0).sum()))
    # The graph keeps its support vectors in float32, which halves the bundle.
    points = data.values.astype(np.float32)

    def fit(rows: Mask | slice) -> SVC:
        return SVC(gamma=gamma, class_weight="balanced").fit(points[rows], data.preictal[rows])

    model = fit(slice(None))
    slope, offset = _platt(data, fit)

    def write(graph: Graph, scaled: str) -> str:
        distances = graph.squared_distances(scaled, points[model.support_])
        kernel = graph.op("Exp", graph.op("Mul", distances, -gamma))
        return graph.sigmoid(
            graph.affine(kernel, slope * model.dual_coef_.T, slope * model.intercept_ + offset)
        )

    return data.trained(lambda scaled: expit(slope * model.decision_function(scaled) + offset), write)


def _platt(data: Standardised, fit: Callable[[Mask], SVC | LinearSVC]) -> tuple[float, float]:
    """The slope and offset from margin to log odds, fitted on margins from outside the training rows."""
    margins: Scaled = out_of_fold(
        data.examples, lambda seen, new: fit(seen).decision_function(data.values[new])
    )
    spread = float(margins.std()) or 1.0
    model = fit_logistic(margins[:, None] / spread, data.preictal)
    slope = float(model.coef_[0, 0])
    # Inner folds that are no better than chance should make the model unsure, and not turn it upside down.
    if slope < _MIN_SLOPE:
        return _MIN_SLOPE / max(spread, 1.0), 0.0
    return slope / spread, float(model.intercept_[0])
