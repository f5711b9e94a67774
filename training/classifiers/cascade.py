"""Logistic regression and then XGBoost, on a few greedily chosen channels (Samie et al.)."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from preictal.arrays import Features, Mask, Risks
from preictal.errors import InputError
from preictal.features.lightweight import FIRST_STAGE
from preictal.features.naming import split
from training.classifiers.base import Examples, FitOptions
from training.classifiers.boosted_trees import MAX_ROWS, boosted_trees
from training.classifiers.graph import Graph
from training.classifiers.layout import find_grid
from training.classifiers.linear import logistic
from training.classifiers.sampling import out_of_fold, sample, subset
from training.classifiers.trained import Trained

_SEARCH_ROWS = 3000


def cascade(examples: Examples, options: FitOptions) -> Trained:
    """On features other than `lightweight`, both stages take every column that is kept."""
    examples = _on_best_channels(examples, options)
    examples = sample(examples, MAX_ROWS, options.seed)
    light = _first_stage_columns(examples, np.arange(len(examples.names)))
    light_examples = subset(examples, columns=light)
    first = logistic(light_examples, options)
    with_risk = np.column_stack([examples.values, _unseen_risks(light_examples, options)]).astype(np.float32)
    second = boosted_trees(replace(examples, names=(*examples.names, "risk"), values=with_risk), options)
    names = examples.names

    def predict(values: Features) -> Risks:
        return second.risk(np.column_stack([values, first.risk(values[:, light])]))

    def write() -> tuple[bytes, ...]:
        graph = Graph(len(names))
        risk = graph.inline(first.export()[0], graph.columns(light))
        return graph.finish(risk), *second.export()

    return Trained(names, examples.channels, predict, write)


def _on_best_channels(examples: Examples, options: FitOptions) -> Examples:
    """Add, one at a time, the channel that most raises the first stage's AUC on inner folds."""
    if options.keep_channels < 1:
        raise InputError(f"The cascade cannot keep {options.keep_channels} channels. Keep 2 or 3.")
    grid = find_grid(examples)
    if grid is None or len(examples.channels) <= options.keep_channels:
        return examples
    few = sample(examples, _SEARCH_ROWS, options.seed)

    def merit(others: list[int], channel: int) -> tuple[float, float]:
        light = _first_stage_columns(few, grid.columns[[*others, channel]].ravel())
        risks = _unseen_risks(subset(few, columns=light), options)
        return roc_auc_score(few.preictal, risks), risks[few.preictal].mean() - risks[~few.preictal].mean()

    chosen: list[int] = []
    for _ in range(options.keep_channels):
        left = [channel for channel in range(len(grid.channels)) if channel not in chosen]
        chosen.append(max(left, key=partial(merit, chosen)))
        options.progress(f"Keeping channel {grid.channels[chosen[-1]]}")
    narrowed = subset(examples, columns=np.sort(grid.columns[chosen].ravel()))
    return replace(narrowed, channels=tuple(grid.channels[channel] for channel in sorted(chosen)))


def _first_stage_columns(examples: Examples, among: NDArray[np.intp]) -> NDArray[np.intp]:
    light = among[[split(examples.names[column])[1] in FIRST_STAGE for column in among]]
    return light if examples.channels and len(light) else among


def _unseen_risks(examples: Examples, options: FitOptions) -> NDArray[np.float64]:
    def score(seen: Mask, new: Mask) -> Risks:
        return logistic(subset(examples, seen), options).risk(examples.values[new])

    return out_of_fold(examples, score)
