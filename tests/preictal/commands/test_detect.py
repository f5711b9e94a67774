import csv
import subprocess
import sys
import tracemalloc
from functools import partial

import pytest

from preictal.detection.scan import find_streams, load_detector, scan
from preictal.recordings import ReadOptions
from tests.support.cli import preictal_here, preictal_json
from tests.support.detection_files import UNDATED, loudness_detector, write_night
from tests.support.edf_files import patch
from tests.support.signals import amplitude_model

near = partial(pytest.approx, abs=4)
SZCORE_COLUMNS = ["onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration"]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "loudness.model"
    loudness_detector().save(path)
    return path


@pytest.fixture
def detect(model):
    return lambda *arguments: preictal_json("detect", *arguments, "--model", model, run=preictal_here)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def spans_of(path):
    return [(row["eventType"], float(row["onset"]), float(row["duration"])) for row in rows_of(path)]


def streams_in(result):
    return {row["file"]: row["stream"] for row in result["recordings"]}


@pytest.mark.parametrize(("labels", "rate_hz"), [(("Fpz",), 100), (("F7-T7", "-", "T7-P7", "ECG"), 512)])
def test_a_long_event_is_a_seizure_and_a_brief_one_is_possible(detect, tmp_path, labels, rate_hz):
    path = write_night(tmp_path / "a.edf", 300, (100, 108), (180, 230), labels=labels, rate_hz=rate_hz)
    result = detect(path)
    assert result["seizures"] == [
        {
            "file": "a.edf",
            "offset_s": near(180),
            "detected_s": near(200),
            "duration_s": near(52),
            "ended": True,
        }
    ]
    assert result["possible"] == [
        {"file": "a.edf", "offset_s": near(100), "detected_s": None, "duration_s": near(11), "ended": True}
    ]
    assert (result["verdict"], result["complete"], result["usable_s"]) == ("seizure", True, 300)


def test_annotations_change_nothing_even_when_broken(detect, tmp_path):
    plain = detect(write_night(tmp_path / "a.edf", 200, (100, 150), annotations=()))
    annotations = [(20, 30, "seizure"), (60, 0, "seizure?"), (70, 0, "seizure end")]
    path = write_night(tmp_path / "a.edf", 200, (100, 150), annotations=annotations)
    path.write_bytes(path.read_bytes().replace(b"+20\x1530", b"+2x\x15?0"))
    (tmp_path / "a_events.tsv").write_text("")
    (tmp_path / "chb01-summary.txt").write_text("File Name: a.edf\nSeizure Start Time: soon\n")
    (tmp_path / "seizures.csv").write_bytes(b"PK\x03\x04")
    assert detect(path) == detect(tmp_path) == plain
    assert len(plain["seizures"]) == 1


def test_a_seizure_continues_across_adjacent_files(detect, tmp_path):
    write_night(tmp_path / "in" / "b.edf", 120, (110, 120))
    write_night(tmp_path / "in" / "a.edf", 120, (0, 40), start="2024-03-14 08:02:00")
    result = detect(tmp_path / "in", "--out", tmp_path / "out")
    assert [(each["file"], each["offset_s"], each["detected_s"]) for each in result["seizures"]] == [
        ("b.edf", near(110), near(130))
    ]
    assert result["usable_s"] == 240
    assert spans_of(tmp_path / "out" / "b_events.tsv") == [("sz", near(110), near(10))]
    assert spans_of(tmp_path / "out" / "a_events.tsv") == [("sz", 0, near(40))]


def test_an_event_does_not_continue_across_a_gap_between_files(detect, tmp_path):
    write_night(tmp_path / "a.edf", 120, (108, 120))
    write_night(tmp_path / "b.edf", 60, (0, 12), start="2024-03-14 08:04:00")
    result = detect(tmp_path)
    assert result["seizures"] == []
    assert [(each["file"], each["ended"]) for each in result["possible"]] == [
        ("a.edf", False),
        ("b.edf", True),
    ]


@pytest.mark.parametrize(
    ("names", "starts", "header", "joined"),
    [
        (("a", "b"), ("2024-03-14 08:00:00", "2024-03-14 08:01:40"), b"X", True),
        (("night1/a", "night2/b"), ("2024-03-14 22:00:00", "2024-03-15 21:00:00"), b"X", True),
        (("a", "b"), (UNDATED, UNDATED), b"X", False),
        (("a", "b"), (UNDATED, "1985-01-01 00:01:40"), b"X", False),
        (("a", "b"), (UNDATED, "2024-03-14 08:00:00"), b"X", False),
        (("a", "b"), ("2024-03-14 08:00:00", "2024-03-14 08:00:10"), b"X", False),
        (("a", "b"), ("2024-03-14 08:00:00", "2024-05-14 08:00:00"), b"X", False),
        (("a", "b"), ("2024-03-14 08:00:00", "2024-03-14 08:01:40"), b"7", False),
        (("chb01_01", "chb02_01"), ("2024-03-14 08:00:00", "2024-03-14 08:01:40"), b"X", False),
        (("p1/a", "p2/b"), ("2024-03-14 08:00:00", "2024-03-14 08:01:40"), b"X", False),
    ],
)
def test_only_one_person_on_one_clock_shares_a_background(detect, tmp_path, names, starts, header, joined):
    """The second file is ten times as large, which against the first one's background is a seizure."""
    write_night(tmp_path / f"{names[0]}.edf", 100, start=starts[0])
    patch(write_night(tmp_path / f"{names[1]}.edf", 100, start=starts[1], gain=10), 8, header)
    result = detect(tmp_path)
    assert (len(result["seizures"]), len(set(streams_in(result).values()))) == ((1, 1) if joined else (0, 2))
    assert result["usable_s"] == 200


