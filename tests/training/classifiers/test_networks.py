"""Behaviour that is specific to the neural networks."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.spatial.distance import pdist
from sklearn.metrics import roc_auc_score

from tests.support.examples import examples_of, table_of
from training.classifiers import checked_export, classifier
from training.classifiers.base import FitOptions
from training.classifiers.layout import find_grid, require_matrix
from training.classifiers.networks.staged_mlp import CODES, stages
from training.classifiers.networks.training_loop import train_epochs

pytestmark = pytest.mark.slow

SETS = {
    "correlation-cnn": "correlation",
    "spectral-cnn": "spectral6",
    "spectral-lstm": "spectral8",
    "staged-mlp": "temporal",
}


def fit(name, examples, **options):
    return classifier(name)(examples, FitOptions(**options))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("correlation-cnn", (9 * 64 + 64) + 2 * (9 * 64 * 64 + 64) + (64 * 2 * 2 * 2 + 2)),
        ("spectral-cnn", (9 * 32 + 32) + (9 * 32 * 32 + 32) + (32 * 12 * 6 * 10 + 10) + (10 * 2 + 2)),
        ("spectral-lstm", 4 * 50 * (16 + 50 + 2) + (50 + 1)),
        ("staged-mlp", (23 * 8 * 16 + 16) + (16 * 11 + 11)),
    ],
)
def test_on_23_channels_each_network_has_the_layers_of_its_paper(name, parameters):
    examples = examples_of(SETS[name], channels=23, rows=24)
    fitted = fit(name, examples, epochs=1)
    assert sum(array.size for array in fitted.weights.values()) == parameters
    checked_export(fitted, examples.values)


@pytest.mark.parametrize("name", SETS)
def test_it_works_on_the_fewest_channels_that_its_features_allow(name):
    examples = examples_of(SETS[name], channels=2 if name == "correlation-cnn" else 1, rows=24)
    assert len(checked_export(fit(name, examples, epochs=1), examples.values)) == 1


@pytest.mark.parametrize("name", SETS)
def test_it_continues_from_earlier_weights_unless_they_do_not_fit(name):
    examples, messages = examples_of(SETS[name], rows=48), []
    earlier = fit(name, examples, epochs=3)
    resumed = fit(name, examples, epochs=0, seed=1, weights=earlier.weights)
    np.testing.assert_allclose(resumed.risk(examples.values), earlier.risk(examples.values), atol=1e-6)

    wrong_shapes = {key: array[:1] for key, array in earlier.weights.items()}
    assert (
        fit(name, examples, epochs=3, weights=wrong_shapes, progress=messages.append).export()
        == earlier.export()
    )
    assert "starts afresh" in messages[0]


def test_training_stops_when_the_validation_loss_stops_falling_and_keeps_the_best_weights():
    network, losses = torch.nn.Linear(1, 1), iter([5.0, 3.0, 4.0, 2.0, 6.0, 7.0, 8.0, 0.0])
    network.bias.data.zero_()

    def epoch():
        network.bias.data += 1
        return False

    train_epochs(network, epoch, lambda: torch.tensor(next(losses)), FitOptions(), max_epochs=100, patience=3)
    assert network.bias.item() == 4
    assert list(losses) == [0.0]


def test_the_validation_rows_are_never_trained_on():
    examples = examples_of(rows=48)
    shuffled = examples.values.copy()
    shuffled[40:] = shuffled[40:][::-1]
    first, second = (
        fit("spectral-lstm", replace(examples, values=v), epochs=1) for v in (examples.values, shuffled)
    )
    np.testing.assert_allclose(first.risk(examples.values), second.risk(examples.values), atol=1e-6)


def test_pairs_fill_a_symmetric_matrix_and_joined_sets_fill_one_row_for_each_channel():
    assert require_matrix(("A~B:r", "A~C:r", "B~C:r"), "it").tolist() == [[3, 0, 1], [0, 3, 2], [1, 2, 3]]
    joined = examples_of("temporal+bandpower", channels=2)
    assert find_grid(joined).columns[1].tolist() == [*range(8, 16), *range(21, 26)]
    assert find_grid(examples_of("correlation")) is None


def test_the_twelve_codes_are_equally_far_apart_in_eleven_outputs():
    assert CODES.shape == (12, 11)
    np.testing.assert_allclose(pdist(CODES), np.sqrt(2 * 12 / 11))


def test_preictal_classes_are_ten_minute_steps_towards_the_seizure():
    examples = table_of(np.zeros((10, 1)), [0] * 6 + [1] * 4, [0] * 6 + [1] * 4)
    timed = replace(examples, to_seizure_s=60 * np.array([np.nan] * 6 + [64, 16, 14, 5]))
    assert stages(timed).tolist() == [0, 1, 2, 3, 4, 5, 6, 10, 11, 11]


def test_on_raw_samples_the_staged_network_has_one_input_a_channel_and_votes():
    seen, new = (examples_of("samples", rows=120, rate_hz=100, shift=2, seed=seed) for seed in (0, 1))
    fitted = fit("staged-mlp", seen, epochs=60)
    assert fitted.weights["0.weight"].shape == (16, 3)
    checked_export(fitted, new.values)
    risk = fitted.risk(new.values)
    assert roc_auc_score(new.preictal, risk) > 0.95

    # The order of a second's samples cannot matter to a vote.
    reordered = new.values.reshape(120, 3, 100)[..., ::-1].reshape(120, -1)
    np.testing.assert_array_equal(fitted.risk(reordered), risk)
