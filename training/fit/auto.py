"""`auto`: several unlike, regularised models, less those that are clearly worse, averaged by rank.

A patient has only a handful of seizures, so the best inner score is mostly luck. Inner folds therefore only
drop members, and never pick a winner on a small difference.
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
from training.classifiers.base import Examples, FitOptions, Fitted
from training.classifiers.ensemble import rank_average
from training.classifiers.sampling import subset
from training.fit.fitting import Fit, fit_inner, inner_folds

# Each classifier with the set that it suits. Where that set is absent, or none is named, it takes them all.
_ON_SIGNAL = (
    ("logistic", "spectral6"),
    ("lda", "tangent"),
    ("boosted-trees", "relative"),
    ("shrunk-logistic", None),
    ("rbf-svm", None),
)
# The linear models cancel what all columns share, such as sleep; the others see what is not linear.
_ON_TABLES = (("logistic", None), ("lda", None), ("rbf-svm", None), ("extra-trees", None))
_WITHOUT_XGBOOST = "extra-trees"
_REFERENCES_PER_CLASS = 500


@dataclass(frozen=True)
class _Member:
    classifier: str
    feature_set: str
    examples: Examples
    inner: list[Fitted]
    reference: Risks
    auc: float


def fit_auto(set_name: str, montage: Montage | None, examples: Examples, options: FitOptions) -> Fit:
    members = []
    for name, view in _candidates(set_name, montage):
        members.append(_try(name, view, _columns_of(view, montage, examples), options))
        options.progress(f"{name} on {view}: inner AUC {members[-1].auc:.2f}")
    best = max(member.auc for member in members)
    kept = [each for each in members if each.auc >= best - 2 * _standard_error(best, examples)]
    used = {part for member in kept for part in member.feature_set.split("+")}

    def combined(models: list[Fitted]) -> Fitted:
        return rank_average(models, [each.reference for each in kept], examples) if kept[1:] else models[0]

    return Fit(
        "+".join(member.classifier for member in kept),
        "+".join(part for part in set_name.split("+") if part in used),
        combined([classifier(member.classifier)(member.examples, options) for member in kept]),
        cache(lambda: [combined(list(fold)) for fold in zip(*(each.inner for each in kept), strict=True)]),
    )


def _candidates(set_name: str, montage: Montage | None) -> list[tuple[str, str]]:
    parts = set_name.split("+")
    pairs = (
        (name if installed(name) else _WITHOUT_XGBOOST, view if view and view in parts else set_name)
        for name, view in (_ON_SIGNAL if montage else _ON_TABLES)
    )
    return list(dict.fromkeys(pairs))


def _columns_of(view: str, montage: Montage | None, examples: Examples) -> Examples:
    if montage is None:
        return replace(examples, magnitudes=_power_like(examples))
    wanted = set(feature_set(view).names(montage))
    return subset(examples, columns=np.flatnonzero([name in wanted for name in examples.names]))


def _power_like(examples: Examples) -> frozenset[str]:
    """A table does not say which columns are powers: those with a positive tail that a logarithm evens."""
    columns = np.flatnonzero(examples.values.min(axis=0) > 0)
    values = examples.values[:, columns].astype(np.float64)
    plain, logged = _skewness(values), _skewness(np.log(values))
    return frozenset(examples.names[column] for column in columns[plain > np.maximum(1, np.abs(logged))])


def _skewness(values: NDArray[np.float64]) -> NDArray[np.float64]:
    centred = values - values.mean(axis=0)
    skewness: NDArray[np.float64] = (centred**3).mean(axis=0) / (centred.var(axis=0) ** 1.5 + 1e-300)
    return skewness


def _try(name: str, view: str, examples: Examples, options: FitOptions) -> _Member:
    inner = fit_inner(name, examples, options)
    risks, aucs = np.empty(len(examples.values), np.float32), []
    for model, held_out in zip(inner, inner_folds(examples), strict=True):
        risks[held_out] = model.risk(examples.values[held_out])
        both = 0 < examples.preictal[held_out].mean() < 1
        aucs.append(roc_auc_score(examples.preictal[held_out], risks[held_out]) if both else 0.5)
    # With as many references from each class, a rank of one half lies between the classes.
    shares = np.linspace(0, 1, _REFERENCES_PER_CLASS)
    reference = [np.quantile(risks[examples.preictal == label], shares) for label in (False, True)]
    return _Member(name, view, examples, inner, np.concatenate(reference, dtype=np.float32), np.mean(aucs))


def _standard_error(auc: float, examples: Examples) -> float:
    """Of an AUC (Hanley and McNeil 1982), counting groups, since the rows of one are not independent."""
    negatives, positives = (len(set(examples.groups[examples.preictal == label])) for label in (False, True))
    # A perfect score on a few groups would have no error at all, so one more group is taken to be at chance.
    auc = (positives * auc + 0.5) / (positives + 1)
    variance = auc * (1 - auc)
    variance += (positives - 1) * (auc / (2 - auc) - auc**2)
    variance += (negatives - 1) * (2 * auc**2 / (1 + auc) - auc**2)
    return float(np.sqrt(max(0.0, variance) / (positives * negatives)))
