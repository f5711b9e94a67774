import re
from pathlib import Path

import pytest

import preictal.recordings
from preictal.recordings import ReadOptions
from preictal.recordings.inspection import inspect_path
from tests.support.cli import preictal as run
from tests.support.cli import preictal_json


def test_a_real_recording_gives_its_channels_and_seizure(shared_data):
    found = preictal_json("inspect", shared_data / "michigan/seizure.edf")
    (recording,), (seizure,) = found["recordings"], found["seizures"]
    assert (recording["duration_s"], recording["rate_hz"], len(recording["channels"])) == (326, 100, 8)
    assert (seizure["file"], seizure["offset_s"], seizure["duration_s"]) == ("seizure.edf", 163.39, 162.61)
    assert found["warnings"] == []


@pytest.mark.parametrize(
    ("patient", "files", "seizures"),
    [
        ("chb01", 42, 7),
        ("chb03", 38, 7),
        ("chb04", 42, 4),
        ("chb05", 39, 5),
        ("chb12", 24, 40),
        ("chb24", 12, 16),
    ],
)
def test_real_summaries_give_their_published_counts(shared_data, patient, files, seizures):
    found = inspect_path(shared_data / f"chbmit/{patient}/{patient}-summary.txt", ReadOptions())
    assert (len(found.recordings), len(found.seizures), found.warnings) == (files, seizures, [])


def test_the_real_siena_list_is_shown_with_a_warning_about_its_third_seizure(shared_data):
    result = run("inspect", shared_data / "siena/Seizures-list-PN00.txt")
    assert "5 seizure(s)" in result.stdout
    assert re.search(r"PN00-1\.edf +1143 +70", result.stdout)
    assert re.fullmatch(r"Warning: .* after its recording PN00-3\.edf ends.*\n", result.stderr)


def test_bad_input_exits_with_2_and_one_line(tmp_path):
    result = run("inspect", tmp_path / "absent.edf", "--json")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)


def test_every_flag_that_a_message_recommends_exists():
    sources = "".join(path.read_text() for path in Path(preictal.recordings.__file__).parent.rglob("*.py"))
    recommended = set(re.findall(r"--[a-z][a-z-]+", sources))
    assert len(recommended) > 5
    assert recommended <= set(re.findall(r"--[a-z][a-z-]+", run("inspect", "--help").stdout))
