from dataclasses import replace

import numpy as np
import pytest

from preictal.arrays import FeatureBlock
from preictal.errors import InputError
from preictal.model.bundle import Probe
from preictal.model.runner import Model
from tests.support.examples import bundle_of, examples_of
from training.classifiers import classifier
from training.classifiers.base import FitOptions

EXAMPLES = examples_of("lightweight", channels=2, rows=600)
BLOCK = FeatureBlock(EXAMPLES.names, 30, np.arange(600) * 30.0, EXAMPLES.values, np.arange(600) % 7 != 0)


@pytest.fixture(scope="module")
def fitted():
    return classifier("cascade")(EXAMPLES, FitOptions())


@pytest.fixture(scope="module")
def bundle(fitted):
    return bundle_of(fitted, EXAMPLES.values)


def test_usable_windows_get_the_trained_models_risk_and_the_rest_are_unknown(fitted, bundle):
    expected = np.where(BLOCK.usable, fitted.risk(BLOCK.values), np.nan)
    np.testing.assert_allclose(Model(bundle).risk(BLOCK), expected, atol=1e-4)
    assert np.isnan(Model(bundle).risk(BLOCK.rows(~BLOCK.usable))).all()


def test_the_second_stage_can_run_elsewhere_on_the_risk_of_the_first(bundle):
    first = Model(bundle).risk(BLOCK, slice(1))
    np.testing.assert_array_equal(Model(bundle).risk(BLOCK, slice(1, None), first), Model(bundle).risk(BLOCK))


def test_columns_are_taken_by_name_and_a_missing_one_is_refused(bundle):
    model = Model(bundle)
    np.testing.assert_array_equal(model.risk(BLOCK.columns(BLOCK.names[::-1])), model.risk(BLOCK))
    with pytest.raises(InputError, match=r"lack C0:share_0\.1-4hz"):
        model.risk(BLOCK.columns(BLOCK.names[1:]))


def test_a_model_that_misses_its_test_vector_is_refused(bundle):
    probe = bundle.manifest.probe
    wrong = Probe(features=probe.features, risks=[risk + 0.001 for risk in probe.risks])
    with pytest.raises(InputError, match=r"misses its test vector by 0\.001"):
        Model(replace(bundle, manifest=bundle.manifest.model_copy(update={"probe": wrong})))


def test_a_graph_that_does_not_load_or_does_not_fit_the_names_is_refused(bundle):
    fewer = bundle.manifest.model_copy(update={"feature_names": EXAMPLES.names[1:]})
    for faulty in (replace(bundle, stages=(b"not onnx",)), replace(bundle, manifest=fewer)):
        with pytest.raises(InputError, match="does not run here"):
            Model(faulty)
