"""The assembly of one patient's recordings and seizure lists into a timeline."""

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
    """A timeline, and every readable recording untrimmed, whether or not the timeline uses it.

    A recording whose start is unknown has no entry in `starts_s`.
    """

    timeline: RecordingTimeline
    recordings: tuple[Recording, ...]
    starts_s: dict[Path, float]
    origins: dict[float, tuple[str, float]]
    """For each onset that was given as an offset into a file, that file and offset."""


def assemble_timeline(
    recordings: Sequence[Recording], lists: Sequence[ParsedSeizureList], notes: Sequence[str]
) -> TimelineSurvey:
    """Put recordings and seizures on one clock. A seizure counts even if its file is skipped.

    `notes` are earlier warnings, which go first among the timeline's.
    """
    named = _listed_file_names(lists)
    distinct, copies = without_copies(recordings, sorted(named))
    locator = SeizureLocator(distinct, lists, named)
    starts_s = locator.start_times.starts_s
    placed = [Placed(starts_s[r.path], r) for r in distinct if r.path in starts_s]
    montage, incompatible, changes = common_montage([item.recording for item in placed])
    kept, overlaps = without_overlaps([item for item in placed if item.recording.path not in incompatible])
    seizures = merge_seizures(locator.seizures())
    warnings = [
        *notes,
        *(warning for recording in distinct for warning in recording.warnings),
        *(warning for listing in lists for warning in listing.warnings),
        *copies,
        *locator.start_times.warnings,
        *changes,
        *overlaps,
        *locator.warnings,
    ]
    timeline = RecordingTimeline(tuple(kept), tuple(seizures), montage, condense_warnings(warnings))
    return TimelineSurvey(timeline, tuple(recordings), starts_s, locator.origins)


def seizures_by_file(
    recordings: Sequence[Recording], lists: Sequence[ParsedSeizureList]
) -> tuple[dict[Path, list[Seizure]], list[str]]:
    """Return each file's seizures in seconds from its own start, and warnings about them."""
    locator = SeizureLocator(recordings, lists, _listed_file_names(lists))
    return locator.by_file(), locator.warnings


def _listed_file_names(lists: Sequence[ParsedSeizureList]) -> set[str]:
    named = {file.name for listing in lists for file in listing.files}
    return named | {entry.file for listing in lists for entry in listing.entries if entry.file}
