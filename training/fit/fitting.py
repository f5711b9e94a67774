"""Fitting a classifier, with the inner models that tell how it does on rows that it has not seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from preictal.arrays import FeatureBlock, Mask, Risks
from training.classifiers import classifier
from training.classifiers.base import Examples, FitOptions, Fitted
from training.classifiers.sampling import folds, subset
from training.settings import silent

_INNER_FOLDS = 3
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Fit:
    """`inner` gives a model for each of `inner_folds`, trained without that fold."""

    classifier: str
    feature_set: str
    final: Fitted
    inner: Callable[[], list[Fitted]]


def inner_folds(examples: Examples) -> list[Mask]:
    return list(folds(examples, _INNER_FOLDS))


def fit_one(name: str, set_name: str, examples: Examples, options: FitOptions) -> Fit:
    return Fit(
        name, set_name, classifier(name)(examples, options), cache(lambda: fit_inner(name, examples, options))
    )


def fit_inner(name: str, examples: Examples, options: FitOptions) -> list[Fitted]:
    # Earlier weights have seen the held-out rows.
    afresh = replace(options, weights=None, progress=silent)
    return [classifier(name)(subset(examples, ~held_out), afresh) for held_out in inner_folds(examples)]


def risks_in_pieces(risk: Callable[[FeatureBlock], Risks], block: FeatureBlock) -> Risks:
    """A block may be far larger than memory."""
    step = max(1, _VALUES_AT_ONCE // len(block.names))
    pieces = [risk(block.rows(slice(at, at + step))) for at in range(0, len(block), step)]
    return np.concatenate([np.empty(0, np.float32), *pieces])
