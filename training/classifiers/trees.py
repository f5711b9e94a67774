"""Write decision trees into an ONNX graph."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from training.classifiers.graph import Graph


class Tree(NamedTuple):
    """A decision tree, as arrays with one entry for each node.

    A value at or below the threshold goes left. At a leaf, `left` is negative.
    """

    left: NDArray[np.intp]
    right: NDArray[np.intp]
    column: NDArray[np.intp]
    threshold: NDArray[np.float32]
    value: NDArray[np.float64]


def write_sum(graph: Graph, features: str, trees: Sequence[Tree]) -> str:
    """Add the trees to the graph, and return the float32 sum of the leaves that float32 `features` reach."""
    nodes = Tree(*(np.concatenate(arrays) for arrays in zip(*trees, strict=True)))
    tree_ids = np.repeat(np.arange(len(trees)), [len(tree.left) for tree in trees])
    node_ids = np.concatenate([np.arange(len(tree.left)) for tree in trees])
    leaf = nodes.left < 0
    return graph.op(
        "TreeEnsembleRegressor",
        features,
        domain="ai.onnx.ml",
        n_targets=1,
        nodes_treeids=tree_ids.tolist(),
        nodes_nodeids=node_ids.tolist(),
        nodes_modes=np.where(leaf, "LEAF", "BRANCH_LEQ").tolist(),
        nodes_featureids=np.where(leaf, 0, nodes.column).tolist(),
        nodes_values=np.where(leaf, 0, nodes.threshold).tolist(),
        nodes_truenodeids=np.where(leaf, 0, nodes.left).tolist(),
        nodes_falsenodeids=np.where(leaf, 0, nodes.right).tolist(),
        target_treeids=tree_ids[leaf].tolist(),
        target_nodeids=node_ids[leaf].tolist(),
        target_ids=[0] * int(leaf.sum()),
        target_weights=nodes.value[leaf].tolist(),
    )


def just_below(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return the next float32 below each value."""
    below: NDArray[np.float32] = np.nextafter(values, np.float32(-np.inf))
    return below
