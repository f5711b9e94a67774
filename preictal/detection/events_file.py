"""The writer of detected seizures as BIDS events files, with the columns that SzCORE reads."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, tzinfo
from pathlib import Path

from preictal.detection.scan import FoundStreams, Scan, ScannedStream
from preictal.detection.stream_reader import Coverage
from preictal.errors import InputError
from preictal.files import write_atomically
from preictal.recordings.folders.people import absolute

COLUMNS = ("onset", "duration", "eventType", "confidence", "channels", "dateTime", "recordingDuration")

# SzCORE's reader needs a date. This is EDF's placeholder for an unknown one.
_NO_DATE = "1985-01-01 00:00:00"

_Row = tuple[float, float, str]


class EventsWriter:
    """A writer of one events file, or of a folder with a file for each recording.

    The constructor refuses a bad `out`, so that the error comes before the slow scan.
    """

    def __init__(self, out: Path, found: FoundStreams, zone: tzinfo) -> None:
        self._out, self._zone = out, zone
        self._targets: dict[Path, Path] = {}
        if out.is_dir() or (found.root.is_dir() and out.suffix.lower() != ".tsv"):
            self._targets = _mirrored_paths(out, found)
        elif out.exists() and any(out.samefile(path) for path in (*found.paths, *found.skipped)):
            raise InputError(f"{out} is a recording, and would be overwritten. Name another file.")
        for path in found.paths:
            target, own = self._targets.get(path, out), path.with_name(_events_name(path))
            if target.resolve() == own.resolve() and (self._targets or own.name.startswith("sub-")):
                raise InputError(
                    f"{target} is where {path.name}'s own annotations belong, so detections would be "
                    "mistaken for them. Give --out a path outside the data set."
                )
        folder = out if self._targets else out.parent
        if not (nearest := next(each for each in absolute(folder / "_").parents if each.exists())).is_dir():
            raise InputError(f"{nearest} is a file, so nothing can be written in it. Give another --out.")

    def write(self, scan: Scan) -> None:
        files = [(stream, each) for stream in scan.streams for each in stream.coverage]
        if not self._targets and len(files) > 1:
            write_atomically(self._out, self._joined(scan))
            return
        for stream, each in files:
            start = self._start(stream, each)
            rows = [_cells(row, start, each.duration_s) for row in _rows(stream, each, scan)]
            write_atomically(self._targets.get(each.path, self._out), _table(COLUMNS, rows))

    def _joined(self, scan: Scan) -> bytes:
        """Build one file for all recordings, timed from the first one. Streams follow each other directly."""
        placed, total_s = [], 0.0
        for stream in scan.streams:
            origin_s = stream.coverage[0].placed.start_s - total_s
            placed += [(each.placed.start_s - origin_s, stream, each) for each in stream.coverage]
            total_s = placed[-1][0] + stream.coverage[-1].duration_s
        start = self._start(*placed[0][1:]) if len(scan.streams) == 1 else _NO_DATE
        rows = [
            # The "./" stops a spreadsheet from reading a file name as a formula.
            (
                *_cells((at_s + onset_s, duration_s, kind), start, total_s),
                f"./{scan.names[each.path]}",
                f"{onset_s:.2f}",
            )
            for at_s, stream, each in placed
            for onset_s, duration_s, kind in _rows(stream, each, scan)
        ]
        return _table((*COLUMNS, "recording", "recordingOnset"), rows)

    def _start(self, stream: ScannedStream, coverage: Coverage) -> str:
        start = coverage.placed.recording.start
        if stream.stream.dated:
            start = datetime.fromtimestamp(coverage.placed.start_s, self._zone)
        return start.strftime("%Y-%m-%d %H:%M:%S") if start else _NO_DATE


def _rows(stream: ScannedStream, coverage: Coverage, scan: Scan) -> list[_Row]:
    """Return the parts of seizures that lie in this file or, if there are none, the periods checked.

    SzCORE needs at least one row, so a file in which nothing could be checked gets a row of length zero.
    """
    start_s = coverage.placed.start_s
    spans = (
        (max(event.onset_s - start_s, 0), min(event.seen_s - start_s, coverage.duration_s))
        for event in stream.events
        if event.sustained
    )
    seizures = [(onset_s, end_s - onset_s, "sz") for onset_s, end_s in spans if end_s > onset_s]
    background = [] if coverage.path in scan.too_short else list(_background(coverage))
    return seizures or background or [(0.0, 0.0, "bckg")]


def _background(coverage: Coverage) -> Iterator[_Row]:
    at_s = 0.0
    for start_s, end_s in (*coverage.unusable_periods, (coverage.duration_s, coverage.duration_s)):
        if start_s > at_s:
            yield at_s, start_s - at_s, "bckg"
        at_s = end_s


def _cells(row: _Row, start: str, length_s: float) -> tuple[str, ...]:
    onset_s, duration_s, kind = row
    return f"{onset_s:.2f}", f"{duration_s:.2f}", kind, "n/a", "n/a", start, f"{length_s:.2f}"


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows([columns, *rows])
    return text.getvalue().encode(errors="replace")


def _events_name(recording: Path) -> str:
    return re.sub(r"_i?eeg$", "", recording.stem) + "_events.tsv"


def _mirrored_paths(out: Path, found: FoundStreams) -> dict[Path, Path]:
    """Return the path under `out` of each recording's events file.

    SzCORE looks for each file at the same path as its reference file, from the `sub-` folder down.
    """
    root = found.root if found.root.is_dir() else found.root.parent
    root = next((each.parent for each in (root, *root.parents) if each.name.startswith("sub-")), root)
    targets: dict[Path, Path] = {}
    taken = set()
    for path in found.paths:
        target = out / path.relative_to(root).with_name(_events_name(path))
        targets[path] = target.with_name(f"{path.name}_events.tsv") if target in taken else target
        taken.add(target)
    return targets
