import shutil

import pytest

from preictal.errors import InputError
from preictal.recordings import ReadOptions
from tests.support.detection_files import UNDATED, write_night
from training.detection.corpus import read_corpus

EVENTS = "onset\tduration\teventType\n{}\t10\tsz\n"


def read(*paths, groups=(), **options):
    return read_corpus(paths, ReadOptions(**options), groups)


def seizures_of(corpus):
    """For each patient, (file, offset, length)."""
    return {
        patient.name: [
            (placed.recording.path.name, onset_s - placed.start_s, end_s - onset_s)
            for each in patient.streams
            for placed in each.stream.recordings
            for onset_s, end_s in each.seizures
            if 0 <= onset_s - placed.start_s < placed.recording.duration_s
        ]
        for patient in corpus.patients
    }


def summary(*files):
    text = "Data Sampling Rate: 100 Hz\n\n"
    for name, onsets in files:
        text += f"File Name: {name}\nNumber of Seizures in File: {len(onsets)}\n"
        text += "".join(
            f"Seizure Start Time: {s} seconds\nSeizure End Time: {s + 10} seconds\n" for s in onsets
        )
    return text


def test_chbmit_keeps_every_montage_and_joins_chb21_to_chb01(tmp_path):
    write_night(tmp_path / "chb01" / "chb01_01.edf", 60, labels=("FP1-F7", "-", "F7-T7", "-"))
    write_night(tmp_path / "chb01" / "chb01_02.edf", 60, labels=("C3-CS2",), start="2024-03-14 08:01:05")
    write_night(tmp_path / "chb21" / "chb21_01.edf", 60)
    write_night(tmp_path / "chb02" / "chb02_01.edf", 60)
    for code, files in {
        "chb01": [("chb01_01.edf", []), ("chb01_02.edf", [20]), ("chb01_03.edf", [5])],
        "chb21": [("chb21_01.edf", [30])],
        "chb02": [("chb02_01.edf", [10, 40])],
    }.items():
        (tmp_path / code / f"{code}-summary.txt").write_text(summary(*files))
    corpus = read(tmp_path)
    assert seizures_of(corpus) == {
        "chb01+chb21": [("chb01_02.edf", 20, 10), ("chb21_01.edf", 30, 10)],
        "chb02": [("chb02_01.edf", 10, 10), ("chb02_01.edf", 40, 10)],
    }
    assert [each.montage.channels for each in corpus.patients[0].recordings][:2] == [
        ("Fp1-F7", "F7-T7"),
        ("C3-CS2",),
    ]
    assert len(corpus.patients[0].streams) == 2
    assert any("chb01_03.edf" in warning and "not counted" in warning for warning in corpus.warnings)


def test_siena_times_of_day_become_offsets_and_a_seizure_is_cut_at_the_files_end(tmp_path):
    write_night(tmp_path / "PN00" / "PN00-1.edf", 120, start="2016-01-01 19:39:33")
    (tmp_path / "PN00" / "Seizures-list-PN00.txt").write_text(
        "PN00\nData Sampling Rate: 100 Hz\n\nSeizure n 1\nFile name: PN00-1.edf\n"
        "Registration start time: 19.39.33\nRegistration end time: 19.41.33\n"
        "Seizure start time: 19.40.33\nSeizure end time: 20.41.03\n"
    )
    assert seizures_of(read(tmp_path)) == {"PN00": [("PN00-1.edf", 60, 60)]}


def test_bids_sessions_are_one_person_and_two_data_sets_subjects_are_two(tmp_path):
    for number, (name, session) in enumerate([("x", 1), ("x", 2), ("y", 1)], 1):
        stem = tmp_path / name / "sub-01" / f"ses-{session}" / "eeg" / f"sub-01_ses-{session}"
        write_night(stem.with_name(f"{stem.name}_eeg.edf"), 60 + number, start=UNDATED)
        stem.with_name(f"{stem.name}_events.tsv").write_text(EVENTS.format(number))
    assert seizures_of(read(tmp_path / "x", tmp_path / "y")) == {
        "x/sub-01": [("sub-01_ses-1_eeg.edf", 1, 10), ("sub-01_ses-2_eeg.edf", 2, 10)],
        "y/sub-01": [("sub-01_ses-1_eeg.edf", 3, 10)],
    }
    assert list(seizures_of(read(*(tmp_path / "x" / "sub-01").iterdir()))) == ["sub-01"]


