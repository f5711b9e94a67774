"""The small dense network in a detector, fitted with scikit-learn."""

from dataclasses import dataclass

import numpy as np
from sklearn.neural_network import MLPClassifier

from preictal.arrays import Features
from training.classifiers.graph import Graph
from training.detection.examples import LabelledRows

_LAYERS, _PASSES, _PASS_ROWS = (64, 32), 60, 12_800
_CLIP, _NOISE, _DROPOUT = 4.0, 0.3, 0.15


@dataclass(frozen=True)
class Network:
    """Standardising and clipping, then dense layers with ReLU between them."""

    mean: Features
    scale: Features
    layers: list[tuple[Features, Features]]

    def inputs(self, values: Features) -> Features:
        return np.clip((values - self.mean) / self.scale, -_CLIP, _CLIP)

    def log_odds(self, values: Features) -> Features:
        values = self.inputs(values)
        for index, (weights, bias) in enumerate(self.layers):
            values = (np.maximum(values, 0) if index else values) @ weights + bias
        return values[:, 0]

    def write(self, graph: Graph) -> str:
        tensor = graph.op("Div", graph.op("Sub", graph.features, self.mean), self.scale)
        tensor = graph.op("Clip", tensor, np.float32(-_CLIP), np.float32(_CLIP))
        for index, (weights, bias) in enumerate(self.layers):
            tensor = graph.affine(graph.op("Relu", tensor) if index else tensor, weights, bias)
        return graph.cast(tensor, np.float64)


def fit_network(rows: LabelledRows, rng: np.random.Generator) -> Network:
    """Noise and dropout on the inputs, and the mean of the later passes' weights, limit overfitting."""
    spread = rows.values[:: 1 + len(rows) // _PASS_ROWS]
    network = Network(spread.mean(axis=0), spread.std(axis=0) + np.float32(0.05), [])
    learner = MLPClassifier(
        _LAYERS,
        alpha=0.02,
        batch_size=256,
        learning_rate_init=2e-3,
        shuffle=False,
        random_state=int(rng.integers(2**31)),
    )
    history = []
    for _ in range(_PASSES):
        chosen, weights = rows.draw(min(_PASS_ROWS, max(256, len(rows))), rng)
        inputs = network.inputs(rows.values[chosen])
        inputs *= (rng.random(inputs.shape, np.float32) > _DROPOUT) / np.float32(1 - _DROPOUT)
        inputs += _NOISE * rng.standard_normal(inputs.shape, np.float32)
        learner.partial_fit(
            inputs, rows.seizure[chosen], sample_weight=weights.astype(np.float32), classes=[False, True]
        )
        history.append([each.copy() for each in (*learner.coefs_, *learner.intercepts_)])
    means = [np.mean(each, axis=0) for each in zip(*history[_PASSES // 2 :], strict=True)]
    return Network(
        network.mean,
        network.scale,
        list(zip(means[: len(means) // 2], means[len(means) // 2 :], strict=True)),
    )
