import pytest

from preictal.alarms.warner import replay
from preictal.errors import InputError
from preictal.extractor import Extractor
from preictal.model.runner import Model
from tests.support.histories import history
from tests.support.models import ONSET_S, trained
from training.data.history import TooLittleDataError
from training.evaluation.walk_forward import assess
from training.fit.methods import method_named
from training.fit.pool import train_pooled
from training.fit.train import train
from training.settings import Settings

BASELINE = method_named("baseline")


@pytest.mark.slow
@pytest.mark.parametrize(("method", "channels"), [("baseline", 4), ("lightweight", 3), ("auto", 4)])
def test_a_trained_bundle_warns_of_a_later_seizure_from_the_signal_alone(method, channels):
    example = trained(method)
    model, recording = Model(example.bundle), example.recording
    manifest = model.manifest
    block = Extractor(manifest.feature_set, manifest.montage, recording.montage).run(recording.chunks(60))
    (warning,) = replay(model.warner(), block.end_s, model.risk(block))
    assert ONSET_S - 2500 < warning.started_s < ONSET_S - 300 < ONSET_S < warning.ends_s
    assert len(manifest.montage.channels) == channels
    assert manifest.dropped_bands


@pytest.mark.slow
def test_the_same_seed_gives_the_same_bytes():
    method = method_named("baseline", classifier="boosted-trees")
    one, again, other = (train(history(), method, Settings(seed=s)).bundle.to_bytes() for s in (1, 1, 2))
    assert one == again != other


@pytest.mark.slow
def test_a_network_continues_from_its_weights():
    method, settings = method_named("staged-mlp"), Settings(epochs=3)
    first = train(history(), method, settings)
    second = train(history(), method, settings, first.weights)
    assert second.bundle.stages != first.bundle.stages == train(history(), method, settings).bundle.stages


def test_one_seizure_is_enough_to_train_on_and_none_is_not():
    assert assess(train(history([10], 12), BASELINE).bundle, history()).figures.predicted == 6
    with pytest.raises(TooLittleDataError, match="No seizure is marked"):
        train(history([], 12), BASELINE)


def test_a_pooled_model_serves_a_patient_that_it_has_not_seen():
    donors = [history([10], 12, seed=seed) for seed in (1, 2, 3)]
    bundle = train_pooled(donors, BASELINE).bundle
    assert bundle.manifest.trained_until_s is None
    assert assess(bundle, history()).figures.predicted == 7


def test_a_set_that_was_not_collected_is_named():
    with pytest.raises(InputError, match="no temporal features, only spectral6"):
        train(trained().history, method_named("temporal-svm"))