def test_bids_scans_give_the_clock_of_anonymised_files(detect, tmp_path):
    names = [f"eeg/sub-1_run-{run}_eeg.edf" for run in (1, 2)]
    for name in names:
        write_night(tmp_path / "sub-1" / name, 60, start=UNDATED)
    (tmp_path / "sub-1" / "sub-1_scans.tsv").write_text(
        f"filename\tacq_time\n{names[0]}\t2020-05-05T10:01:00\n{names[1]}\t2020-05-05T10:00:00\n"
    )
    assert list(streams_in(detect(tmp_path)).items()) == [
        ("sub-1_run-2_eeg.edf", 1),
        ("sub-1_run-1_eeg.edf", 1),
    ]


def test_each_file_is_read_on_its_own_montage_and_named_unambiguously(detect, tmp_path):
    write_night(tmp_path / "day1" / "eeg.edf", 150, (80, 120))
    later = {"start": "2024-03-14 08:02:30", "labels": ("O1",), "rate_hz": 250}
    write_night(tmp_path / "day2" / "eeg.edf", 150, (80, 120), **later)
    assert [each["file"] for each in detect(tmp_path)["seizures"]] == ["day1/eeg.edf", "day2/eeg.edf"]


def test_unusable_time_is_listed_and_is_not_called_free_of_seizures(detect, model, tmp_path):
    path = write_night(tmp_path / "a.edf", 200, flat=[(50, 150)])
    result = detect(path, "--out", tmp_path / "e.tsv")
    assert (result["verdict"], result["usable_s"]) == ("incomplete", pytest.approx(100, abs=8))
    assert result["unusable"] == [{"file": "a.edf", "offset_s": near(50), "duration_s": near(100)}]
    assert spans_of(tmp_path / "e.tsv") == [("bckg", 0, near(50)), ("bckg", near(150), near(50))]
    shown = preictal_here("detect", path, "--model", model)
    assert shown.stdout.startswith("No seizure was found in the part that could be checked.\nUsable: 0:01:")
    assert "flat" in shown.stderr


def test_many_short_dropouts_add_up_to_an_incomplete_check(detect, tmp_path):
    result = detect(write_night(tmp_path / "a.edf", 200, flat=[(at, at + 5) for at in range(20, 180, 20)]))
    assert (result["verdict"], result["unusable"]) == ("incomplete", [])
    assert result["usable_s"] <= 200 - 8 * 5


@pytest.mark.parametrize(("seconds", "flat"), [(100, [(0, 100)]), (2, []), (9, [])])
def test_flat_or_very_short_signal_gives_no_verdict(detect, model, tmp_path, seconds, flat):
    path = write_night(tmp_path / "a.edf", seconds, flat=flat)
    assert detect(path, "--out", tmp_path / "e.tsv")["verdict"] == "unknown"
    assert spans_of(tmp_path / "e.tsv") == [("bckg", 0, 0)]
    assert preictal_here("detect", path, "--model", model).stdout.startswith("Unknown")


def test_a_bad_file_in_a_folder_is_reported_and_the_rest_is_read(detect, tmp_path):
    write_night(tmp_path / "good.edf", 60)
    assert detect(tmp_path)["verdict"] == "none-found"
    write_night(tmp_path / "slow.edf", 60, rate_hz=64)
    (tmp_path / "torn.edf").write_bytes(b"0       " + b" " * 100)
    (tmp_path / "other.fif").write_bytes(b"\0\1\2")
    result = detect(tmp_path)
    assert {each["file"] for each in result["skipped"]} == {"slow.edf", "torn.edf", "other.fif"}
    assert (result["verdict"], result["usable_s"]) == ("incomplete", 60)


def test_a_file_that_fails_while_it_is_read_keeps_what_came_before(model, tmp_path):
    path = write_night(tmp_path / "a.edf", 900, (100, 150))
    found = find_streams(path, ReadOptions())
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 8 // 10])
    result = scan(found, load_detector(model))
    assert (result.verdict, result.complete) == ("seizure", False)
    assert result.coverage[0].unusable_periods == [(600, 900)]
    assert "became shorter" in result.skipped[path]


