"""The registry of classifiers. To add one, write its module and add a line to `CLASSIFIERS`."""

from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

from preictal.errors import InputError
from training.classifiers.base import Classifier


class ClassifierEntry(NamedTuple):
    """Where a classifier's fit function is in this package, and the library that it needs."""

    module: str
    function: str
    needs: str = "sklearn"


CLASSIFIERS = {
    "logistic": ClassifierEntry("linear", "logistic"),
    "shrunk-logistic": ClassifierEntry("linear", "shrunk_logistic"),
    "lda": ClassifierEntry("linear", "lda"),
    "linear-svm": ClassifierEntry("svm", "linear_svm"),
    "rbf-svm": ClassifierEntry("svm", "rbf_svm"),
    "naive-bayes": ClassifierEntry("gaussian", "naive_bayes"),
    "qda": ClassifierEntry("gaussian", "qda"),
    "knn3": ClassifierEntry("neighbours", "three_nearest"),
    "knn5": ClassifierEntry("neighbours", "five_nearest"),
    "extra-trees": ClassifierEntry("extra_trees", "extra_trees"),
    "boosted-trees": ClassifierEntry("boosted_trees", "boosted_trees", "xgboost"),
    "cascade": ClassifierEntry("cascade", "cascade", "xgboost"),
    "correlation-cnn": ClassifierEntry("networks.correlation_cnn", "correlation_cnn", "torch"),
    "spectral-cnn": ClassifierEntry("networks.spectral_cnn", "spectral_cnn", "torch"),
    "spectral-lstm": ClassifierEntry("networks.spectral_lstm", "spectral_lstm", "torch"),
    "staged-mlp": ClassifierEntry("networks.staged_mlp", "staged_mlp", "torch"),
}

SEVEN_CLASSIFIERS = ("knn3", "knn5", "linear-svm", "logistic", "naive-bayes", "lda", "qda")
"""The classifiers that the paper behind `temporal-svm` compares."""


def classifier(name: str) -> Classifier:
    """Import a classifier's fit function. Raises `ModuleNotFoundError` if its library is not installed."""
    entry = _entry(name)
    fit: Classifier = getattr(import_module(f"{__package__}.{entry.module}"), entry.function)
    return fit


def installed(name: str) -> bool:
    """Return whether the library that a classifier needs is installed."""
    return find_spec(_entry(name).needs) is not None


def _entry(name: str) -> ClassifierEntry:
    if name not in CLASSIFIERS:
        raise InputError(f"There is no classifier {name!r}. Choose from {', '.join(CLASSIFIERS)}.")
    return CLASSIFIERS[name]
