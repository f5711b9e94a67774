"""Fitting a detector to labelled rows, and exporting it as a bundle."""

import numpy as np
import xgboost

from preictal.bundle import Probe
from preictal.detection.context import COLUMNS
from preictal.detection.events import DetectionRule
from preictal.detection.model import DetectorBundle, DetectorManifest
from preictal.errors import InputError
from training.classifiers.boosted_trees import write_booster
from training.classifiers.export import checked_export
from training.classifiers.graph import Graph
from training.classifiers.trained import Trained
from training.detection.examples import Rows, join

RULE = DetectionRule(
    threshold=1.0,
    min_threshold=0.0,
    max_threshold=2.5,
    review_threshold=1.0,
    hold_threshold=-1.0,
    evidence=20,
    max_score=5,
    min_s=8,
    max_s=60,
)
_SETTINGS = {
    "objective": "binary:logistic",
    "base_score": 0.5,
    "tree_method": "hist",
    "max_bin": 64,
    "max_depth": 5,
    "eta": 0.1,
    "subsample": 0.6,
    "colsample_bytree": 0.3,
    "min_child_weight": 20,
    "nthread": 1,
}


def fit_detector(people: list[Rows], seed: int = 0, credit: str = "") -> DetectorBundle:
    """A detector from each person's rows. Each person counts the same, however much they recorded."""
    with_seizures = sum(bool(each.seizure.any()) for each in people)
    if not with_seizures or all(each.seizure.all() for each in people):
        raise InputError("Training a detector needs both seizures and background, and one is missing.")
    rows = join(each.scaled(2e4 / with_seizures, 1e5 / len(people)) for each in people)
    matrix = xgboost.DMatrix(rows.values, rows.seizure, weight=rows.weights, nthread=1)
    booster = xgboost.train(_SETTINGS | {"seed": seed}, matrix, 120)
    graph = Graph(len(COLUMNS))
    stage = graph.finish(graph.sigmoid(write_booster(graph, booster)))
    trained = Trained(COLUMNS, (), booster.inplace_predict, lambda: (stage,))
    probe = np.random.default_rng(seed).normal(size=(4, len(COLUMNS))).round(2).astype(np.float32)
    manifest = DetectorManifest(
        feature_names=COLUMNS,
        rule=RULE,
        credit=credit,
        probe=Probe(features=probe.tolist(), risks=trained.risk(probe).tolist()),
    )
    return DetectorBundle(manifest, checked_export(trained, rows.values))
