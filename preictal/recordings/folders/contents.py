"""The search of a folder for recordings and seizure lists, and for the patients that it holds."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from preictal.errors import InputError
from preictal.recordings.formats import LISTS, FileFormat, identify
from preictal.recordings.options import DEFAULTS, ReadOptions
from preictal.recordings.seizure_lists.diary import find_diary
from preictal.recordings.warning_text import describe_error, skipped_warning

_IGNORED_FOLDERS = {"__macosx", "derivatives", "sourcedata", "code", "stimuli", "__pycache__"}
_IGNORED = re.compile(
    r"(?:readme|licen[cs]e|changes|records|sha\d*sums|md5sums|subject.info|participants|annotators|robots)\b.*|"
    r".*_(?:channels|electrodes|sessions)\.tsv|thumbs\.db|desktop\.ini|[.~].*|"
    r".*\.(?:json|md|html?|pdf|png|jpe?g|svg|py|ipynb|toml|ya?ml|log|npz|npy|onnx|seizures)|index\.html.*",
    re.I,
)
_EXPECTED = {".edf", ".bdf", ".rec", ".mat", ".csv", ".tsv", ".gz", ".zip", ".xlsx", ".xls", ".ods", ".vhdr"}
_SHEETS = {".csv", ".tsv", ".xlsx", ".xls", ".ods"}
_ABOUT_SEIZURES = re.compile(r"seizure|diary|onset|anf[aä]ll|crisi|crise|tagebuch|diario", re.I)
_SEIZURE_TYPES = re.compile(r"seizure|focal|tonic|clonic|absence", re.I)
_ABOUT_SLEEP = re.compile(r"hypnogram|stage", re.I)
_SESSION = re.compile(
    r"i?eeg|edfs?|raw|data|recordings?|annotations?|(?:ses|session|day|night|week|visit|run)(?![a-z]).*|"
    r"openbcisession.*|\d{4}[-_]?\d\d[-_]?\d\d.*|(?:19|20)\d\d(?:[-_]\d\d)?|(?:pre|inter)ictal|train|test",
    re.I,
)


@dataclass
class FolderContents:
    """The files of a known format in a folder, and what was wrong with the others."""

    files: dict[Path, FileFormat] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    unknown: dict[Path, str] = field(default_factory=dict)
    """Why each file of no known format was refused."""
    broken_lists: dict[Path, str] = field(default_factory=dict)
    """Why each unreadable seizure list was refused."""

    def of(self, *kinds: FileFormat) -> list[Path]:
        """Return the files that have one of these formats."""
        return [path for path, kind in self.files.items() if kind in kinds]


def natural_order(path: Path) -> list[tuple[int, str]]:
    """Return a sort key that puts run-2 before run-10."""
    return [(int(digits or -1), rest) for digits, rest in re.findall(r"(\d*)(\D*)", str(path).lower())]


def list_contents(folder: Path, options: ReadOptions, strict: bool = True) -> FolderContents:
    """Identify every file in and below a folder.

    A seizure list that cannot be read raises an error, since going on would lose seizures. With `strict`
    false it is put in `broken_lists` instead, which the caller must check.
    """
    found = FolderContents()
    for path in _walk(folder):
        about_seizures = bool(_ABOUT_SEIZURES.search(path.name))
        try:
            kind = identify(path, options)
        except (InputError, OSError) as error:
            suffix = path.suffix.lower()
            listing = (about_seizures and suffix in _SHEETS) or _is_per_file_list(path)
            exported = suffix != ".csv" and path.with_suffix(".csv").is_file()
            if listing and options.seizures is None and not exported:
                if strict:
                    raise
                found.broken_lists[path] = describe_error(path, error)
                continue
            found.unknown[path] = describe_error(path, error)
            if suffix in _EXPECTED or about_seizures:
                found.warnings.append(skipped_warning(path, error))
            continue
        if kind is FileFormat.DIARY and not about_seizures and not _is_about_seizures(path, options):
            found.warnings.append(f"{path.name}: skipped. If its rows are seizures, give it with --seizures.")
        elif kind is FileFormat.CSV and about_seizures and path.stem.lower() in ("seizures", "diary"):
            found.files[path] = FileFormat.DIARY
        else:
            found.files[path] = kind
    if folder.resolve().name in ("eeg", "ieeg"):
        found.files |= dict.fromkeys(folder.resolve().parent.glob("sub-*_scans.tsv"), FileFormat.SCANS)
    if options.seizures is None and not found.of(*LISTS) and any(folder.glob("*.edf.seizures")):
        found.warnings.append("The .edf.seizures files are not read. Add the patient's summary file.")
    return found


def patient_folder(file: Path) -> Path:
    """Return the nearest folder above a file that is not named like a session, such as `ses-01` or `eeg`."""
    parents = file.parents
    return next((folder for folder in parents if not _SESSION.fullmatch(folder.name)), parents[0])


def lists_beside(recording: Path, options: ReadOptions) -> dict[Path, FileFormat]:
    """Return the seizure lists in a recording's folder that may refer to it."""
    events = re.sub(r"_i?eeg$", "", recording.stem) + "_events.tsv"
    return {
        path: identify(path, options)
        for path in sorted(recording.parent.iterdir())
        if path.name == events or (path.name.lower().endswith(".txt") and _is_per_file_list(path))
    }


