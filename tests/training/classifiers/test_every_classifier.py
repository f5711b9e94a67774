"""Behaviour that every classifier must have."""

from dataclasses import replace
from functools import cache

import numpy as np
import onnx
import pytest
from sklearn.metrics import roc_auc_score

from preictal.errors import InputError
from preictal.model.runner import Stages
from tests.support.examples import examples_of, table_of
from training.classifiers import CLASSIFIERS, checked_export, classifier, installed
from training.classifiers.base import FitOptions
from training.classifiers.export import ExportError

MAP_READERS = ("correlation-cnn", "spectral-cnn", "spectral-lstm")
TWO_EPOCHS = FitOptions(epochs=2)
CASES = {
    name: pytest.param(name, marks=[pytest.mark.slow] if entry.needs == "torch" else [])
    for name, entry in CLASSIFIERS.items()
}
every_classifier = pytest.mark.parametrize("name", CASES.values())
pytestmark = pytest.mark.filterwarnings("error")


def examples_for(name, **settings):
    if name == "correlation-cnn":
        return examples_of("correlation", **{"channels": 5} | settings)
    return examples_of("lightweight" if name == "cascade" else "spectral6", **settings)


@cache
def trained(name):
    return classifier(name)(examples_for(name), FitOptions(epochs=None if name == "staged-mlp" else 12))


def assert_graph_matches(fitted, values):
    stages = fitted.export()
    for stage in stages:
        onnx.checker.check_model(stage, full_check=True)
    risk = fitted.risk(values)
    assert risk.dtype == np.float32
    assert ((risk >= 0) & (risk <= 1)).all()
    np.testing.assert_allclose(Stages(stages).run(values), risk, atol=1e-4, rtol=0)


@every_classifier
def test_it_finds_a_planted_change_in_new_rows(name):
    new = examples_for(name, seed=1)
    risk = trained(name).risk(new.values)
    assert roc_auc_score(new.preictal, risk) > 0.9
    assert np.median(risk[~new.preictal]) < 0.5 < np.median(risk[new.preictal])


@every_classifier
def test_its_graph_matches_it_on_seen_unseen_and_absurd_rows(name):
    seen, new = examples_for(name).values, examples_for(name, seed=1).values
    absurd = np.vstack([new[:5] * 0, new[:5] * 1e30, new[:5] * -1e30, new[:5] * 1e-30])
    assert_graph_matches(trained(name), np.vstack([seen, new, absurd]))
    assert_graph_matches(trained(name), new[:1])


@pytest.mark.slow
@every_classifier
def test_the_same_seed_gives_the_same_bytes(name):
    examples = examples_for(name, rows=48)
    first, second = (classifier(name)(examples, replace(TWO_EPOCHS, seed=7)).export() for _ in range(2))
    assert first == second


@every_classifier
def test_it_survives_constant_repeated_tied_and_huge_columns(name):
    examples = examples_for(name, rows=72)
    values = examples.values
    values[:, 0], values[:, 1], values[:, 2] = 0, 61_000, values[:, 3]
    values[:, 4] *= 1e25
    values[:, 5] = values[:, 5] * 0.01 + 1e4
    values[:, 6], values[:, 7] = values[:, 6].round(), examples.preictal
    values[30:40] = values[0]
    assert_graph_matches(
        classifier(name)(examples, TWO_EPOCHS), np.vstack([values, examples_for(name, rows=24).values])
    )


@every_classifier
def test_it_survives_one_row_of_each_class_with_nothing_to_tell_them_apart(name):
    examples = examples_for(name, rows=12)
    two = replace(
        examples, values=examples.values[[0, 0]], preictal=np.array([False, True]), groups=np.array([0, 0])
    )
    assert_graph_matches(classifier(name)(two, TWO_EPOCHS), examples.values)


@pytest.mark.parametrize("name", [CASES[name] for name in CLASSIFIERS if name not in MAP_READERS])
def test_it_learns_from_a_plain_table_of_one_column(name):
    preictal = np.arange(120) // 10 % 2 == 1
    values = np.random.default_rng(0).normal(size=(120, 1)) + 5 * preictal[:, None]
    fitted = classifier(name)(table_of(values, preictal, np.arange(120) // 10), FitOptions(epochs=60))
    low, high = fitted.risk(np.array([[0], [5]], np.float32))
    assert low < 0.5 < high
    assert fitted.channels == ()


@pytest.mark.slow
@pytest.mark.parametrize("name", MAP_READERS)
def test_a_network_that_reads_a_map_says_why_it_cannot_take_a_plain_table(name):
    with pytest.raises(InputError, match=f"{name} reads a .* such as logistic"):
        classifier(name)(table_of(np.eye(4), [0, 0, 1, 1]), TWO_EPOCHS)


def test_an_unknown_classifier_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"no classifier 'svn'.*logistic"):
        installed("svn")


def test_an_export_that_misses_the_tolerance_is_refused():
    fitted, values = trained("logistic"), examples_for("logistic").values
    assert checked_export(fitted, values) == fitted.export()
    with pytest.raises(ExportError, match=r"0\.0002 from the trained model"):
        checked_export(replace(fitted, predict=lambda rows: fitted.risk(rows) + 2e-4), values)
