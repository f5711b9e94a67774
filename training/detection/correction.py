"""Adapt a detector to one person: a few small trees whose sum is added to its log odds."""

import numpy as np
import xgboost

from preictal.arrays import Features, Risks
from preictal.detection.context import COLUMNS
from preictal.detection.model import DetectorBundle, DetectorManifest
from preictal.model.bundle import Probe
from preictal.model.runner import Stages
from training.classifiers.boosted_trees import write_booster
from training.classifiers.export import checked_export
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.graph import Graph
from training.detection.examples import LabelledRows

MAX_REDUCTION = 4.0
"""The log odds fall by no more than this, so that a clear seizure of a new kind can still alarm."""

_MIN_RISK = 1e-4
_SEIZURE_WEIGHT, _BACKGROUND_WEIGHT = 1000.0, 5000.0
_ROUNDS = 60
# Shallow trees, short steps and a strong penalty: there may be only two seizures to learn from.
_SETTINGS = {
    "objective": "binary:logistic",
    "base_score": 0.5,
    "tree_method": "hist",
    "max_bin": 64,
    "max_depth": 3,
    "eta": 0.15,
    "max_delta_step": 2,
    "lambda": 10,
    "min_child_weight": 1,
    "subsample": 0.7,
    "colsample_bytree": 0.3,
    "nthread": 1,
}


def fit_correction(base: DetectorBundle, rows: LabelledRows, seed: int = 0) -> DetectorBundle:
    """Return `base` with one more stage, which corrects its risk. The rule is not changed."""
    stages = Stages(base.stages)

    def base_log_odds(values: Features) -> Risks:
        risk = np.clip(stages.run(values).astype(np.float64), _MIN_RISK, 1 - _MIN_RISK)
        log_odds: Risks = np.log(risk / (1 - risk)).astype(np.float32)
        return log_odds

    weights = rows.scaled(_SEIZURE_WEIGHT, _BACKGROUND_WEIGHT).weights
    matrix = xgboost.DMatrix(
        rows.values, rows.seizure, weight=weights, base_margin=base_log_odds(rows.values), nthread=1
    )
    booster = xgboost.train(_SETTINGS | {"seed": seed}, matrix, _ROUNDS)

    def risk(values: Features) -> Risks:
        correction = np.maximum(booster.inplace_predict(values, predict_type="margin"), -MAX_REDUCTION)
        corrected: Risks = 1 / (1 + np.exp(-base_log_odds(values) - correction))
        return corrected

    trained = ExportableClassifier(COLUMNS, (), risk, lambda: (*base.stages, _correcting_stage(booster)))
    probe = base.manifest.probe.features
    manifest = DetectorManifest(
        feature_names=COLUMNS,
        rule=base.manifest.rule,
        credit=base.manifest.credit,
        probe=Probe(features=probe, risks=risk(np.array(probe, np.float32)).tolist()),
    )
    return DetectorBundle(manifest, checked_export(trained, rows.values))


def _correcting_stage(booster: xgboost.Booster) -> bytes:
    """Build the stage that adds the correction. Its last input column is the earlier stage's risk.

    No tree splits on that column, because its last digits differ from machine to machine.
    """
    graph = Graph(len(COLUMNS) + 1)
    risk = graph.cast(graph.columns(np.array([len(COLUMNS)])), np.float64)
    risk = graph.op("Min", graph.op("Max", risk, _MIN_RISK), 1 - _MIN_RISK)
    log_odds = graph.op("Log", graph.op("Div", risk, graph.op("Sub", 1.0, risk)))
    correction = graph.op("Max", write_booster(graph, booster), -MAX_REDUCTION)
    return graph.finish(graph.sigmoid(graph.op("Add", log_odds, correction)))
