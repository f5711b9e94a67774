"""Folders of many annotated patients, as streams with their seizures."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from preictal.detection.streams import RecordingStream, group_into_streams, open_recordings
from preictal.errors import InputError
from preictal.recordings import ReadOptions, Recording, Seizure
from preictal.recordings.folders.duplicates import without_copies
from preictal.recordings.folders.people import FoundFiles, Person, absolute, find_files, person_of
from preictal.recordings.folders.timelines import seizures_by_file
from preictal.recordings.formats import FileFormat, identify, read_list
from preictal.recordings.seizure_lists.matching import match_file_name
from preictal.recordings.seizure_lists.types import ParsedSeizureList
from preictal.recordings.warning_text import condense_warnings, describe_error, short_list
from training.data.spans import Span, Spans

# CHB-MIT recorded one girl twice, a year and a half apart.
_KNOWN_GROUPS = (("chb01", "chb21"),)
# Tables that describe a data set's files, and may have a column of onsets without being its seizure list.
_INDEXES = ("index", "manifest", "metadata")
# A seizure runs on into the next file across a gap as short as this.
_SHORT_GAP_S = 60.0


@dataclass(frozen=True)
class AnnotatedStream:
    """`seizures` are (onset, end) on the stream's clock. They are equal where only the onset is known."""

    stream: RecordingStream
    seizures: tuple[Span, ...]


@dataclass(frozen=True)
class CorpusPatient:
    """One person, who may have been filed under several `names`."""

    names: tuple[str, ...]
    streams: tuple[AnnotatedStream, ...]

    @property
    def name(self) -> str:
        return "+".join(self.names)

    @property
    def recordings(self) -> list[Recording]:
        return [placed.recording for each in self.streams for placed in each.stream.recordings]

    @property
    def seizures(self) -> int:
        return sum(len(each.seizures) for each in self.streams)


@dataclass
class Corpus:
    """`skipped` says why each file that was left out could not be used."""

    patients: list[CorpusPatient] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def read_corpus(paths: Sequence[Path], options: ReadOptions, groups: Sequence[Sequence[str]] = ()) -> Corpus:
    """Only headers and lists are read. Each of `groups` names patients who are one person."""
    files = _gather(paths, options)
    corpus = Corpus(skipped=files.unreadable | files.broken_lists, warnings=list(files.warnings))
    lists = _read_lists(files, options, corpus)
    names = _names(list(files.recordings))
    if twice := [name for person, name in names.items() if name != person.name]:
        corpus.warnings.append(
            f"These share a name and are taken for different people: {short_list(twice)}. See --same-person."
        )
    patients = [
        CorpusPatient((names[person],), _streams(person, files, lists, options, corpus)) for person in names
    ]
    corpus.patients = [patient for patient in _grouped(patients, groups) if patient.streams]
    if not corpus.patients:
        why = next(iter(corpus.skipped.values()), "Give folders of EDF, BDF, OpenBCI or CSV files of EEG.")
        raise InputError(f"No recording in {short_list(list(map(str, paths)))} can be used. {why}")
    if without := [patient.name for patient in corpus.patients if not patient.seizures]:
        corpus.warnings.append(
            f"No seizure is annotated for {short_list(without)}, so all of it is background."
        )
    corpus.warnings = list(condense_warnings(corpus.warnings))
    return corpus


def _gather(paths: Sequence[Path], options: ReadOptions) -> FoundFiles:
    """A file that is reached twice, as through a link, counts once."""
    every, seen = FoundFiles(), set()
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        try:
            files = find_files(path, options)
        except (InputError, OSError) as error:
            every.unreadable[absolute(path)] = describe_error(path, error)
            continue
        for person, own in files.recordings.items():
            if new := {file: kind for file, kind in own.items() if file.resolve() not in seen}:
                every.recordings.setdefault(person, {}).update(new)
                seen |= {file.resolve() for file in new}
        every.lists |= files.lists
        every.unreadable |= files.unreadable
        every.broken_lists |= files.broken_lists
        every.warnings += files.warnings
    return every


def _read_lists(files: FoundFiles, options: ReadOptions, corpus: Corpus) -> list[ParsedSeizureList]:
    """Those that cannot be read are added to `files.broken_lists`."""
    lists = []
    recordings = [path for own in files.recordings.values() for path in own]
    if options.seizures:
        given = read_list(options.seizures, identify(options.seizures, options), options)
        if len(recordings) == 1 and given.path.name.endswith("_events.tsv"):
            given = replace(given, entries=tuple(replace(entry, file=None) for entry in given.entries))
        lists.append(given)
    for path, kind in files.lists.items():
        if options.seizures and kind is not FileFormat.SCANS:
            continue
        try:
            lists.append(read_list(path, kind, options))
        except (InputError, OSError) as error:
            if path.stem.lower() in _INDEXES:
                corpus.warnings.append(f"{path.name}: not read as a seizure list.")
                continue
            corpus.skipped[path] = describe_error(path, error)
            if kind is not FileFormat.SCANS:
                files.broken_lists[path] = corpus.skipped[path]
    for listing in lists:
        corpus.warnings += listing.warnings
        used = listing.path == options.seizures or any(_covers(listing.path, path) for path in recordings)
        if listing.entries and not used:
            corpus.warnings.append(f"{listing.path.name}: its recording is absent, so it is not counted.")
    return lists


