"""Naive Bayes and quadratic discriminant analysis: one Gaussian for each class, with equal priors."""

import numpy as np
from scipy.special import expit
from scipy.stats import multivariate_normal
from sklearn.covariance import ledoit_wolf
from sklearn.naive_bayes import GaussianNB

from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier, StandardisedExamples
from training.classifiers.graph import Graph
from training.classifiers.scaling import Scaled

_MAX_ROWS = 50_000
# Added to every variance of standardised values, so that a column constant in one class has a density.
_RIDGE = 1e-3


def naive_bayes(examples: Examples, options: FitOptions) -> ExportableClassifier:
    data = StandardisedExamples(examples, options.seed, _MAX_ROWS)
    model = GaussianNB(priors=[0.5, 0.5], var_smoothing=0).fit(data.values, data.preictal)
    model.var_ += _RIDGE

    def write(graph: Graph, scaled: str) -> str:
        # The log odds are a parabola in each column.
        sign = np.array([-1.0, 1.0])
        curve, slope = sign @ (-0.5 / model.var_), sign @ (model.theta_ / model.var_)
        offset = -0.5 * (sign @ (model.theta_**2 / model.var_ + np.log(model.var_))).sum()
        terms = graph.op("Mul", scaled, graph.op("Add", graph.op("Mul", scaled, curve), slope))
        return graph.sigmoid(graph.op("Add", graph.op("ReduceSum", terms, [1]), offset))

    return data.exportable(lambda scaled: model.predict_proba(scaled)[:, 1], write)


def qda(examples: Examples, options: FitOptions) -> ExportableClassifier:
    """Fit QDA with Ledoit-Wolf shrinkage, because a class often has fewer rows than there are columns."""
    data = StandardisedExamples(examples, options.seed, _MAX_ROWS, max_columns=256)
    classes = [_moments(data.values[data.preictal == label]) for label in (False, True)]
    interictal, preictal = (multivariate_normal(mean, covariance) for mean, covariance in classes)

    def predict(scaled: Scaled) -> Scaled:
        risk: Scaled = expit(np.atleast_1d(preictal.logpdf(scaled) - interictal.logpdf(scaled)))
        return risk

    def write(graph: Graph, scaled: str) -> str:
        return graph.sigmoid(
            graph.op("Sub", *(_write_negative_log_density(graph, scaled, *each) for each in classes))
        )

    return data.exportable(predict, write)


def _moments(values: Scaled) -> tuple[Scaled, Scaled]:
    return values.mean(axis=0), ledoit_wolf(values)[0] + _RIDGE * np.eye(values.shape[1])


def _write_negative_log_density(graph: Graph, scaled: str, mean: Scaled, covariance: Scaled) -> str:
    """Add the negative log density of a Gaussian to the graph, without its constant term."""
    variances, axes = np.linalg.eigh(covariance)
    whitened = graph.op("MatMul", graph.op("Sub", scaled, mean), axes / np.sqrt(2 * variances))
    return graph.op("Add", graph.op("ReduceSumSquare", whitened, [1]), np.log(variances).sum() / 2)
