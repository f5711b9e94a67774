"""Fitting a detector to labelled rows, and exporting it as a bundle.

The log odds are the mean of boosted trees and of a small network, which make different mistakes.
"""

import numpy as np
import xgboost
from numpy.typing import NDArray
from scipy.special import expit
from threadpoolctl import threadpool_limits

from preictal.arrays import Features
from preictal.detection.context import COLUMNS
from preictal.detection.events import DetectionRule
from preictal.detection.model import DetectorBundle, DetectorManifest
from preictal.errors import InputError
from preictal.model.bundle import Probe
from training.classifiers.boosted_trees import write_booster
from training.classifiers.export import checked_export
from training.classifiers.graph import Graph
from training.classifiers.trained import Trained
from training.detection.examples import LabelledRows, join
from training.detection.network import fit_network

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
    """A detector from each person's rows. Each person counts the same, however much they recorded."""
    return fit_rows(join(each.scaled(1, 1) for each in people), seed, credit)


def fit_rows(rows: LabelledRows, seed: int = 0, credit: str = "") -> DetectorBundle:
    """Weights count within each class. The same rows and seed give the same detector."""
    if rows.seizure.all() or not rows.seizure.any():
        raise InputError("Training a detector needs both seizures and background, and one is missing.")
    rows, rng = rows.scaled(_SEIZURE_WEIGHT, 1), np.random.default_rng(seed)
    booster = _fit_trees(rows, rng)
    with threadpool_limits(1):
        network = fit_network(rows, rng)

    def risk(values: Features) -> NDArray[np.floating]:
        log_odds = booster.inplace_predict(values, predict_type="margin") + network.log_odds(values)
        return np.asarray(expit(log_odds / 2))

    graph = Graph(len(COLUMNS))
    total = graph.op("Add", write_booster(graph, booster), network.write(graph))
    stage = graph.finish(graph.sigmoid(graph.op("Mul", total, 0.5)))
    trained = Trained(COLUMNS, (), risk, lambda: (stage,))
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
