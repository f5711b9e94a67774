"""BIDS `events.tsv`, `scans.tsv` and `channels.tsv` files, SzCORE's dialect included."""

import math
import re
from pathlib import Path, PurePosixPath

from preictal.errors import InputError
from preictal.recordings.annotations import Annotation, AnnotationKind, classify_annotation, find_seizures
from preictal.recordings.limits import MAX_DURATION_S, MAX_LIST_BYTES
from preictal.recordings.options import ReadOptions
from preictal.recordings.seizure_lists.types import ListedFile, ListedSeizure, ParsedSeizureList
from preictal.recordings.text.dates import WrittenTime, parse_times
from preictal.recordings.text.lines import check_size
from preictal.recordings.text.numbers import NumberParser, full_rows, is_missing
from preictal.recordings.text.sheet import Sheet, find_table
from preictal.recordings.warning_text import short_list

_KIND_COLUMNS = ("eventtype", "trial_type", "event_type", "value", "type", "event", "label", "description")
_BRAIN_TYPES = ("EEG", "ECOG", "SEEG", "DBS")


def read_events(path: Path, options: ReadOptions) -> ParsedSeizureList:
    """Read the seizures in an `events.tsv`, in seconds from the start of its recording."""
    check_size(path, MAX_LIST_BYTES, "a seizure list")
    sheet = find_table(path, options, lambda keys: "onset" in keys)
    if sheet is None:
        raise InputError(f"{path.name} needs a header row with the columns onset, duration and trial_type.")
    annotations = _read_annotations(sheet)
    seizures, warnings = find_seizures(path.name, annotations)
    kinds = sorted({annotation.text for annotation in annotations} - {"bckg"})
    if kinds and not seizures:
        warnings.append(f"{path.name}: no event is a seizure; they are {short_list(list(map(repr, kinds)))}.")
    file = _listed_file(sheet)
    entries = tuple(
        ListedSeizure(path.name, seizure.onset_s, seizure.duration_s, file.name or None)
        for seizure in seizures
    )
    return ParsedSeizureList(
        path, entries, (file,) if file.name or file.start else (), (*sheet.warnings, *warnings)
    )


def read_scans(path: Path, options: ReadOptions) -> ParsedSeizureList:
    """Read the start of each EEG recording from a `scans.tsv`."""
    check_size(path, MAX_LIST_BYTES, "a list of scans")
    sheet = find_table(path, options, lambda keys: "filename" in keys)
    if sheet is None:
        raise InputError(f"{path.name} needs a header row with the columns filename and acq_time.")
    name, time = sheet.column("filename") or 0, sheet.column("acq_time")
    files = []
    for line, cells in full_rows(sheet, max(name, time or 0) + 1):
        if re.search(r"_i?eeg\.", cells[name]):
            dated = time is not None and not is_missing(cells[time])
            start = (
                parse_times([WrittenTime(sheet.place(line), cells[time or 0])], options)[0] if dated else None
            )
            files.append(ListedFile(PurePosixPath(cells[name]).name, start))
    return ParsedSeizureList(path, (), tuple(files), tuple(sheet.warnings))


def excluded_channels(recording: Path, options: ReadOptions) -> dict[str, str]:
    """Return the labels that the recording's `channels.tsv` marks as bad or not EEG, each with the reason."""
    path = recording.with_name(re.sub(r"_i?eeg$", "", recording.stem) + "_channels.tsv")
    sheet = find_table(path, options, lambda keys: "name" in keys) if path.is_file() else None
    if sheet is None:
        return {}
    check_size(path, MAX_LIST_BYTES, "a list of channels")
    rows = [dict(zip(sheet.keys, cells, strict=False)) for _, cells in sheet.rows()]
    typed = any(row.get("type", "").upper() in _BRAIN_TYPES for row in rows)
    reasons = {}
    for row in rows:
        if typed and (kind := row.get("type", "").upper()) not in _BRAIN_TYPES and not is_missing(kind):
            reasons[row.get("name", "")] = f"its channels.tsv gives it the type {kind[:40]}"
        elif row.get("status") == "bad":
            reasons[row.get("name", "")] = "its channels.tsv marks it as bad"
    return reasons


def _read_annotations(sheet: Sheet) -> list[Annotation]:
    onset, duration = sheet.column("onset") or 0, sheet.column("duration")
    kinds = [sheet.keys.index(name) for name in _KIND_COLUMNS if name in sheet.keys]
    if not kinds:
        raise InputError(f"{sheet.path.name} has no column trial_type to say which events are seizures.")
    numbers = NumberParser(sheet, [onset, duration or onset])
    annotations = []
    for line, cells in full_rows(sheet, max(onset, duration or 0, kinds[0]) + 1):
        text = next((cells[at] for at in kinds if at < len(cells) and not is_missing(cells[at])), "n/a")
        if is_missing(cells[onset]) and classify_annotation(text) is AnnotationKind.OTHER:
            continue
        onset_s = numbers.one(cells[onset], line, onset)
        duration_s = math.nan if duration is None else numbers.one(cells[duration], line, duration)
        if not abs(onset_s) < MAX_DURATION_S or duration_s < 0 or duration_s > MAX_DURATION_S:
            raise InputError(f"{sheet.place(line)} needs an onset and a duration in seconds. Correct it.")
        annotations.append(Annotation(onset_s, 0.0 if math.isnan(duration_s) else duration_s, text))
    return annotations


def _listed_file(sheet: Sheet) -> ListedFile:
    """Describe the recording that an events file is named for. SzCORE gives its start and length too."""
    stem = sheet.path.stem
    name = f"{stem.removesuffix('_events')}_eeg.edf" if stem.endswith("_events") else ""
    line, cells = next(sheet.rows(), (0, []))
    stated = {key: cell for key, cell in zip(sheet.keys, cells, strict=False) if not is_missing(cell)}
    start, length_s = None, math.nan
    if "datetime" in stated:
        start = parse_times([WrittenTime(sheet.place(line), stated["datetime"])], sheet.options)[0]
    if "recordingduration" in stated:
        column = sheet.keys.index("recordingduration")
        length_s = NumberParser(sheet, [column]).one(stated["recordingduration"], line, column)
    return ListedFile(name, start, duration_s=length_s if 0 < length_s < MAX_DURATION_S else None)
