"""The identification of a file's format from its content, and the choice of its reader."""

import re
from datetime import UTC, timedelta
from enum import Enum, auto
from itertools import pairwise
from pathlib import Path

from preictal.errors import InputError
from preictal.recordings.annotations import find_seizures
from preictal.recordings.edf.annotations import read_annotations
from preictal.recordings.edf.header import is_edf, read_header
from preictal.recordings.edf.reader import open_edf
from preictal.recordings.feature_tables import TIME_S
from preictal.recordings.kaggle.clips import open_segment
from preictal.recordings.limits import MIN_RATE_HZ
from preictal.recordings.options import ReadOptions
from preictal.recordings.seizure_lists.bids import read_events, read_scans
from preictal.recordings.seizure_lists.diary import find_diary, read_diary
from preictal.recordings.seizure_lists.summaries import is_summary, read_summary
from preictal.recordings.seizure_lists.types import ListedSeizure, ParsedSeizureList
from preictal.recordings.text.dates import is_date
from preictal.recordings.text.lines import head
from preictal.recordings.text.numbers import NumberParser, holds_text
from preictal.recordings.text.sheet import Sheet, find_numbers, find_table
from preictal.recordings.text_recordings.openbci import is_openbci, open_openbci
from preictal.recordings.text_recordings.plain_csv import open_csv
from preictal.recordings.types import Recording


class FileFormat(Enum):
    """The kinds of file that can be read: recordings, feature tables and seizure lists."""

    EDF = auto()
    OPENBCI = auto()
    CSV = auto()
    MAT = auto()
    CLIP_TABLE = auto()
    WINDOW_TABLE = auto()
    SUMMARY = auto()
    EVENTS = auto()
    SCANS = auto()
    DIARY = auto()


RECORDINGS = (FileFormat.EDF, FileFormat.OPENBCI, FileFormat.CSV)
LISTS = (FileFormat.SUMMARY, FileFormat.EVENTS, FileFormat.SCANS, FileFormat.DIARY)

_UNSUPPORTED = {
    b"PK\x03\x04": "is a workbook or a zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "is an Office document. Save it as CSV",
    b"\x1f\x8b": "is compressed. Unpack it first",
    b"version https://git-lfs": "is a Git LFS pointer. Fetch the file itself with git lfs pull",
    b"/annex/objects": "is a git-annex pointer. Fetch the file itself with git annex get",
    b"Brain Vision": "is in BrainVision's format. Export it as EDF",
}
_EVENT_KINDS = {"trial_type", "eventtype"}


def identify(path: Path, options: ReadOptions) -> FileFormat:
    """Return a file's format. Raise `InputError` if it has no known one."""
    if not path.is_file():
        cause = "is a folder, where one file is needed" if path.is_dir() else "does not exist. Check the path"
        raise InputError(f"{path} {cause}.")
    with path.open("rb") as file:
        start = file.read(256)
    if not start.strip():
        raise InputError(f"{path.name} is empty. Copy or export it again.")
    if is_edf(start):
        return FileFormat.EDF
    if start.startswith(b"MATLAB"):
        return FileFormat.MAT
    for magic, advice in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise InputError(f"{path.name} {advice}.")
    if found := _text_format(path, options):
        return found
    if path.suffix.lower() in (".edf", ".bdf"):
        raise InputError(f"{path.name} does not start as an EDF or BDF file does. Copy or export it again.")
    raise InputError(
        f"{path.name} is not EDF, BDF or a .mat clip, and has neither rows of numbers nor a header row "
        "such as 'date,time' (a diary), 'group,label,...' or 'time_s,...' (feature tables)."
    )


def read_recording(path: Path, kind: FileFormat, options: ReadOptions) -> Recording:
    """Open a file of a known format as a recording. Raise `InputError` if it is a list or a table."""
    if kind is FileFormat.MAT:
        return open_segment(path, options).recording
    if kind not in RECORDINGS:
        what = "a seizure list" if kind in LISTS else "a feature table"
        raise InputError(f"{path.name} is {what}, not a recording. Give a file of EEG samples.")
    return {FileFormat.EDF: open_edf, FileFormat.OPENBCI: open_openbci, FileFormat.CSV: open_csv}[kind](
        path, options
    )


