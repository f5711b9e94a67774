import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from tests.support.histories import history
from tests.support.models import SETTINGS, trained
from training.classifiers import checked_export
from training.classifiers.base import Examples, FitOptions
from training.data.history import TABLE
from training.fit import auto
from training.fit.auto import fit_auto
from training.fit.methods import method_named
from training.fit.train import train


@pytest.mark.slow
def test_powers_in_a_table_are_compared_as_ratios_whatever_their_names():
    generator = np.random.default_rng(0)
    preictal = np.arange(600) // 10 % 3 == 0
    gain = generator.normal(0, 3, (600, 1))
    powers = np.exp(gain + generator.normal(0, 0.2, (600, 2)) + np.outer(preictal, [1, 0]))
    values = np.column_stack([powers, generator.normal(size=600), np.ones(600)]).astype(np.float32)
    examples = Examples(("a", "b", "c", "d"), values[:300], preictal[:300], np.arange(300) // 10)

    fitted = fit_auto("table", None, examples, FitOptions()).final

    # The log of a / b moves by 3.5 standard deviations, which allows an AUC of 0.99.
    assert roc_auc_score(preictal[300:], fitted.risk(values[300:])) > 0.97
    assert len(checked_export(fitted, values)) == 1


@pytest.mark.slow
def test_auto_drops_members_that_are_clearly_worse():
    data = history(change=0)
    values, rising = data.blocks[TABLE].values, history(change=1).blocks[TABLE].values[:, 0]
    preictal = rising != values[:, 0]
    # Only the spread changes, which no linear model can see.
    values[preictal] *= 5
    members = train(data, method_named("auto")).bundle.manifest.classifier.split("+")
    assert "rbf-svm" in members
    assert not {"logistic", "lda"} & set(members)


@pytest.mark.slow
def test_auto_uses_the_sets_and_libraries_that_are_available(monkeypatch):
    monkeypatch.setattr(auto, "installed", lambda name: name != "boosted-trees")
    manifest = train(trained().history, method_named("auto"), SETTINGS).bundle.manifest
    assert manifest.feature_set == "spectral6"
    assert "boosted-trees" not in manifest.classifier
