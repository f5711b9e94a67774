"""Fit a detector to labelled rows, and export it as a bundle.

Its log odds are the mean of those of boosted trees and a small network, which make different mistakes.
"""

from dataclasses import dataclass

import numpy as np
import xgboost
from numpy.typing import NDArray
from scipy.special import expit
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from preictal.arrays import Features
from preictal.detection.context import COLUMNS
from preictal.detection.events import DetectionRule
from preictal.detection.model import DetectorBundle, DetectorManifest
from preictal.errors import InputError
from preictal.model.bundle import Probe
from training.classifiers.boosted_trees import write_booster
from training.classifiers.export import checked_export
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.graph import Graph
from training.detection.examples import LabelledRows, join_rows

_LAYERS, _PASSES, _PASS_ROWS = (64, 32), 60, 12_800
_CLIP, _NOISE, _DROPOUT = 4.0, 0.3, 0.15

RULE = DetectionRule(
    threshold=0.7,
    min_threshold=0.0,
    max_threshold=1.8,
    review_threshold=0.25,
    hold_threshold=-0.5,
    evidence=10,
    max_score=2.5,
    min_s=20,
    max_s=60,
)
_SEIZURE_WEIGHT = 0.2
_TREE_ROWS, _ROUNDS = 100_000, 80
_TREES = {
    "objective": "binary:logistic",
    "base_score": 0.5,
    "tree_method": "hist",
    "max_bin": 32,
    "max_depth": 5,
    "eta": 0.17,
    "subsample": 0.7,
    "colsample_bytree": 0.25,
    "min_child_weight": 20,
    "nthread": 1,
}


def fit_detector(people: list[LabelledRows], seed: int = 0, credit: str = "") -> DetectorBundle:
    """Fit a detector to several people's rows. Each person counts the same, however much they recorded."""
    return fit_rows(join_rows(each.scaled(1, 1) for each in people), seed, credit)


def fit_rows(rows: LabelledRows, seed: int = 0, credit: str = "") -> DetectorBundle:
    """Fit a detector. Weights matter only within a class, and the same rows and seed give the same result."""
    if rows.seizure.all() or not rows.seizure.any():
        raise InputError("Training a detector needs both seizures and background, and one is missing.")
    rows, rng = rows.scaled(_SEIZURE_WEIGHT, 1), np.random.default_rng(seed)
    booster = _fit_trees(rows, rng)
    with threadpool_limits(1):
        network = _fit_network(rows, rng)

    def risk(values: Features) -> NDArray[np.floating]:
        log_odds = booster.inplace_predict(values, predict_type="margin") + network.log_odds(values)
        return np.asarray(expit(log_odds / 2))

    graph = Graph(len(COLUMNS))
    total = graph.op("Add", write_booster(graph, booster), network.write(graph))
    stage = graph.finish(graph.sigmoid(graph.op("Mul", total, 0.5)))
    trained = ExportableClassifier(COLUMNS, (), risk, lambda: (stage,))
    probe = rng.normal(size=(4, len(COLUMNS))).round(2).astype(np.float32)
    manifest = DetectorManifest(
        feature_names=COLUMNS,
        rule=RULE,
        credit=credit,
        probe=Probe(features=probe.tolist(), risks=trained.risk(probe).tolist()),
    )
    return DetectorBundle(manifest, checked_export(trained, rows.values))


def _fit_trees(rows: LabelledRows, rng: np.random.Generator) -> xgboost.Booster:
    drawn, weights = rows.draw(min(_TREE_ROWS, 2 * len(rows)), rng)
    chosen, where = np.unique(drawn, return_inverse=True)
    matrix = xgboost.QuantileDMatrix(
        rows.values[chosen], rows.seizure[chosen], weight=np.bincount(where, weights), max_bin=32, nthread=1
    )
    return xgboost.train(_TREES | {"seed": int(rng.integers(2**31))}, matrix, _ROUNDS)


@dataclass(frozen=True)
class _Network:
    """A small dense network: standardising and clipping, then layers with ReLU between them."""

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


def _fit_network(rows: LabelledRows, rng: np.random.Generator) -> _Network:
    """Fit the network with scikit-learn.

    To limit overfitting, the inputs get noise and dropout, and the weights of the later passes are averaged.
    """
    sample = rows.values[:: 1 + len(rows) // _PASS_ROWS]
    network = _Network(sample.mean(axis=0), sample.std(axis=0) + np.float32(0.05), [])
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
    return _Network(
        network.mean,
        network.scale,
        list(zip(means[: len(means) // 2], means[len(means) // 2 :], strict=True)),
    )