def read_list(path: Path, kind: FileFormat, options: ReadOptions) -> ParsedSeizureList:
    """Read a seizure list. Any other format is tried as a diary, whose errors say what is needed."""
    readers = {
        FileFormat.SUMMARY: read_summary,
        FileFormat.EVENTS: read_events,
        FileFormat.SCANS: read_scans,
        FileFormat.EDF: _annotated_seizures,
    }
    return readers.get(kind, read_diary)(path, options)


def _annotated_seizures(path: Path, options: ReadOptions) -> ParsedSeizureList:
    header = read_header(path, options.zone)
    parsed = read_annotations(header)
    seizures, warnings = find_seizures(path.name, parsed.annotations)
    entries = []
    for seizure in seizures:
        offset = timedelta(seconds=parsed.lead_s + seizure.onset_s)
        onset = header.start.astimezone(UTC) + offset if header.start else seizure.onset_s
        entries.append(
            ListedSeizure(path.name, onset, seizure.duration_s, None if header.start else path.name)
        )
    return ParsedSeizureList(path, tuple(entries), (), tuple(warnings))


def _text_format(path: Path, options: ReadOptions) -> FileFormat | None:
    top, name = "".join(head(path, options)), path.name.lower()
    if is_openbci(top):
        return FileFormat.OPENBCI
    if is_summary(top):
        return FileFormat.SUMMARY
    if name.endswith("scans.tsv"):
        return FileFormat.SCANS
    events = find_table(path, options, lambda keys: "onset" in keys and not _EVENT_KINDS.isdisjoint(keys))
    if name.endswith("_events.tsv") or (events and _onsets_are_numbers(events)):
        return FileFormat.EVENTS
    if find_table(path, options, lambda keys: "group" in keys and "label" in keys):
        return FileFormat.CLIP_TABLE
    timed = find_table(path, options, lambda keys: any(re.fullmatch(TIME_S, key) for key in keys))
    if name == "features.csv" or (timed and _has_slow_rows(timed)):
        return FileFormat.WINDOW_TABLE
    if (diary := find_diary(path, options)) and not timed and _is_diary(diary):
        return FileFormat.DIARY
    # Treat it as a clip table, so that the error is about its missing column and not about a sampling rate.
    labelled = re.search(r"(?:pre|inter)ictal", top, re.I) and not timed and options.rate_hz is None
    if labelled and find_table(path, options, lambda keys: not {"label", "group"}.isdisjoint(keys)):
        return FileFormat.CLIP_TABLE
    return FileFormat.CSV if timed or find_numbers(path, options) else None


def _onsets_are_numbers(sheet: Sheet) -> bool:
    return not holds_text(sheet.sample(5), sheet.keys.index("onset"))


def _has_slow_rows(sheet: Sheet) -> bool:
    """Return whether most rows are too far apart in time to be samples of EEG."""
    column = sheet.column(TIME_S) or 0
    rows = [(line, cells) for line, cells in sheet.sample(20) if column < len(cells)]
    if holds_text(rows, column):
        return False
    numbers = NumberParser(sheet, range(len(sheet.header)))
    times_s = [numbers.one(cells[column], line, column) for line, cells in rows]
    slow = [abs(later - earlier) > 5 / MIN_RATE_HZ for earlier, later in pairwise(times_s)]
    return 2 * sum(slow) > len(slow)


def _is_diary(sheet: Sheet) -> bool:
    """Tell a diary from a recording with a column of dates or times, which has many rows in each second."""
    if any(re.match(r"(?:seizure_)?(?:onset|start)|offset_s", name) for name in sheet.keys):
        return True
    rows = [cells for _, cells in sheet.sample(50)]
    if sheet.path.suffix.lower() not in (".csv", ".tsv") and not re.search(r"\d", str(rows)):
        return False
    columns = [
        at for at, name in enumerate(sheet.keys) if re.search(r"dat|fecha|time|zeit|when|heure|ora", name)
    ]
    seconds = {
        tuple(re.sub(r"(?<=:\d\d)[.,]\d+", "", cell) for at in columns for cell in cells[at : at + 1])
        for cells in rows
    }
    if len(rows) > 10 and len(seconds) <= 2:
        return False
    filled = {name for cells in rows for name, cell in zip(sheet.keys, cells, strict=False) if cell}
    if not rows or any(re.match(r"\w*(?:dat[eua]|fecha|when|duration)", name) for name in filled):
        return True
    return any(is_date(cell) and not re.fullmatch(r"[\d.,]+", cell) for cell in rows[0])