def _streams(
    person: Person,
    files: FoundFiles,
    lists: Sequence[ParsedSeizureList],
    options: ReadOptions,
    corpus: Corpus,
) -> tuple[AnnotatedStream, ...]:
    opened = open_recordings(files.recordings[person], options)
    corpus.skipped |= opened.skipped
    try:
        own = [each for listing in lists if (each := _about(listing, person, files, options))]
        named = [file.name for listing in own for file in listing.files]
        recordings, copies = without_copies(opened.recordings, named)
        seizures, warnings = seizures_by_file(recordings, own) if recordings else ({}, [])
    except (InputError, OSError) as error:
        fault = describe_error(Path(person.name), error)
        corpus.skipped |= {each.path: f"{each.path.name}: left out. {fault}" for each in opened.recordings}
        return ()
    corpus.warnings += [*(warning for each in recordings for warning in each.warnings), *copies, *warnings]
    unknown = {
        each.path: why for each in recordings if (why := _unknown(each.path, seizures[each.path], files))
    }
    corpus.skipped |= unknown
    kept = [each for each in recordings if each.path not in unknown]
    corpus.warnings += [
        f"{each.path.name}: a seizure has no length, so it is scored by its onset and not learnt from."
        for each in kept
        if not all(seizure.duration_s for seizure in seizures[each.path])
    ]
    return tuple(_annotated(stream, seizures) for stream in group_into_streams(kept, files.lists, options))


def _unknown(path: Path, seizures: Sequence[Seizure], files: FoundFiles) -> str | None:
    """Why a recording's seizures are not known. Using it would turn them into background."""
    if broken := next((each for each in files.broken_lists if _covers(each, path)), None):
        return f"{path.name}: left out, since its seizure list {broken.name} cannot be read."
    if not seizures and path.with_name(f"{path.name}.seizures").exists():
        return f"{path.name}: left out, since only its .seizures file marks a seizure. Add the summary file."
    return None


def _covers(listing: Path, recording: Path) -> bool:
    """Whether a list's place and name say that it is about this recording."""
    if listing.name.startswith("sub-") and listing.name.endswith("_events.tsv"):
        return recording.parent == listing.parent and _is_sidecar(listing, recording)
    writer = person_of(listing)
    if writer.home is None:
        return writer == person_of(recording)
    if listing.name.endswith("_events.tsv"):
        return _is_sidecar(listing, recording) and recording.is_relative_to(writer.home)
    return recording.is_relative_to(writer.home) or writer == person_of(recording)


def _is_sidecar(listing: Path, recording: Path) -> bool:
    return match_file_name(listing.name.replace("_events.tsv", "_eeg.edf"), [recording.name]) is not None


def _about(
    listing: ParsedSeizureList, person: Person, files: FoundFiles, options: ReadOptions
) -> ParsedSeizureList | None:
    """What a list says of one person. One that serves several people must name each seizure's file."""

    def serves(someone: Person) -> bool:
        given = listing.path == options.seizures
        return given or any(_covers(listing.path, path) for path in files.recordings[someone])

    def own(name: str | None) -> bool:
        return match_file_name(name or "", [path.name for path in files.recordings[person]]) is not None

    if not serves(person):
        return None
    if listing.path.name.endswith("_events.tsv") or not any(map(serves, files.recordings.keys() - {person})):
        return listing
    if nameless := next((entry for entry in listing.entries if not entry.file), None):
        raise InputError(
            f"{nameless.place} names no file, and the list covers several patients. Add a column named file."
        )
    return replace(
        listing,
        entries=tuple(entry for entry in listing.entries if own(entry.file)),
        files=tuple(file for file in listing.files if own(file.name)),
    )


def _annotated(stream: RecordingStream, seizures: dict[Path, list[Seizure]]) -> AnnotatedStream:
    """A seizure is cut where the recordings stop. SzCORE would count each five minutes after as a miss."""
    runs = Spans.of(
        (each.start_s, each.start_s + each.recording.duration_s + _SHORT_GAP_S) for each in stream.recordings
    )
    spans = []
    for placed in stream.recordings:
        stop_s = next((end_s for _, end_s in runs if end_s > placed.start_s), math.inf) - _SHORT_GAP_S
        for seizure in seizures[placed.recording.path]:
            onset_s = placed.start_s + seizure.onset_s
            spans.append((onset_s, min(onset_s + seizure.duration_s, stop_s)))
    return AnnotatedStream(stream, tuple(spans))


def _names(people: Sequence[Person]) -> dict[Person, str]:
    """People of one name get as many of the folders above them as tell them apart."""
    names = {person: person.name for person in people}
    for depth in range(2, max((len(person.home.parts) for person in people if person.home), default=0) + 1):
        counts = Counter(names.values())
        for person in people:
            if person.home and counts[names[person]] > 1:
                names[person] = Path(*person.home.parts[-depth:]).as_posix()
    return names


def _grouped(patients: list[CorpusPatient], groups: Iterable[Sequence[str]]) -> list[CorpusPatient]:
    """Groups that share a name become one."""
    known = {patient.name.lower() for patient in patients}
    asked = [[name.lower() for name in group] for group in groups]
    if unknown := next((name for group in asked for name in group if name not in known), None):
        listed = short_list([patient.name for patient in patients], 30)
        raise InputError(f"--same-person names {unknown!r}, which is not a patient here. They are {listed}.")
    for group in (*_KNOWN_GROUPS, *asked):
        if members := [each for each in patients if any(name.lower() in group for name in each.names)]:
            joined = CorpusPatient(
                tuple(name for each in members for name in each.names),
                tuple(stream for each in members for stream in each.streams),
            )
            others = {each.name for each in members[1:]}
            patients = [
                joined if each is members[0] else each for each in patients if each.name not in others
            ]
    return patients
