"""Damaged files give a result or an `InputError`. Set FUZZ_ROUNDS for a longer search."""

import json
import os
import random
import re
from contextlib import suppress
from dataclasses import asdict

import pytest
from scipy.io import savemat

from preictal.errors import InputError
from preictal.recordings import ReadOptions, open_recording, read_seizure_list
from preictal.recordings.inspection import inspect_path
from tests.support.edf_files import noise, restamp, write_edf

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "120"))
TOKENS = [
    b"",
    b"0",
    b"-1",
    b"99999999",
    b"1e999",
    b"1e-30",
    b"nan",
    b"inf",
    b"9" * 400,
    b"1,5",
    b"24:00",
    b"00",
]
STRAY_BYTES = [
    b'"',
    b",",
    b";",
    b"\t",
    b"\n",
    b"\0",
    b":",
    b".",
    b"-",
    b"\xff\xfe",
    "²٣".encode(),
    b"\x14",
    b" ",
]
TEXTS = {
    "eeg.csv": "time,C3 (uV),C4\n" + "".join(f"{n / 100},{n % 7}.5,{n % 5}\n" for n in range(12)),
    "dated.csv": "time;C3\n" + "".join(f"2024-03-14 08:00:00.{n:02d};{n % 7},5\n" for n in range(14)),
    "bci.txt": "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 250.0 Hz\n"
    + "".join(f"{n}, 1.{n}, 2.5, 0.0, 12:00:53.329, {1557936053329 + 4 * n}\n" for n in range(8)),
    "brainflow.csv": "".join(f"{n}.0\t" + "1.5\t" * 12 + f"{1.7e9 + n / 200}\t0\n" for n in range(8)),
    "old.txt": "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n"
    + "".join(f"{n}, 1.{n}, 2.5, 12:00:53.{n}00\n" for n in range(8)),
    "clips.csv": "group,label,a,b\nh1,interictal,0.5,12\nh1,interictal,1,13\nh2,preictal,2,14\n",
    "features.csv": "time_s,a\n0,0.5\n5,1.5\n10,2\n",
    "diary.csv": "date,start,end,duration\n14/03/2024,8:15 pm,20:16,\n"
    "1 May 2024,08:00 +02:00,,1 min 5 s\n45365,0.5,,3\n",
    "seizures.csv": "file,onset_s,duration_s\na.edf,1.5,2\n,3,\n",
    "a_events.tsv": "onset\tduration\teventType\tdateTime\trecordingDuration\n"
    "1\t2\tsz\t2024-03-14 08:00:00\t3\n",
    "a_scans.tsv": "filename\tacq_time\neeg/a_eeg.edf\t2024-03-14T08:00:00.000Z\n",
    "chb01-summary.txt": "Data Sampling Rate: 256 Hz\nChannel 1: FP1-F7\nFile Name: a.edf\n"
    "File Start Time: 11:42:54\nFile End Time: 24:42:54\nNumber of Seizures in File: 1\n"
    "Seizure Start Time: 1 seconds\nSeizure End Time: 2 seconds\n",
    "Seizures-list-PN00.txt": "File name: a.edf\nRegistration start time: 19.39.33\n"
    "Registration end time: 20.22.58\n"
    "Seizure start time: 19.58.36\nSeizure end time: 19.59.46\n",
}


def damaged(content, rng, keep_size):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        spans = [match.span() for match in re.finditer(rb"[\d.]+|[A-Za-z_]+", content)] or [(0, 0)]
        at = rng.randrange(len(content) + 1)
        (start, stop), new = rng.choice(
            [
                (rng.choice(spans), rng.choice(TOKENS)),
                (rng.choice(spans), rng.choice(TOKENS)),
                ((at, at), rng.choice(STRAY_BYTES)),
                ((at, at + 1), rng.randbytes(1)),
                ((at, at + rng.choice([3, 30, len(content)])), b""),
            ]
        )
        content[start : start + len(new[:8]) if keep_size and new else stop] = new[:8] if keep_size else new
    return bytes(content)


def original(path):
    if path.suffix == ".edf":
        restamp(write_edf(path, seconds=3, rate_hz=50, annotations=[(1, 1, "seizure")]), {2: 7})
    elif path.suffix == ".mat":
        fields = {"data": noise(2, 9), "sampling_frequency": 400, "channels": ["c1", "c2"], "sequence": 1}
        savemat(path, {"preictal_segment_1": fields}, do_compression=path.stem == "packed")
    else:
        path.write_text(TEXTS[path.name])
    return path.read_bytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["b.edf", "clip.mat", "packed.mat", *TEXTS])
def test_damage_gives_nothing_but_clear_errors(tmp_path, name):
    path, rng = tmp_path / name, random.Random(name)
    write_edf(tmp_path / "a.edf", seconds=3)
    if name == "features.csv":
        (tmp_path / "seizures.csv").write_text("onset_s\n20\n")
    content, refused = original(path), 0
    inspect_path(path, ReadOptions())
    for _ in range(ROUNDS):
        path.write_bytes(damaged(content, rng, keep_size=path.suffix in (".edf", ".mat")))
        try:
            found = inspect_path(rng.choice([path, path, tmp_path]), ReadOptions(timezone="Europe/Rome"))
            json.dumps(asdict(found), allow_nan=False)
        except InputError:
            refused += 1
        with suppress(InputError):
            list(open_recording(path).chunks(1))
        with suppress(InputError):
            read_seizure_list(path)
    assert 0 < refused < ROUNDS
