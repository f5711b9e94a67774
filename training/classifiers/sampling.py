"""Choosing rows: a bounded sample to train on, and inner folds that keep neighbours together."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Mask
from training.classifiers.base import Examples

RowIndices = NDArray[np.intp]

_MAX_VALUES = 30_000_000
_MIN_PER_CLASS = 6


def sample(examples: Examples, most_rows: int, seed: int) -> Examples:
    """At most `most_rows`, in order, thinning the commoner class first; fewer still if rows are very wide.

    The rows of a tiny class are repeated, so that every fold and every library has enough of them.
    """
    most_rows = max(2 * _MIN_PER_CLASS, min(most_rows, _MAX_VALUES // len(examples.names)))
    rare, common = sorted((np.flatnonzero(examples.preictal == label) for label in (True, False)), key=len)
    if not len(rare):
        raise ValueError("training needs both preictal and interictal rows")
    if len(rare) >= _MIN_PER_CLASS and len(examples.preictal) <= most_rows:
        return examples
    random = np.random.default_rng(seed)
    rare = random.permutation(rare)[: most_rows // 2]
    common = random.permutation(common)[: most_rows - len(rare)]
    rows = np.sort(
        np.concatenate([np.resize(each, max(len(each), _MIN_PER_CLASS)) for each in (rare, common)])
    )
    return subset(examples, rows)


def subset(
    examples: Examples, rows: RowIndices | Mask | slice = slice(None), columns: RowIndices | None = None
) -> Examples:
    values = examples.values[rows]
    return replace(
        examples,
        names=examples.names if columns is None else tuple(examples.names[column] for column in columns),
        values=values if columns is None else values[:, columns],
        preictal=examples.preictal[rows],
        groups=examples.groups[rows],
        to_seizure_s=None if examples.to_seizure_s is None else examples.to_seizure_s[rows],
    )


def folds(examples: Examples, most: int) -> Iterator[Mask]:
    """The held-out rows of each fold, earliest first. Both sides of every fold have both classes.

    Groups stay whole. Only where that cannot be done is each class cut into consecutive runs instead.
    """
    preictal = examples.preictal
    _, first_row, group = np.unique(examples.groups, return_index=True, return_inverse=True)
    group = np.argsort(np.argsort(first_row))[group]
    warns = np.bincount(group, preictal) > 0
    count = min(most, int(warns.sum()), int((~warns).sum()) or most)
    fold = _deal(warns, count)[group]
    if count < 2 or len(np.unique(2 * fold + preictal)) < 2 * count:
        count = min(most, int(preictal.sum()), int((~preictal).sum()))
        fold = _deal(preictal, count)
    return (fold == index for index in range(count))


def out_of_fold(
    examples: Examples, score: Callable[[Mask, Mask], NDArray[np.floating]]
) -> NDArray[np.float64]:
    """Every row's score from a model that did not see it. `score` takes the rows to train on and to score."""
    scores = np.empty(len(examples.preictal))
    for held_out in folds(examples, 3):
        scores[held_out] = score(~held_out, held_out)
    return scores


def _deal(kinds: Mask, count: int) -> RowIndices:
    fold = np.zeros(len(kinds), np.intp)
    for members in (np.flatnonzero(kinds), np.flatnonzero(~kinds)):
        fold[members] = np.arange(len(members)) * count // max(1, len(members))
    return fold
