"""The grouping of recordings into streams: series of files that one detector reads in order."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from preictal.errors import InputError
from preictal.features import DETECTION_SET, feature_set
from preictal.recordings import Placed, ReadOptions, Recording
from preictal.recordings.edf.header import patient_code
from preictal.recordings.folders.start_times import find_start_times
from preictal.recordings.formats import FileFormat, read_recording
from preictal.recordings.seizure_lists.bids import read_scans
from preictal.recordings.seizure_lists.types import DAY_S, ListedFile
from preictal.recordings.warning_text import describe_error

_NO_DATE = date(1985, 1, 1)
# A header gives its start in whole seconds, so adjacent files may seem to overlap by this much.
_ROUNDING_S = 1.0
_MAX_GAP_S = DAY_S


@dataclass(frozen=True)
class RecordingStream:
    """Recordings of one person on one clock, in time order. One `Detector` runs through them all.

    If `dated`, times are seconds since the Unix epoch. Otherwise there is one recording, which starts at 0.
    """

    recordings: tuple[Placed, ...]
    dated: bool


@dataclass
class OpenedRecordings:
    """The recordings that the detector can read, and the reason why each other file was `skipped`."""

    recordings: list[Recording] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)


def open_recordings(files: Mapping[Path, FileFormat], options: ReadOptions) -> OpenedRecordings:
    """Open each file for the detector. A file that cannot be used is skipped, and raises no error."""
    opened = OpenedRecordings()
    for path, kind in files.items():
        try:
            opened.recordings.append(_check_detectable(read_recording(path, kind, options)))
        except (InputError, OSError) as error:
            opened.skipped[path] = describe_error(path, error)
    return opened


def group_into_streams(
    recordings: Sequence[Recording], lists: Mapping[Path, FileFormat], options: ReadOptions
) -> list[RecordingStream]:
    """Put each of one person's recordings in exactly one stream. Of `lists`, only BIDS scans are read.

    A file is a stream of its own if it has no real date, or overlaps another in time. A stream ends at a gap
    of more than a day, and never holds files whose headers name different patients.
    """
    scans = _read_scan_starts(recordings, lists, options)
    by_header: dict[str, list[Recording]] = {}
    for recording in recordings:
        by_header.setdefault(patient_code(recording.path), []).append(recording)
    streams: list[RecordingStream] = []
    for group in by_header.values():
        dated = _place_dated(group, scans)
        streams += _split_into_streams(dated)
        known = {placed.recording.path for placed in dated}
        streams += [RecordingStream((Placed(0.0, each),), False) for each in group if each.path not in known]
    return streams


def _check_detectable(recording: Recording) -> Recording:
    try:
        feature_set(DETECTION_SET).names(recording.montage)
    except InputError as error:
        raise InputError(f"{recording.path.name}: {error}") from error
    return recording


def _read_scan_starts(
    recordings: Sequence[Recording], lists: Mapping[Path, FileFormat], options: ReadOptions
) -> dict[Path, ListedFile]:
    """Return the starts that BIDS scans files give. A broken one is ignored, so the headers are used."""
    scans: dict[Path, ListedFile] = {}
    for path in (path for path, kind in lists.items() if kind is FileFormat.SCANS):
        below = {each.path.name: each.path for each in recordings if each.path.is_relative_to(path.parent)}
        with suppress(InputError, OSError):
            files = read_scans(path, options).files if below else ()
            scans |= {below[file.name]: file for file in files if file.start and file.name in below}
    return scans


def _place_dated(recordings: Sequence[Recording], scans: Mapping[Path, ListedFile]) -> list[Placed]:
    """Return the recordings that have a real start time, in time order."""
    starts = ((each, scans[each.path].start if each.path in scans else each.start) for each in recordings)
    dated = [each for each, start in starts if start and start.date() != _NO_DATE]
    if not dated or (start_times := find_start_times(dated, scans, ())).guessed:
        return []
    return sorted((Placed(start_times.starts_s[each.path], each) for each in dated), key=lambda p: p.start_s)


def _split_into_streams(dated: Sequence[Placed]) -> Iterator[RecordingStream]:
    chain: list[Placed] = []
    covered_s = -float("inf")
    for placed, following in zip(dated, [*dated[1:], None], strict=False):
        overlaps = placed.start_s < covered_s - _ROUNDING_S or (
            following is not None and following.start_s < _end_s(placed) - _ROUNDING_S
        )
        covered_s = max(covered_s, _end_s(placed))
        if overlaps:
            yield RecordingStream((placed,), True)
            continue
        if chain and placed.start_s - _end_s(chain[-1]) > _MAX_GAP_S:
            yield RecordingStream(tuple(chain), True)
            chain = []
        chain.append(Placed(max(placed.start_s, _end_s(chain[-1])), placed.recording) if chain else placed)
    if chain:
        yield RecordingStream(tuple(chain), True)


def _end_s(placed: Placed) -> float:
    return placed.start_s + placed.recording.duration_s
