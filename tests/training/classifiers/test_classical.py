"""Behaviour that is specific to the classical models, the cascade and the ensemble."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import rankdata
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from preictal.features import feature_set
from preictal.model.runner import Stages
from tests.support.examples import examples_of, montage_of, table_of
from training.classifiers import checked_export, classifier
from training.classifiers.base import FitOptions
from training.classifiers.ensemble import RankMap, rank_average


def fit(name, examples, **options):
    return classifier(name)(examples, FitOptions(**options))


def test_logistic_is_scikit_learns_on_the_logarithms_of_magnitudes_and_on_other_columns_as_they_are():
    examples = examples_of(shift=0.5)
    logs = np.log(examples.values.astype(np.float64))
    reference = make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced"))
    expected = reference.fit(logs, examples.preictal).predict_proba(logs)[:, 1]
    for same in (examples, replace(examples, values=np.float32(logs)), table_of(logs, examples.preictal)):
        np.testing.assert_allclose(fit("logistic", same).risk(same.values), expected, atol=1e-4)


def test_a_column_that_was_constant_in_training_cannot_move_a_risk():
    examples = examples_of()
    examples.values[:, 0] = 0.1
    fitted, changed = fit("rbf-svm", examples), examples.values.copy()
    changed[:, 0] = 1e6
    np.testing.assert_array_equal(fitted.risk(changed), fitted.risk(examples.values))


@pytest.mark.parametrize("name", ["rbf-svm", "qda", "knn5", "boosted-trees", "extra-trees"])
def test_non_linear_models_learn_a_ring(name):
    points = np.random.default_rng(0).normal(size=(800, 2))
    outside = np.hypot(*points.T) > 1.5
    fitted = fit(name, table_of(points[:400], outside[:400]))
    assert roc_auc_score(outside[400:], fitted.risk(np.float32(points[400:]))) > 0.95


def test_a_neighbours_vote_counts_for_more_when_its_class_is_rare():
    # Six preictal rows and eighteen interictal: one preictal vote weighs 1/6 against 2/18 for the other two.
    fitted = fit("knn3", table_of(np.arange(24)[:, None], np.arange(24) >= 18))
    np.testing.assert_allclose(
        fitted.risk(np.float32([[3], [17], [18], [22]])), [0, 0.6, 6 / 7, 1], atol=1e-6
    )


def test_an_svm_is_unsure_of_noise_that_it_has_memorised():
    random = np.random.default_rng(0)
    examples = table_of(random.normal(size=(120, 300)), np.arange(120) % 2)
    risk = fit("linear-svm", examples).risk(examples.values)
    assert roc_auc_score(examples.preictal, risk) == 1
    assert abs(risk - 0.5).max() < 0.25


def test_of_too_many_columns_the_informative_one_is_kept():
    preictal = np.arange(60) % 2 == 1
    values = np.random.default_rng(0).normal(size=(60, 700)).astype(np.float32)
    values[:, 650] += 8 * preictal
    fitted = fit("rbf-svm", table_of(values, preictal))
    checked_export(fitted, values)
    rows = np.tile(values[0], (701, 1))
    rows[np.arange(700), np.arange(700)] += 5
    risk = fitted.risk(rows)
    used = np.flatnonzero(risk[:700] != risk[700])
    assert 650 in used
    assert len(used) == 512


@pytest.mark.parametrize("keep", [2, 3])
def test_the_cascade_keeps_the_informative_channels_and_asks_for_only_their_features(keep):
    examples = examples_of("lightweight", channels=6, rows=240, shift=0.6, shifted=("C1", "C4"))
    fitted = fit("cascade", examples, keep_channels=keep)
    assert len(fitted.channels) == keep
    assert {"C1", "C4"} <= set(fitted.channels)
    narrow = montage_of(6).model_copy(update={"channels": fitted.channels})
    assert fitted.names == feature_set("lightweight").names(narrow)


def test_the_cascades_first_stage_reads_only_the_first_seven_features_of_each_channel():
    examples = examples_of("lightweight", channels=2, rows=120, shift=0.3)
    first, _ = fit("cascade", examples).export()
    rows = np.tile(examples.values[0], (47, 1))
    rows[np.arange(46), np.arange(46)] *= 2
    risk = Stages([first]).run(rows)
    assert np.flatnonzero(abs(risk[:46] - risk[46]) > 1e-7).tolist() == [*range(7), *range(23, 30)]


def test_a_rank_map_follows_the_ranks_of_its_reference_and_keeps_rising_beyond_them():
    reference = np.random.default_rng(0).beta(0.7, 6, 2000).astype(np.float32)
    rank = RankMap.of(reference)
    np.testing.assert_allclose(rank(reference), rankdata(reference) / 2000, atol=0.015)
    assert (np.diff(rank(np.linspace(0, 1, 500, dtype=np.float32))) > 0).all()


def test_tied_risks_take_their_middle_rank():
    np.testing.assert_allclose(
        RankMap.of(np.float32([0] * 80 + [1] * 20))(np.float32([0, 1])), [0.4, 0.9], atol=0.01
    )


@pytest.mark.slow
def test_an_ensemble_of_different_members_is_one_graph_of_their_mean_rank():
    seen, new = (examples_of("lightweight", channels=4, shift=0.3, seed=seed) for seed in (0, 1))
    names = ("cascade", "shrunk-logistic", "extra-trees", "spectral-lstm")
    members = [fit(name, seen, epochs=2, keep_channels=2) for name in names]
    risks = [each.risk(new.values[:, [new.names.index(name) for name in each.names]]) for each in members]
    ensemble = rank_average(members, risks, seen)
    assert len(checked_export(ensemble, np.vstack([seen.values, new.values]))) == 1
    np.testing.assert_allclose(
        ensemble.risk(new.values), rankdata(risks, axis=1).mean(axis=0) / 360, atol=0.03
    )
    assert rank_average(members[:1], risks[:1], seen).channels == members[0].channels
