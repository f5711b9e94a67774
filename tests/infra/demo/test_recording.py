"""`preictal demo --recording`, as far as it goes without a stack."""

import pytest

from preictal.montage import Montage
from tests.support.cli import preictal_here
from tests.support.signals import write_synthetic_eeg


def junk(path):
    path.write_bytes(b"not a recording\x00" * 100)


@pytest.mark.parametrize(
    ("make", "flags", "words"),
    [
        (lambda path: None, [], "night.edf"),
        (junk, [], "night.edf"),
        (lambda path: write_synthetic_eeg(path, ("interictal", 2)), [], "lasts only 2 s"),
        (
            lambda path: write_synthetic_eeg(
                path, ("interictal", 9), montage=Montage(channels=("C3",), rate_hz=64)
            ),
            [],
            "64 Hz",
        ),
        (lambda path: write_synthetic_eeg(path, ("interictal", 9)), ["--channels", "O1"], "O1"),
    ],
    ids=["missing", "junk", "too short", "too slow", "no such channel"],
)
def test_a_bad_file_is_refused_before_anything_is_deployed(tmp_path, make, flags, words):
    make(tmp_path / "night.edf")
    done = preictal_here("demo", "--recording", "night.edf", *flags, cwd=tmp_path)

    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr.partition("Error")[2]
    assert "Deploying" not in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("flags", "code"), [([], 0), (["--check"], 1)])
def test_a_recording_with_no_seizure_is_said_to_have_paged_nobody(tmp_path, flags, code):
    done = preictal_here(
        "demo", "--recording", write_synthetic_eeg(tmp_path / "calm.edf", ("interictal", 90)), *flags
    )

    assert done.returncode == code
    assert "No seizure was detected in calm.edf" in done.stdout
    assert "It lasts 1 min 30 s" in " ".join(done.stdout.split())
