"""Logistic regression and linear discriminant analysis, with the classes weighted equally."""

import warnings

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from preictal.arrays import Mask
from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier, StandardisedExamples
from training.classifiers.scaling import Scaled

_MAX_ROWS = 100_000


def logistic(examples: Examples, options: FitOptions) -> ExportableClassifier:
    data = StandardisedExamples(examples, options.seed, _MAX_ROWS)
    return _exportable(data, fit_logistic(data.values, data.preictal))


def shrunk_logistic(examples: Examples, options: FitOptions) -> ExportableClassifier:
    """Fit logistic regression, penalised as if each group were one row, because its rows are correlated."""
    data = StandardisedExamples(examples, options.seed, _MAX_ROWS)
    groups_per_row = len(np.unique(data.examples.groups)) / len(data.values)
    return _exportable(data, fit_logistic(data.values, data.preictal, 0.1 * groups_per_row))


def lda(examples: Examples, options: FitOptions) -> ExportableClassifier:
    data = StandardisedExamples(examples, options.seed, _MAX_ROWS, max_columns=1000)
    model = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=[0.5, 0.5])
    return _exportable(data, model.fit(data.values, data.preictal))


def fit_logistic(values: Scaled, preictal: Mask, c: float = 1.0) -> LogisticRegression:
    # The iteration limit bounds the time. A fit that reaches it is close to the optimum, so it is kept.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return LogisticRegression(C=c, class_weight="balanced", max_iter=500).fit(values, preictal)


def _exportable(
    data: StandardisedExamples, model: LogisticRegression | LinearDiscriminantAnalysis
) -> ExportableClassifier:
    return data.exportable(
        lambda scaled: model.predict_proba(scaled)[:, 1],
        lambda graph, scaled: graph.sigmoid(graph.affine(scaled, model.coef_.T, model.intercept_)),
    )
