"""The scan behind `preictal detect`: the detector run over a recording or a folder, ignoring annotations."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from preictal.detection.detector import Detector
from preictal.detection.events import SeizureEvent
from preictal.detection.model import DetectorModel, generic_detector
from preictal.detection.stream_reader import Coverage, StreamReader
from preictal.detection.streams import RecordingStream, group_into_streams, open_recordings
from preictal.errors import InputError
from preictal.recordings import ReadOptions
from preictal.recordings.folders.people import absolute, find_files
from preictal.recordings.warning_text import condense_warnings

ScanVerdict = Literal["seizure", "possible", "none-found", "incomplete", "unknown"]


@dataclass(frozen=True)
class FoundStreams:
    """The streams under `root`, and why each other file that may hold EEG was skipped."""

    root: Path
    streams: tuple[RecordingStream, ...]
    skipped: dict[Path, str]
    warnings: tuple[str, ...] = ()

    @property
    def paths(self) -> list[Path]:
        return [placed.recording.path for stream in self.streams for placed in stream.recordings]


@dataclass(frozen=True)
class ScannedStream:
    """A stream with its coverage and the events found in it, whose times are on the stream's clock."""

    stream: RecordingStream
    coverage: Sequence[Coverage]
    events: Sequence[SeizureEvent]

    def file_of(self, event: SeizureEvent) -> Coverage:
        """Return the coverage of the recording in which the event began."""
        begun = [each for each in self.coverage if each.placed.start_s <= event.onset_s]
        return begun[-1] if begun else self.coverage[0]


@dataclass(frozen=True)
class Scan:
    """The result of running the detector over all the streams under a path.

    `names` has each file's name, or its path from the root where two files share a name. `too_short` holds
    the files with too little usable signal for the rule to reach an alarm.
    """

    streams: Sequence[ScannedStream]
    names: dict[Path, str]
    skipped: dict[Path, str]
    too_short: frozenset[Path]
    warnings: Sequence[str]

    @property
    def coverage(self) -> list[Coverage]:
        return [each for stream in self.streams for each in stream.coverage]

    @property
    def complete(self) -> bool:
        """Whether every file was checked in full."""
        return not (self.skipped or self.too_short) and all(each.complete for each in self.coverage)

    @property
    def verdict(self) -> ScanVerdict:
        if events := [event for stream in self.streams for event in stream.events]:
            return "seizure" if any(event.sustained for event in events) else "possible"
        if all(not each.usable_windows or each.path in self.too_short for each in self.coverage):
            return "unknown"
        return "none-found" if self.complete else "incomplete"


def load_detector(path: Path | None) -> DetectorModel:
    """Load a detector. None means the generic one, and so does `generic` if no file has that name."""
    if path is None or (str(path) == "generic" and not path.is_file()):
        return generic_detector()
    return DetectorModel.load(path)


def find_streams(path: Path, options: ReadOptions) -> FoundStreams:
    """Find the recordings under `path` and group them. Raise `InputError` if none can be read."""
    options = replace(options, ignore_annotations=True, seizures=None)
    files = find_files(path, options)
    streams, skipped = [], dict(files.unreadable)
    for own in files.recordings.values():
        opened = open_recordings(own, options)
        streams += group_into_streams(opened.recordings, files.lists, options)
        skipped |= opened.skipped
    others = tuple(f"{file.name}: left out, since it is not a recording." for file in files.other_tables)
    found = FoundStreams(absolute(path), tuple(streams), skipped, others)
    if not streams:
        raise _nothing_read(found.root, skipped)
    return found


def scan(
    found: FoundStreams, model: DetectorModel, progress: Callable[[Coverage], None] = lambda _: None
) -> Scan:
    """Run a new detector over each stream. `progress` is called before each recording is read."""
    streams = []
    for stream in found.streams:
        reader = StreamReader(stream, progress)
        streams.append(ScannedStream(stream, reader.coverage, Detector(model).run(reader.blocks())))
    coverage = [each for stream in streams for each in stream.coverage]
    skipped = found.skipped | {each.path: each.error for each in coverage if each.error}
    if all(each.error and not each.read_s for each in coverage):
        raise _nothing_read(found.root, skipped)
    too_short = [
        each.path
        for stream in streams
        if sum(each.usable_windows for each in stream.coverage) < model.manifest.rule.min_s
        for each in stream.coverage
        if each.usable_windows
    ]
    warnings = [
        *found.warnings,
        *(warning for each in coverage for warning in (*each.placed.recording.warnings, *each.warnings())),
        *(f"{path.name}: too short for an alarm, so a seizure in it would be missed." for path in too_short),
        *_failures(coverage, found.skipped),
    ]
    names = _names([*found.paths, *found.skipped], found.root)
    return Scan(streams, names, skipped, frozenset(too_short), condense_warnings(warnings))


def _failures(coverage: Sequence[Coverage], skipped: dict[Path, str]) -> Iterator[str]:
    yield from (f"Not checked after {each.read_s:.0f} s: {each.error}" for each in coverage if each.error)
    yield from (f"Not checked: {why}" for why in skipped.values())


def _names(paths: Sequence[Path], root: Path) -> dict[Path, str]:
    counts = Counter(path.name for path in paths)
    return {
        path: path.name if counts[path.name] == 1 else path.relative_to(root).as_posix() for path in paths
    }


def _nothing_read(root: Path, skipped: dict[Path, str]) -> InputError:
    why = next(iter(skipped.values()), "Give EDF, BDF, OpenBCI or CSV files of EEG.")
    return InputError(
        f"{root} holds no recording that the detector can read. {why}" if root.is_dir() else why
    )
