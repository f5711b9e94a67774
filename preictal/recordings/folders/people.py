"""The grouping of the files under a path by the person that they belong to."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from preictal.recordings.folders.contents import FolderContents, list_contents, lists_beside, patient_folder
from preictal.recordings.formats import LISTS, RECORDINGS, FileFormat, identify
from preictal.recordings.options import ReadOptions

_SIGNALS = (*RECORDINGS, FileFormat.MAT)
_SIGNAL_SUFFIXES = {".edf", ".bdf", ".rec", ".mat", ".gz", ".zip", ".vhdr", ".set", ".fif", ".xdf"}
_PUBLIC_CODE = re.compile(r"(?:sub-)?(chb\d\d|pn\d\d)(?!\d)", re.I)
_BIDS_CODE = re.compile(r"sub-[a-z\d]+", re.I)


@dataclass(frozen=True)
class Person:
    """A person, as identified by the names of files and folders.

    `home` is the path that tells people of one name apart. It is None for a CHB-MIT or Siena code, which is
    unique.
    """

    name: str
    home: Path | None


@dataclass
class FoundFiles:
    """The files under a path. `unreadable` and `broken_lists` map each bad file to what is wrong with it."""

    recordings: dict[Person, dict[Path, FileFormat]] = field(default_factory=dict)
    lists: dict[Path, FileFormat] = field(default_factory=dict)
    unreadable: dict[Path, str] = field(default_factory=dict)
    broken_lists: dict[Path, str] = field(default_factory=dict)
    other_tables: list[Path] = field(default_factory=list)
    """CSV files of no known kind beside EDF files, such as an index or a hypnogram."""
    warnings: list[str] = field(default_factory=list)


def absolute(path: Path) -> Path:
    """Return an absolute path without resolving links, since git-annex stores files under other names."""
    return Path(os.path.normpath(path.absolute()))


def person_of(file: Path) -> Person:
    """Identify a file's person by the code that its name starts with, or else by its patient's folder."""
    folder = patient_folder(file)
    if code := _PUBLIC_CODE.match(file.name) or _PUBLIC_CODE.fullmatch(folder.name):
        return Person(code[1].lower().replace("pn", "PN"), None)
    if code := _BIDS_CODE.match(file.name):
        home = next((above for above in file.parents if above.name == code[0]), folder / code[0])
        return Person(code[0], home)
    return Person(folder.name, folder)


def find_files(path: Path, options: ReadOptions) -> FoundFiles:
    """Find the files at a path: one recording, or a folder of any depth. The paths returned are absolute.

    A bad file in a folder is reported in the result, and raises no error.
    """
    if not path.is_dir():
        return _one_file(absolute(path), identify(path, options), options)
    found = list_contents(absolute(path), options, strict=False)
    files = FoundFiles(
        lists={file: found.files[file] for file in found.of(*LISTS)},
        unreadable={file: why for file, why in found.unknown.items() if _may_hold_signal(file, found)},
        broken_lists=found.broken_lists,
    )
    files.other_tables = [
        file for file in found.unknown if file.suffix.lower() == ".csv" and file not in files.unreadable
    ]
    reported = {f"Skipped: {why}" for why in files.unreadable.values()}
    files.warnings = [warning for warning in found.warnings if warning not in reported]
    for file in found.of(*_SIGNALS):
        files.recordings.setdefault(person_of(file), {})[file] = found.files[file]
    return files


def _one_file(path: Path, kind: FileFormat, options: ReadOptions) -> FoundFiles:
    """Treat a file that is given alone as a person of its own, unless its name starts with a code."""
    person = person_of(path)
    if person.home == patient_folder(path) and not _BIDS_CODE.match(path.name):
        person = Person(path.stem, path)
    files = FoundFiles({person: {path: kind}})
    if not options.ignore_annotations and not options.seizures:
        files.lists = lists_beside(path, options)
    return files


def _may_hold_signal(file: Path, found: FolderContents) -> bool:
    """Return whether an unreadable file may be a recording. A CSV file may, unless there are EDF files."""
    suffix = file.suffix.lower()
    return suffix in _SIGNAL_SUFFIXES or (suffix == ".csv" and not found.of(FileFormat.EDF))
