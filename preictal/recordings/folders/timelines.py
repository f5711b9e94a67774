"""Putting one patient's recordings and seizure lists on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from preictal.recordings.annotations import merge_seizures
from preictal.recordings.common_montage import common_montage
from preictal.recordings.folders.duplicates import without_copies, without_overlaps
from preictal.recordings.folders.seizure_locator import SeizureLocator
from preictal.recordings.seizure_lists.types import (
    ParsedSeizureList,
)
from preictal.recordings.types import Placed, Recording, RecordingTimeline, Seizure
from preictal.recordings.warning_text import condense_warnings


@dataclass(frozen=True)
class TimelineSurvey:
    """A timeline, and every readable file whole, used or not. An unplaced one has no entry in `starts_s`."""

    timeline: RecordingTimeline
    recordings: tuple[Recording, ...]
    starts_s: dict[Path, float]
    origins: dict[float, tuple[str, float]]
    """The file and offset of each onset that was given that way."""


def assemble_timeline(
    recordings: Sequence[Recording], lists: Sequence[ParsedSeizureList], notes: Sequence[str]
) -> TimelineSurvey:
    """A seizure counts even if the file that it is in does not."""
    named = _listed_file_names(lists)
    distinct, copies = without_copies(recordings, sorted(named))
    locator = SeizureLocator(distinct, lists, named)
    starts_s = locator.placement.starts_s
    placed = [Placed(starts_s[r.path], r) for r in distinct if r.path in starts_s]
    montage, unfit, changes = common_montage([item.recording for item in placed])
    kept, overlaps = without_overlaps([item for item in placed if item.recording.path not in unfit])
    seizures = merge_seizures(locator.seizures())
    warnings = [
        *notes,
        *(warning for recording in distinct for warning in recording.warnings),
        *(warning for listing in lists for warning in listing.warnings),
        *copies,
        *locator.placement.warnings,
        *changes,
        *overlaps,
        *locator.warnings,
    ]
    timeline = RecordingTimeline(tuple(kept), tuple(seizures), montage, condense_warnings(warnings))
    return TimelineSurvey(timeline, tuple(recordings), starts_s, locator.origins)


def seizures_by_file(
    recordings: Sequence[Recording], lists: Sequence[ParsedSeizureList]
) -> tuple[dict[Path, list[Seizure]], list[str]]:
    """Each file's seizures from its own start, whatever its clock, and warnings about them."""
    locator = SeizureLocator(recordings, lists, _listed_file_names(lists))
    return locator.by_file(), locator.warnings


def _listed_file_names(lists: Sequence[ParsedSeizureList]) -> set[str]:
    named = {file.name for listing in lists for file in listing.files}
    return named | {entry.file for listing in lists for entry in listing.entries if entry.file}
