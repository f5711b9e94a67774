"""What `preictal inspect` reports."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from preictal.recordings.folders.timelines import TimelineSurvey
from preictal.recordings.opening import survey
from preictal.recordings.options import ReadOptions
from preictal.recordings.seizure_lists.matching import match_file_name, out_of_range_warning
from preictal.recordings.seizure_lists.types import ListedFile, ParsedSeizureList
from preictal.recordings.types import Clips, ClipTable, Recording, Seizure, TimelineTable


@dataclass(frozen=True)
class RecordingRow:
    """One recording. What its file does not state is None. `used` is false if training would skip it."""

    file: str
    start: str | None
    duration_s: float | None
    rate_hz: float | None
    channels: tuple[str, ...]
    used: bool = True
    label: str | None = None
    group: str | None = None


@dataclass(frozen=True)
class SeizureRow:
    """One seizure. `file` and `offset_s` are None for a dated seizure that is in no recording."""

    file: str | None
    offset_s: float | None
    duration_s: float
    onset: str | None = None


@dataclass(frozen=True)
class Inspection:
    """All that was read from a path. `table` summarises a feature table, and is otherwise empty."""

    kind: str
    recordings: Sequence[RecordingRow]
    seizures: Sequence[SeizureRow]
    warnings: Sequence[str]
    table: dict[str, object] = field(default_factory=dict)


def inspect_path(path: Path, options: ReadOptions) -> Inspection:
    """Read a recording, a folder, a table or a seizure list, and describe what it holds."""
    found = survey(path, options)
    if isinstance(found, TimelineSurvey):
        return _of_timeline(found, options)
    if isinstance(found, Clips):
        rows = [
            _row(clip.recording, None, True, "preictal" if clip.preictal else "interictal", clip.group)
            for clip in found.clips
        ]
        return Inspection("clips", rows, [], found.warnings)
    if isinstance(found, ClipTable):
        return _of_clip_table(found)
    return _of_timeline_table(found) if isinstance(found, TimelineTable) else _of_lists(found, options)


def _row(
    recording: Recording, start: str | None, used: bool, label: str | None = None, group: str | None = None
) -> RecordingRow:
    montage, duration_s = recording.montage, round(recording.duration_s, 6)
    return RecordingRow(
        recording.path.name, start, duration_s, montage.rate_hz, montage.channels, used, label, group
    )


def _of_timeline(found: TimelineSurvey, options: ReadOptions) -> Inspection:
    used = {item.recording.path for item in found.timeline.recordings}
    dated = any(recording.start for recording in found.recordings)

    def moment(at_s: float) -> str | None:
        return datetime.fromtimestamp(at_s, options.zone).isoformat() if dated else None

    def seizure_row(seizure: Seizure) -> SeizureRow:
        offsets = ((r, seizure.onset_s - found.starts_s[r.path]) for r in ordered if r.path in found.starts_s)
        inside = ((r.path.name, round(at_s, 5)) for r, at_s in offsets if 0 <= at_s < r.duration_s)
        file, offset_s = found.origins.get(seizure.onset_s) or next(inside, (None, None))
        return SeizureRow(file, offset_s, round(seizure.duration_s, 5), moment(seizure.onset_s))

    ordered = sorted(found.recordings, key=lambda r: found.starts_s.get(r.path, float("inf")))
    rows = [
        _row(r, moment(found.starts_s[r.path]) if r.path in found.starts_s else _iso(r.start), r.path in used)
        for r in ordered
    ]
    return Inspection(
        "timeline", rows, list(map(seizure_row, found.timeline.seizures)), found.timeline.warnings
    )


def _of_clip_table(table: ClipTable) -> Inspection:
    counts = {
        "rows": len(table.groups),
        "unusable_rows": int((~table.usable).sum()),
        "preictal_rows": int(table.preictal.sum()),
        "interictal_rows": int((~table.preictal).sum()),
        "groups": len(set(table.groups)),
        "features": table.names,
    }
    return Inspection("clip-table", [], [], table.warnings, counts)


def _of_timeline_table(table: TimelineTable) -> Inspection:
    block = table.features
    counts = {
        "rows": len(block),
        "unusable_rows": int((~block.usable).sum()),
        "window_s": block.window_s,
        "hours": round(len(block) * block.window_s / 3600, 2),
        "features": block.names,
    }
    seizures = [
        SeizureRow(table.path.name, seizure.onset_s, seizure.duration_s) for seizure in table.seizures
    ]
    return Inspection("timeline-table", [], seizures, table.warnings, counts)


def _of_lists(lists: Sequence[ParsedSeizureList], options: ReadOptions) -> Inspection:
    files: dict[str, ListedFile] = {}
    for file in sorted(
        (file for listing in lists for file in listing.files), key=lambda file: not file.start
    ):
        files.setdefault(match_file_name(file.name, list(files)) or file.name, file)
    warnings = [warning for listing in lists for warning in listing.warnings]
    warnings += [
        f"{listing.path.name}: its times name no zone, and are read as UTC. --timezone sets another."
        for listing in lists
        if listing.zone_assumed
    ]
    seizures = []
    for entry in (entry for listing in lists for entry in listing.entries):
        if isinstance(entry.onset, datetime):
            seizures.append(
                SeizureRow(None, None, entry.duration_s, _iso(entry.onset.astimezone(options.zone)))
            )
            continue
        name = entry.file and (match_file_name(entry.file, list(files)) or entry.file)
        listed = files.get(name or "")
        if listed and (
            warning := out_of_range_warning(
                entry.place, listed.name, entry.onset, entry.duration_s, listed.duration_s
            )
        ):
            warnings.append(warning)
        seizures.append(SeizureRow(name, entry.onset, round(entry.duration_s, 5)))
    rows = [
        RecordingRow(f.name, _iso(f.start), f.duration_s, f.rate_hz, f.channels)
        for f in files.values()
        if f.name
    ]
    return Inspection("seizure-list", sorted(rows, key=lambda row: row.start or ""), seizures, warnings)


def _iso(moment: datetime | None) -> str | None:
    return moment.isoformat() if moment else None
