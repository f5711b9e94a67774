import re
import shutil
from datetime import datetime

import pytest

from preictal.errors import InputError
from preictal.recordings import ReadOptions, open_source, open_timeline, patient_paths
from preictal.recordings.inspection import inspect_path
from tests.support.edf_files import noise, samples, write_edf

SEIZURE = [(4, 2, "seizure")]


def starts(timeline):
    first_s = timeline.recordings[0].start_s
    return [(item.recording.path.stem, item.start_s - first_s) for item in timeline.recordings]


def onsets(timeline):
    return [seizure.onset_s - timeline.recordings[0].start_s for seizure in timeline.seizures]


def warnings_of(timeline):
    return " ".join(timeline.warnings)


def test_files_are_placed_by_their_clocks_and_unrelated_files_are_ignored(tmp_path):
    write_edf(tmp_path / "day2/a.edf", start="2024-03-15 08:00:00", annotations=SEIZURE)
    write_edf(tmp_path / "day1/b.EDF")
    for stray in ("._b.edf", "README.txt", ".DS_Store", "notes.txt", "b.json"):
        (tmp_path / stray).write_bytes(b"\0\5\26 nothing")
    timeline = open_timeline(tmp_path)
    assert (starts(timeline), onsets(timeline), timeline.warnings) == (
        [("b", 0), ("a", 86_400)],
        [86_404],
        (),
    )


def test_an_unreadable_recording_is_skipped_but_an_unreadable_list_is_refused(tmp_path):
    (tmp_path / "b.edf").write_bytes(write_edf(tmp_path / "a.edf").read_bytes()[:300])
    assert "Skipped: b.edf" in warnings_of(open_timeline(tmp_path))
    (tmp_path / "seizures.xlsx").write_bytes(b"PK\3\4")
    with pytest.raises(InputError, match="Save it as CSV"):
        open_timeline(tmp_path)


def test_no_moment_is_read_twice(tmp_path):
    shutil.copy(write_edf(tmp_path / "a.edf", annotations=SEIZURE), tmp_path / "a copy.edf")
    write_edf(tmp_path / "inside.edf", seconds=2, start="2024-03-14 08:00:01")
    data = noise(2, 1000)
    write_edf(tmp_path / "b.edf", data=data, start="2024-03-14 08:00:06")
    timeline = open_timeline(tmp_path)
    assert (starts(timeline), onsets(timeline), len(timeline.warnings)) == ([("a", 0), ("b", 10)], [4], 3)
    assert samples(timeline.recordings[1].recording) == pytest.approx(data[:, 400:], abs=0.01)


def test_a_changed_montage_gives_what_is_common_and_a_skipped_file_keeps_its_seizure(tmp_path):
    write_edf(tmp_path / "a.edf", ("F7-T7", "T7-P7", "P7-O1", "T7-FT9"), rate_hz=200)
    write_edf(tmp_path / "b.edf", ("F7", "T3", "T5", "O1"), rate_hz=400, start="2024-03-14 09:00:00")
    write_edf(tmp_path / "c.edf", ("Cz",), start="2024-03-14 10:00:00", annotations=SEIZURE)
    write_edf(tmp_path / "d.edf", ("ECG",), start="2024-03-14 11:00:00", annotations=SEIZURE)
    timeline = open_timeline(tmp_path)
    assert (timeline.montage.channels, timeline.montage.rate_hz) == (("F7-T7", "T7-P7", "P7-O1"), 200)
    assert (starts(timeline), onsets(timeline)) == ([("a", 0), ("b", 3600)], [7204, 10_804])
    assert "c.edf: skipped, since it lacks F7-T7" in warnings_of(timeline)


def test_files_with_blanked_dates_follow_their_names(tmp_path):
    write_edf(tmp_path / "run-9.edf", start="1985-01-01 23:00:00")
    write_edf(tmp_path / "run-10.edf", start="1985-01-01 01:00:00")
    timeline = open_timeline(tmp_path)
    assert starts(timeline) == [("run-9", 0), ("run-10", 7200)]
    assert "no real dates" in warnings_of(timeline)
    (tmp_path / "diary.csv").write_text("date,time\n2024-03-14,08:00\n")
    with pytest.raises(InputError, match="recordings have none"):
        open_timeline(tmp_path)


