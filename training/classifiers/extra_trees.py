"""Extremely randomised trees (Geurts et al. 2006)."""

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.tree import ExtraTreeClassifier

from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier, StandardisedExamples
from training.classifiers.graph import Graph
from training.classifiers.trees import Tree, just_below, write_sum

_TREES = 200


def extra_trees(examples: Examples, options: FitOptions) -> ExportableClassifier:
    # Thresholds are drawn uniformly between a column's extremes, so these trees need the log scaling.
    data = StandardisedExamples(examples, options.seed, max_rows=6000)
    model = ExtraTreesClassifier(
        _TREES,
        min_samples_leaf=max(2, len(data.values) // 300),
        class_weight="balanced",
        random_state=options.seed,
    ).fit(data.values, data.preictal)

    def write(graph: Graph, scaled: str) -> str:
        total = write_sum(graph, graph.cast(scaled, np.float32), [_tree(each) for each in model.estimators_])
        return graph.op("Div", total, np.float32(_TREES))

    return data.exportable(lambda scaled: model.predict_proba(scaled)[:, 1], write)


def _tree(model: ExtraTreeClassifier) -> Tree:
    tree = model.tree_
    rounded = tree.threshold.astype(np.float32)
    threshold = np.where(rounded > tree.threshold, just_below(rounded), rounded)
    return Tree(tree.children_left, tree.children_right, tree.feature, threshold, tree.value[:, 0, 1])