def test_groups_that_share_a_name_are_one_person(tmp_path):
    for name in ("p1", "p2", "p3", "p4"):
        write_night(tmp_path / name / "a.edf", 20)
    assert list(seizures_of(read(tmp_path, groups=[["p1", "p3"], ["P4", "p3"]]))) == ["p1+p3+p4", "p2"]
    with pytest.raises(InputError, match=r"'p9', which is not a patient here\. They are p1, p2"):
        read(tmp_path, groups=[["p1", "p9"]])


def test_a_folder_given_twice_or_a_copied_file_counts_once(tmp_path):
    shutil.copy(write_night(tmp_path / "p1" / "a.edf", 30, (5, 15)), tmp_path / "p1" / "a copy.edf")
    (tmp_path / "p2").symlink_to(tmp_path / "p1")
    assert seizures_of(read(tmp_path, tmp_path / "p1")) == {"p1": [("a.edf", 5, 10)]}


def test_files_with_one_start_keep_their_own_seizures(tmp_path):
    for name in ("a", "b"):
        write_night(tmp_path / "p1" / f"{name}.edf", 30, (5, 15))
    assert seizures_of(read(tmp_path)) == {"p1": [("a.edf", 5, 10), ("b.edf", 5, 10)]}


def test_a_dated_diary_and_a_list_for_everyone_reach_the_right_files(tmp_path):
    write_night(tmp_path / "p1" / "a.edf", 60)
    write_night(tmp_path / "p2" / "b.edf", 60)
    (tmp_path / "p1" / "seizures.csv").write_text("onset,duration_s\n2024-03-14 08:00:20,10\n")
    (tmp_path / "seizures.csv").write_text("file,onset_s,duration_s\nb.edf,30,5\n")
    assert seizures_of(read(tmp_path)) == {"p1": [("a.edf", 20, 10)], "p2": [("b.edf", 30, 5)]}
    with pytest.raises(InputError, match="names no file, and the list covers several patients"):
        read(tmp_path, seizures=tmp_path / "p1" / "seizures.csv")


def test_a_recording_whose_seizures_are_unknown_is_left_out_and_not_taken_for_background(tmp_path):
    for name in ("sub-1/sub-1_run-1_eeg", "sub-1/sub-1_run-2_eeg", "chb05/chb05_01", "chb06/chb06_01"):
        write_night(tmp_path / f"{name}.edf", 30)
    (tmp_path / "sub-1" / "sub-1_run-1_events.tsv").write_text(EVENTS.format("soon"))
    (tmp_path / "sub-1" / "sub-1_run-2_events.tsv").write_text(EVENTS.format(3))
    (tmp_path / "chb05" / "chb05-summary.txt").write_text("")
    (tmp_path / "chb06" / "chb06_01.edf.seizures").write_bytes(b"\0X")
    corpus = read(tmp_path)
    assert seizures_of(corpus) == {"sub-1": [("sub-1_run-2_eeg.edf", 3, 10)]}
    assert {path.name for path in corpus.skipped} == {
        "sub-1_run-1_events.tsv",
        "sub-1_run-1_eeg.edf",
        "chb05-summary.txt",
        "chb05_01.edf",
        "chb06_01.edf",
    }


def test_events_named_for_another_recording_count_only_when_they_are_given(tmp_path):
    path = write_night(tmp_path / "p1" / "a.edf", 30)
    (events := tmp_path / "p1" / "expert_events.tsv").write_text(EVENTS.format(3))
    assert "expert_events.tsv: its recording is absent, so it is not counted." in read(tmp_path).warnings
    assert seizures_of(read(path, seizures=events)) == {"a": [("a.edf", 3, 10)]}


def test_sleep_stages_are_not_seizures(tmp_path):
    write_night(tmp_path / "p1" / "a.edf", 90)
    (tmp_path / "p1" / "a_scored.csv").write_text("onset_s,duration_s,stage\n0,30,W\n30,60,REM\n")
    assert seizures_of(read(tmp_path)) == {"p1": []}


def test_the_real_clips_give_the_patients_and_seizures_of_their_index(shared_data):
    corpus = read(*(shared_data / name for name in ("chbmit_2ch", "siena_clips", "sleep_open", "daytime")))
    seizures = {patient.name: patient.seizures for patient in corpus.patients}
    assert (len(seizures), sum(seizures.values()), corpus.skipped) == (9 + 8 + 1 + 1, 42 + 23, {})
    assert "chb01_01.edf" in [each.path.name for each in corpus.patients[0].recordings]