def test_the_hour_that_clocks_repeat_holds_two_files(tmp_path):
    write_edf(tmp_path / "1.edf", start="2024-10-27 02:40:00")
    write_edf(tmp_path / "2.edf", start="2024-10-27 02:10:00")
    assert starts(open_timeline(tmp_path, ReadOptions(timezone="Europe/Rome"))) == [("1", 0), ("2", 1800)]


def test_a_diary_is_checked_against_the_recordings(tmp_path):
    write_edf(tmp_path / "a.edf")
    (tmp_path / "diary.csv").write_text("onset\n2024-03-14T07:00:05Z\n2024-03-15T07:00:05Z\n")
    (tmp_path / "doses.csv").write_text("date,time,mg\n2024-03-14,09:00,500\n")
    timeline = open_timeline(tmp_path, ReadOptions(timezone="Europe/Rome"))
    assert onsets(timeline) == [5, 86_405]
    assert re.fullmatch(
        r"doses\.csv: skipped.*line 3: the seizure falls in no recording.*", warnings_of(timeline)
    )
    assert "name no zone" in warnings_of(open_timeline(tmp_path))


def open_chb_mit_folder(shared_data, folder, patient, starts_by_number):
    labels = ("FP1-F7", "-", "T8-P8", "-", "T8-P8", "ECG")
    for number, start in starts_by_number.items():
        write_edf(folder / f"{patient}_{number:02d}.edf", labels, start=start)
        (folder / f"{patient}_{number:02d}.edf.seizures").write_bytes(b"\0X\x17\xfc## time resolution: 256")
    shutil.copy(shared_data / f"chbmit/{patient}/{patient}-summary.txt", folder)
    return open_timeline(folder)


@pytest.mark.parametrize("dates", [("2076-11-06", "2076-11-07"), ("1985-01-01", "1985-01-01")])
def test_a_partial_chb_mit_folder_keeps_all_seven_seizures_where_bids_has_them(shared_data, tmp_path, dates):
    timeline = open_chb_mit_folder(
        shared_data, tmp_path, "chb01", {3: f"{dates[0]} 13:43:04", 15: f"{dates[1]} 01:44:44"}
    )
    bids = inspect_path(shared_data / "bids", ReadOptions())
    starts_s = {row.file: datetime.fromisoformat(row.start).timestamp() for row in bids.recordings}
    expected = [starts_s[row.file] + row.offset_s - starts_s[bids.seizures[0].file] for row in bids.seizures]
    assert (onsets(timeline), len(expected)) == (expected, 7)
    assert timeline.montage.channels == ("Fp1-F7", "T8-P8")


def test_a_file_listed_after_its_successor_is_not_moved_a_day(shared_data, tmp_path):
    timeline = open_chb_mit_folder(
        shared_data, tmp_path, "chb03", dict.fromkeys((24, 25, 26), "1985-01-01 00:00:00")
    )
    assert starts(timeline) == [("chb03_25", 0), ("chb03_24", 3608), ("chb03_26", 7215)]


def test_one_file_takes_its_own_seizures_from_the_summary_beside_it(shared_data, tmp_path):
    open_chb_mit_folder(shared_data, tmp_path, "chb01", {3: "2076-11-06 13:43:04"})
    assert onsets(open_timeline(tmp_path / "chb01_03.edf")) == [2996]


def test_the_typing_errors_in_siena_lists_are_understood(tmp_path):
    write_edf(tmp_path / "PN06-1.edf", seconds=20, start="2016-01-01 23:59:50")
    write_edf(tmp_path / "PN06-2.edf", seconds=20, start="2016-01-01 19:17:45")
    (tmp_path / "Seizures-list-PN06.txt").write_text(
        "File name: PNO6-1.edf\nRegistration start time:2 3.59.50\nRegistration end time: 00.00.10\n"
        "Start time: 00:00.02 (CLINICAL ONSET); 00.00.04 (ELECTRIC ONSET)\nEnd time: 00.00.08\n"
        "File name: PN06-2.edf\nRegistration start time: 16.17.45\nRegistration end time: 19.18.05\n"
        "Seizure start time: 19.17.50\nSeizure end time: 19.17.55\n"
    )
    found = inspect_path(tmp_path, ReadOptions())
    rows = [(row.file, row.offset_s, row.duration_s) for row in found.seizures]
    assert rows == [("PN06-1.edf", 12, 6), ("PN06-2.edf", 5, 5)]


