"""Read a corpus: folders of many annotated patients, as streams of recordings with their seizures."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from preictal.arrays import Span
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
from training.data.spans import Spans

# CHB-MIT recorded one girl twice, a year and a half apart.
_KNOWN_GROUPS = (("chb01", "chb21"),)
# Names of tables that describe a data set's files. They may list onsets without being seizure lists.
_INDEXES = ("index", "manifest", "metadata")
# A seizure may continue into the next file if the gap between the files is no longer than this.
_SHORT_GAP_S = 60.0


@dataclass(frozen=True)
class AnnotatedStream:
    """A stream and its seizures, as (onset, end) on its clock. The end equals the onset if it is unknown."""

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
    """The patients found in some folders. `skipped` gives the reason for each file that was left out."""

    patients: list[CorpusPatient] = field(default_factory=list)
    skipped: dict[Path, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def read_corpus(paths: Sequence[Path], options: ReadOptions, groups: Sequence[Sequence[str]] = ()) -> Corpus:
    """Find the patients under `paths`, reading only headers and seizure lists.

    Each of `groups` lists the names of patients who are one person.
    """
    files = _find_all_files(paths, options)
    corpus = Corpus(skipped=files.unreadable | files.broken_lists, warnings=list(files.warnings))
    lists = _read_lists(files, options, corpus)
    names = _unique_names(list(files.recordings))
    if renamed := [name for person, name in names.items() if name != person.name]:
        corpus.warnings.append(
            f"These share a name and count as different people: {short_list(renamed)}. See --same-person."
        )
    patients = [
        CorpusPatient((names[person],), _streams(person, files, lists, options, corpus)) for person in names
    ]
    corpus.patients = [patient for patient in _merge_same_people(patients, groups) if patient.streams]
    if not corpus.patients:
        why = next(iter(corpus.skipped.values()), "Give folders of EDF, BDF, OpenBCI or CSV files of EEG.")
        raise InputError(f"No recording in {short_list(list(map(str, paths)))} can be used. {why}")
    if without := [patient.name for patient in corpus.patients if not patient.seizures]:
        corpus.warnings.append(
            f"No seizure is annotated for {short_list(without)}, so all of it is background."
        )
    corpus.warnings = list(condense_warnings(corpus.warnings))
    return corpus


def _find_all_files(paths: Sequence[Path], options: ReadOptions) -> FoundFiles:
    """Find the files under every path. A file that is reached twice, as through a link, counts once."""
    found, seen = FoundFiles(), set()
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
        try:
            files = find_files(path, options)
        except (InputError, OSError) as error:
            found.unreadable[absolute(path)] = describe_error(path, error)
            continue
        for person, own in files.recordings.items():
            if new := {file: kind for file, kind in own.items() if file.resolve() not in seen}:
                found.recordings.setdefault(person, {}).update(new)
                seen |= {file.resolve() for file in new}
        found.lists |= files.lists
        found.unreadable |= files.unreadable
        found.broken_lists |= files.broken_lists
        found.warnings += files.warnings
    return found


def _read_lists(files: FoundFiles, options: ReadOptions, corpus: Corpus) -> list[ParsedSeizureList]:
    """Read the seizure lists, and add those that cannot be read to `files.broken_lists`."""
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
    for seizure_list in lists:
        corpus.warnings += seizure_list.warnings
        used = seizure_list.path == options.seizures or any(
            _covers(seizure_list.path, path) for path in recordings
        )
        if seizure_list.entries and not used:
            corpus.warnings.append(
                f"{seizure_list.path.name}: its recording is absent, so it is not counted."
            )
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
        own = [
            each
            for seizure_list in lists
            if (each := _entries_for_person(seizure_list, person, files, options))
        ]
        named = [file.name for seizure_list in own for file in seizure_list.files]
        recordings, copies = without_copies(opened.recordings, named)
        seizures, warnings = seizures_by_file(recordings, own) if recordings else ({}, [])
    except (InputError, OSError) as error:
        reason = describe_error(Path(person.name), error)
        corpus.skipped |= {each.path: f"{each.path.name}: left out. {reason}" for each in opened.recordings}
        return ()
    corpus.warnings += [*(warning for each in recordings for warning in each.warnings), *copies, *warnings]
    unknown = {
        each.path: why
        for each in recordings
        if (why := _why_seizures_unknown(each.path, seizures[each.path], files))
    }
    corpus.skipped |= unknown
    kept = [each for each in recordings if each.path not in unknown]
    corpus.warnings += [
        f"{each.path.name}: a seizure has no length, so it is scored by its onset and not learnt from."
        for each in kept
        if not all(seizure.duration_s for seizure in seizures[each.path])
    ]
    return tuple(_annotated(stream, seizures) for stream in group_into_streams(kept, files.lists, options))


def _why_seizures_unknown(path: Path, seizures: Sequence[Seizure], files: FoundFiles) -> str | None:
    """Return why a recording's seizures are unknown, if they are. Using it would label them as background."""
    if broken := next((each for each in files.broken_lists if _covers(each, path)), None):
        return f"{path.name}: left out, since its seizure list {broken.name} cannot be read."
    if not seizures and path.with_name(f"{path.name}.seizures").exists():
        return f"{path.name}: left out, since only its .seizures file marks a seizure. Add the summary file."
    return None


