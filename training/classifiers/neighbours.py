"""k-nearest neighbours, with each class's votes weighted by the inverse of its size."""

import numpy as np
from sklearn.neighbors import NearestNeighbors

from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier, StandardisedExamples
from training.classifiers.graph import Graph
from training.classifiers.scaling import Scaled

# Equal distances would let scikit-learn and ONNX Runtime choose different neighbours.
_JITTER = 1e-3


def three_nearest(examples: Examples, options: FitOptions) -> ExportableClassifier:
    return _nearest(3, examples, options.seed)


def five_nearest(examples: Examples, options: FitOptions) -> ExportableClassifier:
    return _nearest(5, examples, options.seed)


def _nearest(k: int, examples: Examples, seed: int) -> ExportableClassifier:
    data = StandardisedExamples(examples, seed, max_rows=3000, max_columns=512)
    points = np.random.default_rng(seed).normal(data.values, _JITTER).astype(np.float32)
    index = NearestNeighbors(n_neighbors=k, algorithm="brute").fit(points.astype(np.float64))
    preictal = data.preictal
    votes = np.arange(k + 1)
    weighted = votes / preictal.sum()
    risk_by_votes = weighted / (weighted + (k - votes) / (~preictal).sum())

    def predict(scaled: Scaled) -> Scaled:
        risk: Scaled = risk_by_votes[preictal[index.kneighbors(scaled, return_distance=False)].sum(axis=1)]
        return risk

    def write(graph: Graph, scaled: str) -> str:
        nearest = graph.op("TopK", graph.squared_distances(scaled, points), [k], output=1, largest=0)
        count = graph.op("ReduceSum", graph.op("Gather", preictal.astype(np.int64), nearest), [1])
        return graph.op("Gather", risk_by_votes, count)

    return data.exportable(predict, write)