def test_the_events_file_has_szcores_columns_and_inspect_reads_it_back(detect, tmp_path):
    path = write_night(tmp_path / "a.edf", 300, (60, 66), (180, 230), annotations=())
    (seizure,) = detect(path, "--out", tmp_path / "found.tsv")["seizures"]
    (row,) = rows_of(tmp_path / "found.tsv")
    assert list(row) == SZCORE_COLUMNS
    assert list(row.values())[2:] == ["sz", "n/a", "n/a", "2024-03-14 08:00:00", "300.00"]
    for arguments in ([tmp_path / "found.tsv"], [path, "--seizures", tmp_path / "found.tsv"]):
        (read,) = preictal_json("inspect", *arguments, run=preictal_here)["seizures"]
        assert (read["offset_s"], read["duration_s"]) == (seizure["offset_s"], seizure["duration_s"])


def test_a_bids_subject_gives_the_tree_that_szcore_compares(detect, tmp_path):
    write_night(tmp_path / "set" / "sub-1" / "ses-1" / "eeg" / "sub-1_ses-1_eeg.edf", 60, start=UNDATED)
    detect(tmp_path / "set" / "sub-1", "--out", tmp_path / "out")
    (row,) = rows_of(tmp_path / "out" / "sub-1" / "ses-1" / "eeg" / "sub-1_ses-1_events.tsv")
    assert list(row.values()) == ["0.00", "60.00", "bckg", "n/a", "n/a", UNDATED, "60.00"]


def test_one_events_file_for_a_folder_counts_from_the_first_start(detect, tmp_path):
    write_night(tmp_path / "in" / "a.edf", 100, annotations=())
    write_night(tmp_path / "in" / "=b.edf", 150, (50, 100), start="2024-03-14 08:10:00", annotations=())
    detect(tmp_path / "in", "--out", tmp_path / "all.tsv")
    assert spans_of(tmp_path / "all.tsv") == [("bckg", 0, 100), ("sz", near(650), near(52))]
    assert [(row["recording"], row["recordingDuration"]) for row in rows_of(tmp_path / "all.tsv")] == [
        ("./a.edf", "750.00"),
        ("./=b.edf", "750.00"),
    ]
    read = preictal_json("inspect", tmp_path / "in", "--seizures", tmp_path / "all.tsv", run=preictal_here)
    assert [(each["file"], each["offset_s"]) for each in read["seizures"]] == [("=b.edf", near(50))]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("detect absent.edf", "absent.edf does not exist"),
        ("detect empty", "holds no recording"),
        ("detect slow.edf", "slow.edf: The signal is sampled at 64 Hz"),
        ("detect set/sub-1_events.tsv", "is a seizure list"),
        ("detect set --model predictor", "predicts seizures and does not detect them"),
        ("predict set --model detector", "detects seizures and does not predict them"),
        ("detect set --model slow.edf", "not a model bundle"),
        ("detect set --model absent", "absent: No such file"),
        ("detect set --channels Oz", "has no channel Oz"),
        ("detect set --out set", "own annotations"),
        ("detect set/sub-1_eeg.edf --out set/sub-1_events.tsv", "own annotations"),
        ("detect set/sub-1_eeg.edf --out set/sub-1_eeg.edf", "would be overwritten"),
        ("detect set --out slow.edf/events.tsv", "is a file"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(tmp_path, arguments, message):
    (tmp_path / "empty").mkdir()
    write_night(tmp_path / "slow.edf", 20, rate_hz=64)
    write_night(tmp_path / "set" / "sub-1_eeg.edf", 20)
    (tmp_path / "set" / "sub-1_events.tsv").write_text("onset\tduration\teventType\n1\t5\tsz\n")
    (tmp_path / "predictor").write_bytes(amplitude_model())
    loudness_detector().save(tmp_path / "detector")
    result = preictal_here(*arguments.split(), "--json", cwd=tmp_path)
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert message in result.stderr


def test_detect_needs_no_extra(tmp_path):
    absent = [
        "edfio",
        "jinja2",
        "matplotlib",
        "onnx",
        "sklearn",
        "timescoring",
        "training",
        "xgboost",
        "boto3",
    ]
    program = (
        f"import sys; sys.modules.update(dict.fromkeys({absent})); from preictal.cli import main; main()"
    )
    arguments = ["detect", write_night(tmp_path / "a.edf", 60), "--out", tmp_path / "e.tsv"]
    result = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "Usable: 0:01:00 of 0:01:00 (100%)." in result.stdout


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length(model, tmp_path):
    peaks, detector = [], load_detector(model)
    for seconds in (1200, 4800):
        path = write_night(tmp_path / f"{seconds}.edf", seconds, labels=("C3",))
        tracemalloc.start()
        scan(find_streams(path, ReadOptions()), detector)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    added_samples_bytes = 3600 * 100 * 4
    assert peaks[1] - peaks[0] < added_samples_bytes / 4


def test_the_generic_detector_finds_real_seizures_in_a_folder_as_it_does_file_by_file(shared_data):
    folder = shared_data / "chbmit_2ch" / "chb01"
    found = preictal_json("detect", folder, run=preictal_here)["seizures"]
    assert len({each["file"] for each in found}) >= 5
    assert all(70 < each["detected_s"] < 130 for each in found)
    last = preictal_json("detect", folder / found[-1]["file"], run=preictal_here)["seizures"]
    assert last == [each for each in found if each["file"] == found[-1]["file"]]