def _covers(seizure_list: Path, recording: Path) -> bool:
    """Decide from a seizure list's folder and name whether it applies to a recording."""
    if seizure_list.name.startswith("sub-") and seizure_list.name.endswith("_events.tsv"):
        return recording.parent == seizure_list.parent and _is_sidecar(seizure_list, recording)
    owner = person_of(seizure_list)
    if owner.home is None:
        return owner == person_of(recording)
    if seizure_list.name.endswith("_events.tsv"):
        return _is_sidecar(seizure_list, recording) and recording.is_relative_to(owner.home)
    return recording.is_relative_to(owner.home) or owner == person_of(recording)


def _is_sidecar(seizure_list: Path, recording: Path) -> bool:
    return match_file_name(seizure_list.name.replace("_events.tsv", "_eeg.edf"), [recording.name]) is not None


def _entries_for_person(
    seizure_list: ParsedSeizureList, person: Person, files: FoundFiles, options: ReadOptions
) -> ParsedSeizureList | None:
    """Return the part of a list that applies to one person. A shared list must name each seizure's file."""

    def covers_person(someone: Person) -> bool:
        given = seizure_list.path == options.seizures
        return given or any(_covers(seizure_list.path, path) for path in files.recordings[someone])

    def own(name: str | None) -> bool:
        return match_file_name(name or "", [path.name for path in files.recordings[person]]) is not None

    if not covers_person(person):
        return None
    if seizure_list.path.name.endswith("_events.tsv") or not any(
        map(covers_person, files.recordings.keys() - {person})
    ):
        return seizure_list
    if nameless := next((entry for entry in seizure_list.entries if not entry.file), None):
        raise InputError(
            f"{nameless.place} names no file, and the list covers several patients. Add a column named file."
        )
    return replace(
        seizure_list,
        entries=tuple(entry for entry in seizure_list.entries if own(entry.file)),
        files=tuple(file for file in seizure_list.files if own(file.name)),
    )


def _annotated(stream: RecordingStream, seizures: dict[Path, list[Seizure]]) -> AnnotatedStream:
    """Put the seizures on the stream's clock, and cut each off where the recordings stop.

    Otherwise SzCORE would count every five unrecorded minutes of a seizure as a miss.
    """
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


def _unique_names(people: Sequence[Person]) -> dict[Person, str]:
    """Name each person, adding as many parent folders as are needed to tell equal names apart."""
    names = {person: person.name for person in people}
    for depth in range(2, max((len(person.home.parts) for person in people if person.home), default=0) + 1):
        counts = Counter(names.values())
        for person in people:
            if person.home and counts[names[person]] > 1:
                names[person] = Path(*person.home.parts[-depth:]).as_posix()
    return names


def _merge_same_people(patients: list[CorpusPatient], groups: Iterable[Sequence[str]]) -> list[CorpusPatient]:
    """Merge the patients of each group into one. Groups that share a name are merged too."""
    known = {patient.name.lower() for patient in patients}
    requested = [[name.lower() for name in group] for group in groups]
    if unknown := next((name for group in requested for name in group if name not in known), None):
        listed = short_list([patient.name for patient in patients], 30)
        raise InputError(f"--same-person names {unknown!r}, which is not a patient here. They are {listed}.")
    for group in (*_KNOWN_GROUPS, *requested):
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
