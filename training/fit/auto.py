"""The `auto` method: an ensemble of different regularised models, averaged by rank.

A patient has only a few seizures, so which model scores best on inner folds is mostly luck. The inner folds
are therefore used only to drop members that are clearly worse, never to pick one winner.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from preictal.arrays import Risks
from preictal.features import feature_set
from preictal.montage import Montage
from training.classifiers import classifier, installed
from training.classifiers.base import Examples, FitOptions, FittedClassifier
from training.classifiers.ensemble import rank_average
from training.classifiers.sampling import subset
from training.fit.fitting import MethodFit, fit_inner, inner_folds

# Each classifier with the feature set that suits it. If that set is absent or None, it gets every feature.
_SIGNAL_MEMBERS = (
    ("logistic", "spectral6"),
    ("lda", "tangent"),
    ("boosted-trees", "relative"),
    ("shrunk-logistic", None),
    ("rbf-svm", None),
)
# Linear models can cancel an effect that all columns share, such as sleep. The others find non-linear ones.
_TABLE_MEMBERS = (("logistic", None), ("lda", None), ("rbf-svm", None), ("extra-trees", None))
_XGBOOST_FALLBACK = "extra-trees"
_REFERENCES_PER_CLASS = 500


@dataclass(frozen=True)
class _Member:
    """A candidate for the ensemble, with its inner models. `reference` and `auc` are measured out of fold."""

    classifier: str
    feature_set: str
    examples: Examples
    inner: list[FittedClassifier]
    reference: Risks
    auc: float


def fit_auto(set_name: str, montage: Montage | None, examples: Examples, options: FitOptions) -> MethodFit:
    """Fit every candidate, and average those whose inner AUC is within two standard errors of the best."""
    members = []
    for name, member_set in _candidates(set_name, montage):
        members.append(_fit_member(name, member_set, _columns_of(member_set, montage, examples), options))
        options.progress(f"{name} on {member_set}: inner AUC {members[-1].auc:.2f}")
    best = max(member.auc for member in members)
    kept = [each for each in members if each.auc >= best - 2 * _standard_error(best, examples)]
    used = {part for member in kept for part in member.feature_set.split("+")}

    def combined(models: list[FittedClassifier]) -> FittedClassifier:
        return rank_average(models, [each.reference for each in kept], examples) if kept[1:] else models[0]

    return MethodFit(
        "+".join(member.classifier for member in kept),
        "+".join(part for part in set_name.split("+") if part in used),
        combined([classifier(member.classifier)(member.examples, options) for member in kept]),
        cache(lambda: [combined(list(fold)) for fold in zip(*(each.inner for each in kept), strict=True)]),
    )


def _candidates(set_name: str, montage: Montage | None) -> list[tuple[str, str]]:
    parts = set_name.split("+")
    pairs = (
        (
            name if installed(name) else _XGBOOST_FALLBACK,
            member_set if member_set and member_set in parts else set_name,
        )
        for name, member_set in (_SIGNAL_MEMBERS if montage else _TABLE_MEMBERS)
    )
    return list(dict.fromkeys(pairs))


def _columns_of(member_set: str, montage: Montage | None, examples: Examples) -> Examples:
    if montage is None:
        return replace(examples, magnitudes=_power_like(examples))
    names = set(feature_set(member_set).names(montage))
    return subset(examples, columns=np.flatnonzero([name in names for name in examples.names]))


def _power_like(examples: Examples) -> frozenset[str]:
    """Guess which columns of a table are powers: positive, right-skewed, and less skewed as logarithms."""
    columns = np.flatnonzero(examples.values.min(axis=0) > 0)
    values = examples.values[:, columns].astype(np.float64)
    plain, logged = _skewness(values), _skewness(np.log(values))
    return frozenset(examples.names[column] for column in columns[plain > np.maximum(1, np.abs(logged))])


def _skewness(values: NDArray[np.float64]) -> NDArray[np.float64]:
    centred = values - values.mean(axis=0)
    skewness: NDArray[np.float64] = (centred**3).mean(axis=0) / (centred.var(axis=0) ** 1.5 + 1e-300)
    return skewness


def _fit_member(name: str, member_set: str, examples: Examples, options: FitOptions) -> _Member:
    inner = fit_inner(name, examples, options)
    risks, aucs = np.empty(len(examples.values), np.float32), []
    for model, held_out in zip(inner, inner_folds(examples), strict=True):
        risks[held_out] = model.risk(examples.values[held_out])
        both = 0 < examples.preictal[held_out].mean() < 1
        aucs.append(roc_auc_score(examples.preictal[held_out], risks[held_out]) if both else 0.5)
    # With equally many reference risks from each class, a rank of 0.5 lies between the classes.
    shares = np.linspace(0, 1, _REFERENCES_PER_CLASS)
    reference = [np.quantile(risks[examples.preictal == label], shares) for label in (False, True)]
    return _Member(
        name, member_set, examples, inner, np.concatenate(reference, dtype=np.float32), np.mean(aucs)
    )


def _standard_error(auc: float, examples: Examples) -> float:
    """Return the standard error of an AUC (Hanley and McNeil 1982).

    It counts groups and not rows, because the rows of a group are not independent.
    """
    negatives, positives = (len(set(examples.groups[examples.preictal == label])) for label in (False, True))
    # A perfect score on a few groups would give an error of zero, so add one group that scores at chance.
    auc = (positives * auc + 0.5) / (positives + 1)
    variance = auc * (1 - auc)
    variance += (positives - 1) * (auc / (2 - auc) - auc**2)
    variance += (negatives - 1) * (2 * auc**2 / (1 + auc) - auc**2)
    return float(np.sqrt(max(0.0, variance) / (positives * negatives)))
