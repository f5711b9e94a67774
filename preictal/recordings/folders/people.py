"""Sorting the files under a path by the person whom they belong to."""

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
    """`home` tells people of one name apart. It is None for a code of CHB-MIT or Siena, which is unique."""

    name: str
    home: Path | None


@dataclass
class FoundFiles:
    """The files under a path. `unreadable` and `broken_lists` say what is wrong with each of theirs."""

    recordings: dict[Person, dict[Path, FileFormat]] = field(default_factory=dict)
    lists: dict[Path, FileFormat] = field(default_factory=dict)
    unreadable: dict[Path, str] = field(default_factory=dict)
    broken_lists: dict[Path, str] = field(default_factory=dict)
    other_tables: list[Path] = field(default_factory=list)
    """CSV files of no known kind beside EDF files, such as an index or a hypnogram."""
    warnings: list[str] = field(default_factory=list)


def absolute(path: Path) -> Path:
    """Links are not followed, since git-annex keeps a data set's files under other names."""
    return Path(os.path.normpath(path.absolute()))


def person_of(file: Path) -> Person:
    """The code that a file's name starts with, or else its patient's folder."""
    folder = patient_folder(file)
    if code := _PUBLIC_CODE.match(file.name) or _PUBLIC_CODE.fullmatch(folder.name):
        return Person(code[1].lower().replace("pn", "PN"), None)
    if code := _BIDS_CODE.match(file.name):
        home = next((above for above in file.parents if above.name == code[0]), folder / code[0])
        return Person(code[0], home)
    return Person(folder.name, folder)


def find_files(path: Path, options: ReadOptions) -> FoundFiles:
    """A recording or a folder of any depth. In a folder, no bad file is an error. Paths are absolute."""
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
    told = {f"Skipped: {why}" for why in files.unreadable.values()}
    files.warnings = [warning for warning in found.warnings if warning not in told]
    for file in found.of(*_SIGNALS):
        files.recordings.setdefault(person_of(file), {})[file] = found.files[file]
    return files


def _one_file(path: Path, kind: FileFormat, options: ReadOptions) -> FoundFiles:
    """A file that is given by itself is a person of its own, unless its name starts with a code."""
    person = person_of(path)
    if person.home == patient_folder(path) and not _BIDS_CODE.match(path.name):
        person = Person(path.stem, path)
    files = FoundFiles({person: {path: kind}})
    if not options.ignore_annotations and not options.seizures:
        files.lists = lists_beside(path, options)
    return files


def _may_hold_signal(file: Path, found: FolderContents) -> bool:
    """A table that cannot be read counts only where the recordings are tables too."""
    suffix = file.suffix.lower()
    return suffix in _SIGNAL_SUFFIXES or (suffix == ".csv" and not found.of(FileFormat.EDF))
