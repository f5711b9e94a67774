from dataclasses import replace

import numpy as np
import pytest

from preictal.alarms.warner import replay
from preictal.arrays import Chunk
from preictal.errors import InputError
from preictal.extractor import Extractor
from preictal.model.runner import Model
from preictal.recordings import Placed, RecordingTimeline
from tests.support.histories import history
from tests.support.models import ONSET_S, SETTINGS, trained
from training.data.history import TABLE, TooLittleDataError, joined_block
from training.data.reading import read
from training.evaluation.evaluate import assess
from training.fit import auto
from training.fit.methods import method_named
from training.fit.train import train, train_pooled
from training.settings import Settings

BASELINE = method_named("baseline")


def timeline_of(recording):
    return RecordingTimeline((Placed(0.0, recording),), recording.seizures, recording.montage)


def with_dead_channel(recording, dead_until_s):
    def chunks(seconds):
        for chunk in recording.chunks(60):
            samples_uv = chunk.samples_uv.copy()
            samples_uv[1] *= chunk.start_s >= dead_until_s
            yield Chunk(chunk.start_s, samples_uv)

    return timeline_of(replace(recording, chunks=chunks))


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


def test_the_same_seed_gives_the_same_bytes():
    method = method_named("baseline", classifier="boosted-trees")
    one, again, other = (train(history(), method, Settings(seed=s)).bundle.to_bytes() for s in (1, 1, 2))
    assert one == again != other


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


def test_auto_drops_members_that_are_clearly_worse():
    data = history(change=0)
    values, rising = data.blocks[TABLE].values, history(change=1).blocks[TABLE].values[:, 0]
    preictal = rising != values[:, 0]
    # Only the spread changes, which no linear model can see.
    values[preictal] *= 5
    members = train(data, method_named("auto")).bundle.manifest.classifier.split("+")
    assert "rbf-svm" in members
    assert not {"logistic", "lda"} & set(members)


def test_auto_makes_do_with_the_sets_and_libraries_that_there_are(monkeypatch):
    monkeypatch.setattr(auto, "installed", lambda name: name != "boosted-trees")
    manifest = train(trained().history, method_named("auto"), SETTINGS).bundle.manifest
    assert manifest.feature_set == "spectral6"
    assert "boosted-trees" not in manifest.classifier


def test_a_set_that_was_not_collected_is_named():
    with pytest.raises(InputError, match="no temporal features, only spectral6"):
        train(trained().history, method_named("temporal-svm"))


def test_all_sets_come_from_one_pass_and_equal_those_of_the_device():
    recording, passes = trained().recording, []
    counted = replace(recording, chunks=lambda seconds: passes.append(1) or recording.chunks(seconds))
    sets = ["spectral6+relative", "spectral6", "temporal", "samples"]
    blocks = read(timeline_of(counted), sets).data.blocks
    assert len(passes) == 1
    for name in sets:
        expected, found = (
            Extractor(name, recording.montage).run(recording.chunks(7)),
            joined_block(blocks, name),
        )
        assert found.names == expected.names
        np.testing.assert_array_equal(found.values, expected.values)


def test_a_channel_that_is_mostly_dead_is_left_out_with_a_warning():
    reading = read(with_dead_channel(trained().recording, 2400), ["spectral6"])
    assert reading.data.montage.channels == ("F7-T7", "F8-T8", "T8-P8")
    assert reading.data.blocks["spectral6"].usable.mean() > 0.95
    assert "T7-P7 is left out" in reading.warnings[0]


def test_a_channel_that_is_often_dead_is_kept_and_named():
    reading = read(with_dead_channel(trained().recording, 900), ["spectral6"])
    assert len(reading.data.montage.channels) == 4
    assert "worst channel is T7-P7" in reading.warnings[0]


def test_overlapping_files_give_windows_in_time_order():
    recording = trained().recording
    timeline = RecordingTimeline((Placed(0.0, recording), Placed(3010.0, recording)), (), recording.montage)
    assert (np.diff(read(timeline, ["spectral6"]).data.blocks["spectral6"].start_s) > 0).all()
