import io
import json
import zipfile

import pytest

from preictal.alarms.rules import SixLevels
from preictal.alarms.warner import Horizon
from preictal.errors import InputError
from preictal.model.bundle import MAX_BYTES, Bundle, Manifest, Probe
from preictal.montage import Montage

MANIFEST = Manifest(
    method="staged-mlp",
    classifier="staged-mlp",
    feature_set="spectral6",
    montage=Montage(channels=("Cz",), rate_hz=100),
    feature_names=("Cz:power_4-8hz",),
    window_s=30,
    step_s=30,
    rule=SixLevels(threshold=0.7),
    horizon=Horizon(),
    probe=Probe(features=[[1.0]], risks=[0.5]),
)
BUNDLE = Bundle(MANIFEST, (b"first", b"second"))


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def with_fields(**fields):
    return zipped({"manifest.json": json.dumps(MANIFEST.model_dump() | fields), "stage-1.onnx": ""})


def test_a_saved_bundle_loads_as_it_was(tmp_path):
    BUNDLE.save(tmp_path / "new" / "model")
    assert Bundle.load(tmp_path / "new" / "model") == BUNDLE


def test_a_bundle_is_a_zip_of_json_and_graphs_that_carries_no_date():
    archive = zipfile.ZipFile(io.BytesIO(BUNDLE.to_bytes()))
    assert sorted(archive.namelist()) == ["manifest.json", "stage-1.onnx", "stage-2.onnx"]
    assert json.loads(archive.read("manifest.json"))["format"] == 1
    assert {member.date_time[0] for member in archive.infolist()} == {1980}


BAD = {
    "empty": (b"", "is not a model bundle"),
    "cut short": (BUNDLE.to_bytes()[:-30], "is not a model bundle"),
    "no manifest": (zipped({"stage-1.onnx": ""}), "is not a model bundle"),
    "no graph": (zipped({"manifest.json": MANIFEST.model_dump_json()}), "is not a model bundle"),
    "not JSON": (zipped({"manifest.json": "{"}), "is not a model bundle"),
    "not an object": (zipped({"manifest.json": "[]"}), "has a faulty manifest"),
    "newer": (with_fields(format=2), "has bundle format 2.*Upgrade"),
    "no step": (with_fields(step_s=0), "has a faulty manifest: step_s"),
    "unknown rule": (with_fields(rule={"kind": "guess"}), "has a faulty manifest: rule"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_file_is_refused_by_name(case):
    content, message = BAD[case]
    with pytest.raises(InputError, match=f"^night.model {message}"):
        Bundle.from_bytes(content, "night.model")


def test_a_small_file_that_unpacks_to_too_much_is_refused():
    with pytest.raises(InputError, match=f"the limit is {MAX_BYTES}"):
        Bundle.from_bytes(zipped({"stage-1.onnx": bytes(MAX_BYTES + 1)}))


def test_damage_to_any_one_byte_is_refused_or_harmless():
    content, refused = BUNDLE.to_bytes(), 0
    for place in range(len(content)):
        for flip in (0x01, 0x80):
            damaged = bytearray(content)
            damaged[place] ^= flip
            try:
                assert Bundle.from_bytes(bytes(damaged)) == BUNDLE, (place, flip)
            except InputError:
                refused += 1
    assert refused > len(content)
