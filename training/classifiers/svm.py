"""Support vector machines, with Platt scaling to turn their margins into risks."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC, LinearSVC

from preictal.arrays import Mask
from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier, StandardisedExamples
from training.classifiers.graph import Graph
from training.classifiers.linear import fit_logistic
from training.classifiers.sampling import out_of_fold
from training.classifiers.scaling import Scaled

_MIN_SLOPE = 0.25


def linear_svm(examples: Examples, options: FitOptions) -> ExportableClassifier:
    """Fit a linear SVM with C = 5, as in Sensors 18:1698 (2018)."""
    data = StandardisedExamples(examples, options.seed, max_rows=8000, max_columns=2048)

    def fit(rows: Mask | slice) -> LinearSVC:
        model = LinearSVC(C=5, dual=False, class_weight="balanced", tol=1e-3, max_iter=100)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return model.fit(data.values[rows], data.preictal[rows])

    model = fit(slice(None))
    slope, offset = _platt(data, fit)
    weights, bias = slope * model.coef_.T, slope * model.intercept_ + offset
    return data.exportable(
        lambda scaled: expit(slope * model.decision_function(scaled) + offset),
        lambda graph, scaled: graph.sigmoid(graph.affine(scaled, weights, bias)),
    )


def rbf_svm(examples: Examples, options: FitOptions) -> ExportableClassifier:
    data = StandardisedExamples(examples, options.seed, max_rows=2000, max_columns=512)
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

    return data.exportable(lambda scaled: expit(slope * model.decision_function(scaled) + offset), write)


def _platt(data: StandardisedExamples, fit: Callable[[Mask], SVC | LinearSVC]) -> tuple[float, float]:
    """Return the slope and offset that map a margin to log odds, fitted on out-of-fold margins."""
    margins: Scaled = out_of_fold(
        data.examples, lambda training, held_out: fit(training).decision_function(data.values[held_out])
    )
    spread = float(margins.std()) or 1.0
    model = fit_logistic(margins[:, None] / spread, data.preictal)
    slope = float(model.coef_[0, 0])
    # If the inner folds are no better than chance, give risks near 0.5 rather than invert the model.
    if slope < _MIN_SLOPE:
        return _MIN_SLOPE / max(spread, 1.0), 0.0
    return slope / spread, float(model.intercept_[0])
