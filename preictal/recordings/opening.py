"""The entry points that open a path: a recording, a patient's folder, a table or a seizure list."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from preictal.errors import InputError
from preictal.recordings.annotations import merge_seizures
from preictal.recordings.feature_tables import read_clip_table, read_window_table
from preictal.recordings.folders.contents import (
    FolderContents,
    list_contents,
    lists_beside,
    patient_paths,
    unread_diary_warnings,
)
from preictal.recordings.folders.timelines import TimelineSurvey, assemble_timeline
from preictal.recordings.formats import LISTS, RECORDINGS, FileFormat, identify, read_list, read_recording
from preictal.recordings.kaggle.clips import gather_clips, is_unlabelled, open_segment
from preictal.recordings.options import DEFAULTS, ReadOptions
from preictal.recordings.seizure_lists.matching import match_file_name
from preictal.recordings.seizure_lists.types import UNIX_TIME_S, ParsedSeizureList
from preictal.recordings.types import (
    Clips,
    ClipTable,
    DatedSeizure,
    Diary,
    Recording,
    RecordingTimeline,
    Seizure,
    Source,
    TimelineTable,
)
from preictal.recordings.warning_text import condense_warnings, short_list, skipped_warning

PathContents = TimelineSurvey | Clips | ClipTable | TimelineTable | list[ParsedSeizureList]


def open_recording(path: Path, options: ReadOptions = DEFAULTS) -> Recording:
    """Open one EEG recording. Its samples stay in the file until `Recording.chunks` reads them.

    Parameters
    ----------
    path : pathlib.Path
        An EDF, EDF+, BDF, OpenBCI or CSV file, or a .mat clip of the 2014 Kaggle challenge. The format is
        recognised from the content.
    options : ReadOptions, optional
        The channels to read, and facts that the file does not state, such as its unit or time zone.

    Returns
    -------
    Recording
        The file's EEG channels, and only the seizures that are annotated in the file itself. Use
        `open_timeline` to read seizure lists too. Check its `warnings` for what was assumed or left out.

    Raises
    ------
    InputError
        If the file is missing, damaged, ambiguous or not a recording, or has no usable EEG channel.
    OSError
        If the system cannot read the file.
    """
    return read_recording(path, identify(path, options), options)


def open_timeline(path: Path, options: ReadOptions = DEFAULTS) -> RecordingTimeline:
    """Open one patient's recordings and seizure lists, and put them on one clock.

    In a folder, a recording that is unreadable, is a copy, or lacks the common channels is skipped with a
    warning. Where recordings overlap, each moment is read from the one that started first.

    Parameters
    ----------
    path : pathlib.Path
        A patient's folder, which is searched at any depth, or one recording. Seizures come from EDF+
        annotations, BIDS events and CHB-MIT or Siena summaries, and in a folder also from diaries.
    options : ReadOptions, optional
        The channels to read, another seizure list, and facts that the files do not state.

    Returns
    -------
    RecordingTimeline
        The recordings and the seizures in time order, in seconds since the Unix epoch. Check its `warnings`
        for what was assumed or left out.

    Raises
    ------
    InputError
        If the path holds no readable recording, several patients, or only clips or feature tables, or if a
        seizure list is unreadable or ambiguous.
    OSError
        If the system cannot read the path or a seizure list.
    """
    source = open_source(path, options)
    if not isinstance(source, RecordingTimeline):
        raise InputError(f"{path} holds clips or features. Give a continuous recording or a folder of them.")
    return source


def open_source(path: Path, options: ReadOptions = DEFAULTS) -> Source:
    """Open one patient's data, in any form that the commands accept as PATH.

    Parameters
    ----------
    path : pathlib.Path
        A recording, a folder of recordings, a folder of Kaggle clips, or a feature table.
    options : ReadOptions, optional
        How to read the files.

    Returns
    -------
    RecordingTimeline, Clips, TimelineTable or ClipTable
        Whichever suits the files. Pass it to `training.reading.read` to get its features.

    Raises
    ------
    InputError
        If the path holds neither signal nor features, or cannot be read.
    """
    found = survey(path, options)
    if isinstance(found, list):
        raise InputError(f"{path} lists seizures but holds no signal. Give the folder with the recordings.")
    return found.timeline if isinstance(found, TimelineSurvey) else found


def read_seizure_list(path: Path, options: ReadOptions = DEFAULTS) -> Diary:
    """Read seizures with their dates and times from a diary, EDF+ annotations or SzCORE events."""
    listing = read_list(path, identify(path, options), options)
    starts = {file.name: file.start for file in listing.files}
    seizures: dict[datetime, DatedSeizure] = {}
    warnings = list(listing.warnings)
    for entry in listing.entries:
        onset = entry.onset
        if not isinstance(onset, datetime):
            if (start := starts.get(entry.file or "")) is None:
                raise InputError(f"{entry.place} has no date. Give a diary with the columns date and time.")
            onset = start + timedelta(seconds=onset)
        if onset in seizures:
            warnings.append(f"{entry.place}: the same onset as an earlier row, so it counts once.")
        seizures.setdefault(onset, DatedSeizure(onset.astimezone(UTC), entry.duration_s))
    if listing.zone_assumed:
        warnings.append(f"{path.name}: its times name no zone, and are read as UTC. --timezone sets another.")
    return Diary(tuple(seizures[onset] for onset in sorted(seizures)), tuple(warnings))


def survey(path: Path, options: ReadOptions) -> PathContents:
    """Open a path as `open_source` does, but keep skipped recordings and accept seizure lists alone."""
    if path.is_dir():
        return _survey_folder(path, options)
    kind = identify(path, options)
    if kind is FileFormat.CLIP_TABLE:
        return read_clip_table(path, options)
    if kind is FileFormat.WINDOW_TABLE:
        return _timeline_table(path, options)
    if kind in LISTS:
        return [read_list(path, kind, options)]
    if kind is FileFormat.MAT:
        segment = open_segment(path, options)
        if segment.kind != "test":
            return gather_clips(path.name, [segment], [])
    try:
        recording = read_recording(path, kind, options)
    except InputError:
        if not options.channels and (annotated := _annotated_in(path, kind, options)):
            return annotated
        raise
    lists = _read_lists({} if options.seizures else lists_beside(path, options), options)
    notes = [] if lists or recording.seizures else unread_diary_warnings(path)
    return assemble_timeline(
        [recording], [_restrict_to_recording(listing, path, options) for listing in lists], notes
    )


def _survey_folder(folder: Path, options: ReadOptions) -> PathContents:
    if len(patients := patient_paths(folder, options)) > 1:
        names = short_list([str(patient.relative_to(folder)) for patient in patients])
        raise InputError(f"{folder} holds several patients ({names}). Give one of them, or use compare.")
    found = list_contents(folder, options)
    tables = found.of(FileFormat.WINDOW_TABLE, FileFormat.CLIP_TABLE)
    signals = found.of(FileFormat.EDF, FileFormat.OPENBCI)
    if len(tables) > 1 and not signals:
        raise InputError(
            f"{folder} holds the tables {short_list([path.name for path in tables])}. Give one of them."
        )
    if tables and not signals:
        return survey(tables[0], options)
    if found.of(FileFormat.MAT) and not signals:
        return _clips(folder, found, options)
    found.warnings += [
        f"{path.name}: skipped, since it is not a recording." for path in (*tables, *found.of(FileFormat.MAT))
    ]
    _check_one_patient(folder, found)
    lists = _read_lists({path: found.files[path] for path in found.of(*LISTS)}, options)
    recordings = []
    for path in found.of(*RECORDINGS):
        try:
            recordings.append(read_recording(path, found.files[path], options))
        except (InputError, OSError) as error:
            found.warnings.append(skipped_warning(path, error))
            lists += _annotated_in(path, found.files[path], options)
    if recordings:
        return assemble_timeline(recordings, lists, found.warnings)
    if lists and not found.of(*RECORDINGS):
        return [replace(lists[0], warnings=(*found.warnings, *lists[0].warnings)), *lists[1:]]
    raise InputError(
        f"{folder} holds no readable recording or feature table. {' '.join(found.warnings[:2])}".strip()
    )


def _check_one_patient(folder: Path, found: FolderContents) -> None:
    codes = (re.match(r"chb\d\d|pn\d\d|sub-[a-z\d]+", path.name.lower()) for path in found.of(*RECORDINGS))
    if len(patients := sorted({code[0] for code in codes if code})) > 1:
        raise InputError(f"{folder} holds recordings of {short_list(patients)}. Give each patient a folder.")


def _read_lists(files: Mapping[Path, FileFormat], options: ReadOptions) -> list[ParsedSeizureList]:
    if options.seizures:
        scans = [path for path, kind in files.items() if kind is FileFormat.SCANS]
        files = {path: identify(path, options) for path in (*scans, options.seizures)}
    return [read_list(path, kind, options) for path, kind in files.items()]


def _annotated_in(path: Path, kind: FileFormat, options: ReadOptions) -> list[ParsedSeizureList]:
    """Return the seizures annotated in an EDF+ file whose signal cannot be used."""
    try:
        lists = [read_list(path, kind, options)] if kind is FileFormat.EDF else []
    except (InputError, OSError):
        return []
    return [listing for listing in lists if listing.entries]


def _restrict_to_recording(
    listing: ParsedSeizureList, recording: Path, options: ReadOptions
) -> ParsedSeizureList:
    """Return a seizure list without its entries about other recordings."""
    others = {
        entry.file
        for entry in listing.entries
        if entry.file and not match_file_name(entry.file, [recording.name])
    }
    if listing.path == options.seizures and listing.path.name.endswith("_events.tsv"):
        return replace(listing, entries=tuple(replace(entry, file=None) for entry in listing.entries))
    entries = tuple(entry for entry in listing.entries if entry.file not in others)
    named = entries or any(match_file_name(file.name, [recording.name]) for file in listing.files)
    unnamed = (f"{listing.path.name} does not name {recording.name}.",) if options.seizures and others else ()
    return replace(listing, entries=entries, warnings=listing.warnings if named or not others else unnamed)


def _clips(folder: Path, found: FolderContents, options: ReadOptions) -> Clips:
    paths = [path for path in found.of(FileFormat.MAT) if not is_unlabelled(path)]
    if unlabelled := len(found.of(FileFormat.MAT)) - len(paths):
        found.warnings.append(f"Left out {unlabelled} test clip(s), which have no label.")
    segments = []
    for path in paths:
        try:
            segments.append(open_segment(path, options))
        except (InputError, OSError) as error:
            found.warnings.append(skipped_warning(path, error))
    clips = gather_clips(str(folder), segments, found.warnings)
    return replace(clips, warnings=condense_warnings(clips.warnings))


def _timeline_table(path: Path, options: ReadOptions) -> TimelineTable:
    features, warnings = read_window_table(path, options)
    beside = (
        file
        for file in sorted(path.parent.iterdir())
        if re.fullmatch(r"seizures\.(csv|tsv|txt)", file.name.lower())
    )
    source = options.seizures or next(beside, None)
    if source is None:
        raise InputError(
            f"{path.name} has no seizures.csv beside it. Add one with onset_s, or give --seizures."
        )
    listing = read_list(source, identify(source, options), options)
    seizures = _table_seizures(listing, features.start_s[0])
    nearest_s = [np.abs(features.start_s - seizure.onset_s).min() for seizure in seizures]
    far = [
        f"{source.name}: the seizure at {seizure.onset_s:g} s is {gap_s / 3600:.1f} h from any row. Check it."
        for seizure, gap_s in zip(seizures, nearest_s, strict=True)
        if gap_s > 3600
    ]
    return TimelineTable(path, features, tuple(seizures), (*warnings, *listing.warnings, *far))


def _table_seizures(listing: ParsedSeizureList, first_s: float) -> Sequence[Seizure]:
    seizures = []
    for entry in listing.entries:
        dated = isinstance(entry.onset, datetime)
        if (entry.file and listing.files) or (dated and first_s < UNIX_TIME_S):
            raise InputError(f"{entry.place} is not on the table's clock. Give onset_s, counted like time_s.")
        onset_s = entry.onset.timestamp() if isinstance(entry.onset, datetime) else entry.onset
        seizures.append(Seizure(onset_s, entry.duration_s))
    return merge_seizures(seizures)
