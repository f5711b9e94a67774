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
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.graph import Graph
from training.classifiers.layout import find_grid
from training.classifiers.linear import logistic
from training.classifiers.sampling import out_of_fold, sample, subset

_SEARCH_ROWS = 3000


def cascade(examples: Examples, options: FitOptions) -> ExportableClassifier:
    """Fit logistic regression on the cheap features, then XGBoost on all features and the first risk.

    With a feature set that has none of `lightweight`'s first-stage features, both stages use every column.
    """
    examples = _on_best_channels(examples, options)
    examples = sample(examples, MAX_ROWS, options.seed)
    first_columns = _first_stage_columns(examples, np.arange(len(examples.names)))
    first_examples = subset(examples, columns=first_columns)
    first = logistic(first_examples, options)
    with_risk = np.column_stack([examples.values, _out_of_fold_risks(first_examples, options)]).astype(
        np.float32
    )
    second = boosted_trees(replace(examples, names=(*examples.names, "risk"), values=with_risk), options)
    names = examples.names

    def predict(values: Features) -> Risks:
        return second.risk(np.column_stack([values, first.risk(values[:, first_columns])]))

    def write() -> tuple[bytes, ...]:
        graph = Graph(len(names))
        risk = graph.inline(first.export()[0], graph.columns(first_columns))
        return graph.finish(risk), *second.export()

    return ExportableClassifier(names, examples.channels, predict, write)


def _on_best_channels(examples: Examples, options: FitOptions) -> Examples:
    """Select channels greedily: each is the one that most raises the first stage's AUC on inner folds."""
    if options.keep_channels < 1:
        raise InputError(f"The cascade cannot keep {options.keep_channels} channels. Keep 2 or 3.")
    grid = find_grid(examples)
    if grid is None or len(examples.channels) <= options.keep_channels:
        return examples
    search_examples = sample(examples, _SEARCH_ROWS, options.seed)

    def rate_channel(others: list[int], channel: int) -> tuple[float, float]:
        first_columns = _first_stage_columns(search_examples, grid.columns[[*others, channel]].ravel())
        risks = _out_of_fold_risks(subset(search_examples, columns=first_columns), options)
        return roc_auc_score(search_examples.preictal, risks), risks[search_examples.preictal].mean() - risks[
            ~search_examples.preictal
        ].mean()

    chosen: list[int] = []
    for _ in range(options.keep_channels):
        remaining = [channel for channel in range(len(grid.channels)) if channel not in chosen]
        chosen.append(max(remaining, key=partial(rate_channel, chosen)))
        options.progress(f"Keeping channel {grid.channels[chosen[-1]]}")
    narrowed = subset(examples, columns=np.sort(grid.columns[chosen].ravel()))
    return replace(narrowed, channels=tuple(grid.channels[channel] for channel in sorted(chosen)))


def _first_stage_columns(examples: Examples, among: NDArray[np.intp]) -> NDArray[np.intp]:
    first_columns = among[[split(examples.names[column])[1] in FIRST_STAGE for column in among]]
    return first_columns if examples.channels and len(first_columns) else among


def _out_of_fold_risks(examples: Examples, options: FitOptions) -> NDArray[np.float64]:
    def score(training: Mask, held_out: Mask) -> Risks:
        return logistic(subset(examples, training), options).risk(examples.values[held_out])

    return out_of_fold(examples, score)