def test_a_szcore_data_set_splits_into_subjects_whose_scans_give_the_starts(tmp_path):
    for subject in ("sub-01", "sub-02"):
        scans = "filename\tacq_time\n"
        for run, kind in ((1, "bckg"), (2, "sz_foc_a")):
            stem = f"ses-01/eeg/{subject}_run-{run}"
            write_edf(tmp_path / subject / f"{stem}_eeg.edf", start="2000-01-01 00:00:00")
            (tmp_path / subject / f"{stem}_events.tsv").write_text(
                "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
                f"3.00\t2.00\t{kind}\tn/a\tn/a\t2000-01-01 00:00:00\t10.00\n"
            )
            scans += f"{stem}_eeg.edf\t2020-05-05T0{run}:00:00\n"
        (tmp_path / subject / f"{subject}_scans.tsv").write_text(scans)
    assert patient_paths(tmp_path) == [tmp_path / "sub-01", tmp_path / "sub-02"]
    assert onsets(open_timeline(tmp_path / "sub-02")) == [3603]
    with pytest.raises(InputError, match="several patients"):
        open_source(tmp_path)


@pytest.mark.parametrize(("channels", "warned"), [(None, True), (("C3-C4",), False)])
def test_a_change_of_reference_is_reported_unless_pairs_cancel_it(tmp_path, channels, warned):
    write_edf(tmp_path / "a.edf", ("EEG C3-REF", "EEG C4-REF"))
    write_edf(tmp_path / "b.edf", ("EEG C3-LE", "EEG C4-LE"), start="2024-03-15 08:00:00")
    timeline = open_timeline(tmp_path, ReadOptions(channels=channels))
    assert ("linked ears in b.edf, recorded in a.edf" in warnings_of(timeline)) == warned


def test_a_bids_list_of_channels_rules_out_bad_ones_and_other_signals(tmp_path):
    path = write_edf(tmp_path / "sub-01_ieeg.edf", ("G1", "G2", "G3"))
    (tmp_path / "sub-01_channels.tsv").write_text(
        "name\ttype\tstatus\nG1\tECOG\tgood\nG2\tECOG\tbad\nG3\tECG\tgood\n"
    )
    assert open_timeline(tmp_path).montage.channels == ("G1",)
    assert open_timeline(path, ReadOptions(channels=("G2",))).montage.channels == ("G2",)


def test_bids_events_may_leave_cells_unfilled(tmp_path):
    write_edf(tmp_path / "sub-01_eeg.edf")
    (tmp_path / "sub-01_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\nn/a\tn/a\tnote\t1\n4\t2\tn/a\tseizure\n"
    )
    assert onsets(open_timeline(tmp_path)) == [4]


def test_a_seizure_marked_only_by_its_type_gives_a_warning(tmp_path):
    annotations = [(1, None, "tonic-clonic"), (4, None, "Anfallsbeginn"), (6, None, "Anfallsende")]
    timeline = open_timeline(write_edf(tmp_path / "a.edf", annotations=annotations))
    assert (onsets(timeline), timeline.seizures[0].duration_s) == ([4], 2)
    assert "'tonic-clonic'" in warnings_of(timeline)


def test_a_diary_beside_a_single_recording_is_pointed_out(tmp_path):
    (tmp_path / "seizures.csv").write_text("onset_s\n4\n")
    assert "seizures.csv is not read" in warnings_of(open_timeline(write_edf(tmp_path / "a.edf")))
    assert onsets(open_timeline(tmp_path)) == [4]


def test_losing_a_bad_electrode_does_not_bring_back_a_spare_input(tmp_path):
    write_edf(tmp_path / "sub-01_eeg.edf", ("C3", "C4", "X1"))
    (tmp_path / "sub-01_channels.tsv").write_text("name\tstatus\nC4\tbad\n")
    assert open_timeline(tmp_path).montage.channels == ("C3",)


def test_a_bids_eeg_folder_takes_its_times_from_the_scans_above_it(tmp_path):
    for run in (1, 2):
        write_edf(tmp_path / f"eeg/sub-01_run-{run}_eeg.edf", start="1985-01-01 00:00:00")
    (tmp_path / "sub-01_scans.tsv").write_text(
        "filename\tacq_time\n"
        "eeg/sub-01_run-1_eeg.edf\t2024-03-14T08:00:00\neeg/sub-01_run-2_eeg.edf\t2024-03-14T09:00:00\n"
    )
    assert [start_s for _, start_s in starts(open_timeline(tmp_path / "eeg"))] == [0, 3600]