def unread_diary_warnings(recording: Path) -> list[str]:
    """Warn about diaries that would be read with the whole folder, but are not read with this one file."""
    return [
        f"{path.name} is not read with one recording. Give the folder, or add --seizures {path}."
        for path in _files(recording.parent)
        if path != recording and path.suffix.lower() in (".csv", ".tsv") and _ABOUT_SEIZURES.search(path.name)
    ][:3]


def patient_paths(path: Path, options: ReadOptions = DEFAULTS) -> list[Path]:
    """Return the clip table or the folder of each patient in a data set. One patient gives `[path]`."""
    if not path.is_dir():
        return [path]
    own = {file: _format(file, options) for file in _files(path)}
    if set(own.values()) & {
        FileFormat.EDF,
        FileFormat.OPENBCI,
        FileFormat.MAT,
        FileFormat.WINDOW_TABLE,
        FileFormat.SUMMARY,
    }:
        return [path]
    tables = [file for file, kind in own.items() if kind is FileFormat.CLIP_TABLE]
    folders = [folder for folder in _folders(path) if any(_format(file, options) for file in _walk(folder))]
    if len(folders) > 1 and not tables and all(_SESSION.fullmatch(folder.name) for folder in folders):
        return [path]
    patients = [*tables, *(patient for folder in folders for patient in patient_paths(folder, options))]
    return patients if len(patients) > 1 else [path]


def _is_per_file_list(path: Path) -> bool:
    """Return whether a file is named like a CHB-MIT, Siena or BIDS list, which refer to recordings."""
    return bool(
        re.fullmatch(r"(?:chb\w+-summary|seizures-list[^.]*)\.txt|[^.].*_events\.tsv", path.name, re.I)
    )


def _is_about_seizures(path: Path, options: ReadOptions) -> bool:
    """Return whether a table that looks like a diary lists seizures, and not doses or sleep stages."""
    sheet = find_diary(path, options)
    if sheet is None:
        return False
    if _ABOUT_SLEEP.search(" ".join([path.name, *sheet.header])):
        return any(_SEIZURE_TYPES.search(text) for text in (*sheet.notes, *sheet.header))
    rows = [" ".join(cells) for _, cells in sheet.sample()]
    typed = 2 * sum(bool(_SEIZURE_TYPES.search(row)) for row in rows) > len(rows)
    return typed or bool(_ABOUT_SEIZURES.search(" ".join([*sheet.notes, *sheet.header])))


def _format(path: Path, options: ReadOptions) -> FileFormat | None:
    try:
        return identify(path, options)
    except (InputError, OSError):
        return None


def _files(folder: Path) -> list[Path]:
    paths = (path for path in folder.iterdir() if not path.is_dir() and not _IGNORED.fullmatch(path.name))
    return sorted(paths, key=natural_order)


def _folders(folder: Path) -> list[Path]:
    """Return the subfolders to search. Links are followed, unless they lead back up the tree."""
    above = {parent.resolve() for parent in (folder, *folder.absolute().parents)}
    paths = (path for path in folder.iterdir() if path.is_dir() and path.resolve() not in above)
    searched = (path for path in paths if path.name[0] != "." and path.name.lower() not in _IGNORED_FOLDERS)
    return sorted(searched, key=natural_order)


def _walk(folder: Path) -> Iterator[Path]:
    yield from _files(folder)
    for inner in _folders(folder):
        yield from _walk(inner)
