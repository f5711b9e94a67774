from dataclasses import replace

import numpy as np
import pytest

from preictal.detection.model import DetectorModel, pool
from preictal.errors import InputError
from preictal.model.bundle import Probe
from tests.support.detection_files import loudness_detector

NAN = float("nan")


@pytest.mark.parametrize(
    ("channels", "score"),
    [
        ([3], 3),
        ([3, NAN], 3),
        ([5, -5, -3, NAN], 1),
        ([4] * 4 + [-6] * 12, 4),
        ([9] + [-3] * 15, 0),
        ([NAN, NAN], NAN),
    ],
)
def test_a_windows_score_is_the_mean_of_its_best_usable_channels(channels, score):
    np.testing.assert_allclose(pool(np.array([channels], np.float32)), [score])


def changed(**fields):
    bundle = loudness_detector()
    return replace(bundle, manifest=bundle.manifest.model_copy(update=fields)).to_bytes()


def test_a_detector_that_needs_other_features_is_refused():
    with pytest.raises(InputError, match="needs features that this release does not compute"):
        DetectorModel(changed(feature_names=("other",)))


def test_a_detector_that_misses_its_test_vector_is_refused():
    probe = Probe(features=loudness_detector().manifest.probe.features, risks=[0.9])
    with pytest.raises(InputError, match="misses its test vector"):
        DetectorModel(changed(probe=probe))
