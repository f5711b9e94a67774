import pytest

from preictal.errors import InputError
from preictal.recordings import ReadOptions, read_seizure_list


def read(tmp_path, content, **options):
    path = tmp_path / "diary.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_seizure_list(path, ReadOptions(**options))


def onsets(diary):
    return [f"{seizure.onset:%Y-%m-%d %H:%M}" for seizure in diary.seizures]


@pytest.mark.parametrize(
    "content",
    [
        "date,time,duration_s\n2024-03-14,20:15,90\n",
        "Diary\nDate: 3 May\n\nDate;Start time;Duration (min);Notes\n14.03.2024;20.15;1,5;café\n".encode(
            "cp1252"
        ),
        "Datum\tUhrzeit\tDauer\n14. März 2024\t20:15 Uhr\t1 min 30 s\n".encode("utf-16"),
        'Onset,Length\n"Thursday, March 14th, 2024 at 8:15 PM",0:01:30\n',
        "date,start,end\n3/14/24,8:15pm,8:16:30 pm\n",
        "start,end\n2024-03-14T19:15:00Z,2024-03-14T19:16:30Z\n",
        "date,time,am/pm,how long (s)\n2024-03-14,8:15,PM,90\n",
        "date,approx. time,duration_s\n2024-03-14 00:00:00,20:15,90\n",
        "note,onset,duration_s,eventType\n# 1 of the week,2024-03-14 20:15,90,seizure\n",
        "Datum;Startzeit;Endzeit\nDo, 14.03.2024;20:15;20:16:30\n",
        "Date;Heure de début;Durée\njeudi 14 mars 2024;20h15;90 s\n",
        "Fecha;Hora;Hora fin\n14/03/2024;8:15 p. m.;8:16:30 p.\u00a0m.\n",
        "Timestamp,Date of seizure,Time of seizure,Duration\n3/15/2024 9:00,3/14/2024,20:15,90 s\n",
        "Date,Time (America/New_York),Duration\n2024-03-14,15:15,90 s\n",
        "Onset (UTC+3),Duration\n2024-03-14 22:15,90 s\n",
        "All times are UTC\nDate,Time,Duration\n2024-03-14,19:15,90 s\n",
        "Date,Time (CET),Duration\n2024-03-14,20:15,90 s\nTotal seizures: 1,,\n",
        "Date,Time,Seizures,Duration\n2024-03-13,20:15,0,\n2024-03-14,20:15,1,90 s\n",
        "onset,duration_s,label\n2024-03-14 20:00,900,bckg\n2024-03-14 20:15,90,seiz\n",
        "timestamp,duration_s\n1710443700,90\n",
        "onset,duration_s\n45365.84375,90\n",
        "date,time,duration_s\n45365,0.84375,90\n",
        "date,time,zone,duration_s\n14-Mar-24,15:15,America/New_York,90\n",
        "date,time (UTC),duration_s\n20240314,1915,90\n",
        "date,time,duration_s\n2024年3月14日,20h15 CET,90\n",
        "day,date,time,duration_s,type\nThu,2024-03-14,20:15,90,focal\nThu,2024-03-14,21:00,,Medication\n",
    ],
)
def test_ordinary_variants_of_a_diary_give_the_same_seizure(tmp_path, content):
    diary = read(tmp_path, content, timezone="Europe/Rome")
    assert (onsets(diary), diary.seizures[0].duration_s) == (["2024-03-14 19:15"], 90)


@pytest.mark.parametrize("date", ["01/02/2024", "01.02.2024", "1-2-24"])
def test_day_and_month_are_never_guessed(tmp_path, date):
    content = f"date,time\n{date},08:00\n"
    with pytest.raises(InputError, match=r"line 2.*1 February 2024 \(--date-order dmy\)"):
        read(tmp_path, content)
    assert onsets(read(tmp_path, content, date_order="mdy")) == ["2024-01-02 08:00"]


@pytest.mark.parametrize(
    "content", ["date,time\n01/02/2024,8:00\n13/02/2024,8:00\n", "Date (dd/mm/yyyy),time\n01/02/2024,8:00\n"]
)
def test_the_file_itself_can_settle_the_order(tmp_path, content):
    assert onsets(read(tmp_path, content))[0] == "2024-02-01 08:00"


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("13/02/2024,08:00\n02/13/2024,08:00", "line 3.*differently"),
        ("2024-03-31,02:30", "never happened"),
        ("2024-10-27,02:30", r"happened twice.*\+0200.*\+0100"),
        ("2024-03-14,", "no valid time of day"),
        ("2024-03-14,morning", "no valid time of day"),
        ("2024-03-14,25:10", "no valid time of day"),
        ("2024-02-30,08:00", "no valid date"),
        ("14 March,08:00", "no valid date with a year"),
        ("2024-03-14,08:00 CST", "not a zone that has one meaning"),
        ("2024-03-14,08:00-09:00", "range of times"),
    ],
)
def test_an_ambiguous_row_is_refused_with_the_cause(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"date,time\n{rows}\n", timezone="Europe/Rome")


def test_both_passes_of_a_repeated_hour_can_be_written(tmp_path):
    diary = read(tmp_path, "onset\n2024-10-27 02:30 +0200\n2024-10-27 02:30 CET\n", timezone="Europe/Rome")
    assert onsets(diary) == ["2024-10-27 00:30", "2024-10-27 01:30"]


def test_midnight_and_noon_are_told_apart(tmp_path):
    diary = read(tmp_path, "date,time\n2024-03-14,12:05 AM\n2024-03-14,12:05 PM\n2024-03-14,24:00\n")
    assert onsets(diary) == ["2024-03-14 00:05", "2024-03-14 12:05", "2024-03-15 00:00"]
    assert "read as UTC" in diary.warnings[0]


def test_a_seizure_can_end_after_midnight(tmp_path):
    assert read(tmp_path, "date,start,end\n2024-03-14,23:59,00:01\n").seizures[0].duration_s == 120


def test_a_seizure_of_unreadable_length_still_counts(tmp_path):
    diary = read(tmp_path, "onset,duration\n2024-03-14 08:00Z,a while\n")
    assert (len(diary.seizures), "length is unknown" in diary.warnings[0]) == (1, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Timestamp,When was it?\n3/15/2024 9:00,3/14/2024 20:15\n", "both 'Timestamp' and 'When was it"),
        ("Date,Time (EST)\n2024-07-14,20:15\n", "in EST.*--timezone"),
        ("Date,Time\n2024-03-14,8:15 PM\n2024-03-15,7:30\n", "line 3.*no am or pm"),
    ],
)
def test_times_that_could_be_hours_out_are_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_other_events_among_the_seizures_are_pointed_out(tmp_path):
    rows = "2024-03-14,Seizure,8:00\n2024-03-15,Focal aware,8:00\n2024-03-16,Headache,8:00\n"
    (warning,) = read(tmp_path, "Date,Event,Time\n" + rows, timezone="UTC").warnings
    assert "marked 'Headache' count" in warning


def test_seizures_may_be_numbered_from_zero(tmp_path):
    rows = "".join(f"{n},2024-03-1{n} 08:00\n" for n in range(3))
    assert len(read(tmp_path, "seizure,onset\n" + rows).seizures) == 3


def test_part_of_a_duration_is_never_dropped(tmp_path):
    diary = read(tmp_path, "onset,duration\n2024-03-14 08:00,1min30\n", timezone="UTC")
    assert diary.seizures[0].duration_s == 0
    assert "unclear" in diary.warnings[0]
