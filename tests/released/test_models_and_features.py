"""Released models give the same risks, from the same features. The tolerances allow for another processor."""

import json
import shutil
import zipfile

import numpy as np
import pytest

from preictal.extractor import Extractor
from preictal.model.bundle import Bundle
from preictal.model.runner import Model
from preictal.recordings import open_recording
from preictal.wire.merge import merge_batches, read_stored
from tests.released import commands, current
from tests.released.stored import RELEASES, describe_batch, features_of, lost, read_json

BUNDLES = pytest.mark.parametrize("name", ["single-stage", "cascade"])


def released_sets():
    for release in RELEASES:
        with np.load(release / "feature-sets.npz") as arrays:
            names = [key.removesuffix(".names") for key in arrays if key.endswith(".names")]
        yield from (pytest.param(release, name, id=f"{release.name}-{name}") for name in names)


@BUNDLES
def test_a_bundle_is_saved_again_with_its_whole_manifest_and_its_graphs(release, name, tmp_path):
    path = release / "bundles" / f"{name}.bundle"

    Bundle.load(path).save(tmp_path / "again")

    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "again") as new:
        assert lost(json.loads(old.read("manifest.json")), json.loads(new.read("manifest.json"))) == []
        for graph in set(old.namelist()) - {"manifest.json"}:
            assert new.read(graph) == old.read(graph)


@BUNDLES
def test_a_bundle_gives_its_released_risks_through_the_public_api(release, name):
    recording = open_recording(release / "recording.edf")
    model = Model(Bundle.load(release / "bundles" / f"{name}.bundle"))
    extractor = Extractor(model.manifest.feature_set, model.manifest.montage, recording.montage)

    risks = model.risk(extractor.run(recording.chunks(60)))

    np.testing.assert_allclose(risks, read_json(release / "bundles" / "risks.json")[name], atol=1e-4)


def test_the_cascade_warns_when_it_did(release):
    model = Model(Bundle.load(release / "bundles" / "cascade.bundle"))
    features = features_of(release / "recording.edf", model.manifest.feature_set, model.manifest.montage)
    warner = model.warner()

    steps = map(warner.step, features.end_s.tolist(), model.risk(features).tolist())
    first = next(filter(None, steps))

    released = read_json(release / "bundles" / "risks.json")["cascade's warning"]
    assert first.revision == 0
    assert {"started_s": first.started_s, "ends_s": first.ends_s} == pytest.approx(released)


@pytest.mark.parametrize(("folder", "name"), list(released_sets()))
def test_a_feature_set_gives_its_released_names_windows_and_values(folder, name):
    block = features_of(folder / "recording.edf", name)

    with np.load(folder / "feature-sets.npz") as released:
        values = released[f"{name}.values"]
        assert list(block.names) == released[f"{name}.names"].tolist()
        np.testing.assert_allclose(block.start_s, released[f"{name}.start_s"])
        np.testing.assert_allclose(block.end_s, released[f"{name}.end_s"])
        np.testing.assert_allclose(block.values[: len(values)], values, rtol=1e-4, atol=1e-5)


def test_the_features_command_writes_every_array_that_it_wrote(release, tmp_path):
    commands.run("features", release / "recording.edf", "--out", tmp_path / "features.npz")

    with np.load(release / "features.npz") as released, np.load(tmp_path / "features.npz") as written:
        for name, array in released.items():
            assert (written[name].dtype, written[name].shape) == (array.dtype, array.shape), name
            if array.dtype.kind == "f":
                np.testing.assert_allclose(written[name], array, rtol=1e-4, atol=1e-5)
            else:
                np.testing.assert_array_equal(written[name], array)


@pytest.mark.parametrize("name", ["features", "risks", "live", "clip"])
def test_a_batch_is_decoded_whole_and_stays_whole_when_encoded_again(release, name):
    contents = read_json(release / "batches" / "contents.json")[name]

    batch = current.Batch.decode((release / "batches" / f"{name}.pfb").read_bytes())

    assert lost(contents, describe_batch(batch)) == []
    assert lost(contents, describe_batch(current.Batch.decode(batch.encode()))) == []


def test_a_copy_of_the_bucket_is_read_as_an_export_says(release, tmp_path):
    for name in ("first.pfb", "duplicate.pfb"):
        shutil.copy(release / "batches" / "features.pfb", tmp_path / name)

    [batch] = merge_batches(read_stored(tmp_path))

    assert lost(read_json(release / "batches" / "contents.json")["features"], describe_batch(batch)) == []
