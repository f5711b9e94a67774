"""Select rows: a sample of bounded size to train on, and inner folds that keep neighbouring rows together."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Mask
from training.classifiers.base import Examples

RowIndices = NDArray[np.intp]

_MAX_VALUES = 30_000_000
_MIN_PER_CLASS = 6


def sample(examples: Examples, max_rows: int, seed: int) -> Examples:
    """Return at most `max_rows` rows in their order, dropping rows of the larger class first.

    Very wide rows lower the limit. The rows of a tiny class are repeated, so that every fold and every
    library has enough of them.
    """
    max_rows = max(2 * _MIN_PER_CLASS, min(max_rows, _MAX_VALUES // len(examples.names)))
    rare, common = sorted((np.flatnonzero(examples.preictal == label) for label in (True, False)), key=len)
    if not len(rare):
        raise ValueError("training needs both preictal and interictal rows")
    if len(rare) >= _MIN_PER_CLASS and len(examples.preictal) <= max_rows:
        return examples
    random = np.random.default_rng(seed)
    rare = random.permutation(rare)[: max_rows // 2]
    common = random.permutation(common)[: max_rows - len(rare)]
    rows = np.sort(
        np.concatenate([np.resize(each, max(len(each), _MIN_PER_CLASS)) for each in (rare, common)])
    )
    return subset(examples, rows)


def subset(
    examples: Examples, rows: RowIndices | Mask | slice = slice(None), columns: RowIndices | None = None
) -> Examples:
    """Return the examples with only the given rows and columns."""
    values = examples.values[rows]
    return replace(
        examples,
        names=examples.names if columns is None else tuple(examples.names[column] for column in columns),
        values=values if columns is None else values[:, columns],
        preictal=examples.preictal[rows],
        groups=examples.groups[rows],
        to_seizure_s=None if examples.to_seizure_s is None else examples.to_seizure_s[rows],
    )


def folds(examples: Examples, max_folds: int) -> Iterator[Mask]:
    """Return a mask of the held-out rows for each fold, earliest first.

    The training and held-out rows of every fold have both classes. Groups stay whole where that is possible,
    and otherwise each class is cut into consecutive runs.
    """
    preictal = examples.preictal
    _, first_row, group = np.unique(examples.groups, return_index=True, return_inverse=True)
    group = np.argsort(np.argsort(first_row))[group]
    has_preictal = np.bincount(group, preictal) > 0
    count = min(max_folds, int(has_preictal.sum()), int((~has_preictal).sum()) or max_folds)
    fold = _assign_folds(has_preictal, count)[group]
    if count < 2 or len(np.unique(2 * fold + preictal)) < 2 * count:
        count = min(max_folds, int(preictal.sum()), int((~preictal).sum()))
        fold = _assign_folds(preictal, count)
    return (fold == index for index in range(count))


def out_of_fold(
    examples: Examples, score: Callable[[Mask, Mask], NDArray[np.floating]]
) -> NDArray[np.float64]:
    """Score every row with a model that was not trained on it.

    `score` takes masks of the rows to train on and the rows to score.
    """
    scores = np.empty(len(examples.preictal))
    for held_out in folds(examples, 3):
        scores[held_out] = score(~held_out, held_out)
    return scores


def _assign_folds(kinds: Mask, count: int) -> RowIndices:
    """Divide the True entries into `count` consecutive runs, and likewise the False ones."""
    fold = np.zeros(len(kinds), np.intp)
    for members in (np.flatnonzero(kinds), np.flatnonzero(~kinds)):
        fold[members] = np.arange(len(members)) * count // max(1, len(members))
    return fold
