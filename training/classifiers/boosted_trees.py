"""Gradient-boosted trees, by XGBoost. Splits depend only on order, so the features need no scaling."""

import json
from typing import Any

import numpy as np
import xgboost

from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.graph import Graph
from training.classifiers.sampling import sample
from training.classifiers.trees import Tree, just_below, write_sum

MAX_ROWS = 20_000
_ROUNDS = 150
# Shallow trees on few columns each: a patient has thousands of windows, but only a handful of seizures.
_SETTINGS = {
    "objective": "binary:logistic",
    "base_score": 0.5,
    "tree_method": "hist",
    "max_bin": 64,
    "max_depth": 4,
    "eta": 0.06,
    "subsample": 0.7,
    "nthread": 1,
}


def boosted_trees(examples: Examples, options: FitOptions) -> ExportableClassifier:
    examples = sample(examples, MAX_ROWS, options.seed)
    booster = fit_booster(examples, options.seed)
    return ExportableClassifier.one_stage(
        examples, booster.inplace_predict, lambda graph: graph.sigmoid(write_booster(graph, booster))
    )


def write_booster(graph: Graph, booster: xgboost.Booster) -> str:
    """Add a booster to the graph, and return its float64 log odds. Its base score must be 0.5."""
    trees = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]["model"]["trees"]
    return graph.cast(write_sum(graph, graph.features, [_tree(fields) for fields in trees]), np.float64)


def fit_booster(examples: Examples, seed: int) -> xgboost.Booster:
    """Fit XGBoost with the two classes weighted equally."""
    preictal, columns = examples.preictal, len(examples.names)
    weight = 0.5 / np.where(preictal, preictal.mean(), 1 - preictal.mean())
    settings = _SETTINGS | {"seed": seed, "colsample_bytree": min(1.0, 4 / np.sqrt(columns))}
    return xgboost.train(
        settings, xgboost.DMatrix(examples.values, preictal, weight=weight, nthread=1), _ROUNDS
    )


def _tree(fields: dict[str, Any]) -> Tree:
    left, right, column = (
        np.array(fields[key]) for key in ("left_children", "right_children", "split_indices")
    )
    # One field holds a branch's threshold and a leaf's value, and XGBoost goes left only strictly below.
    conditions = np.array(fields["split_conditions"], np.float32)
    return Tree(left, right, column, just_below(conditions), conditions.astype(np.float64))
