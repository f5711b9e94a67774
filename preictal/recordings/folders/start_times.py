"""The start time of each of a patient's files, from its header or from the lists that describe it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np

from preictal.recordings.seizure_lists.types import DAY_S, ListedFile
from preictal.recordings.types import Recording

SLACK_S = 60.0
_MAX_STEP_BACK_S = 3 * 3600
_ANONYMOUS_YEAR = 1985


@dataclass(frozen=True)
class StartTimes:
    """Each file's start, in seconds since the Unix epoch.

    If `guessed`, only the order and the times of day are real, and the dates are not.
    """

    starts_s: dict[Path, float]
    guessed: bool = False
    warnings: tuple[str, ...] = ()


def clock_s(start: datetime) -> float:
    """Return the time of day, in seconds since midnight."""
    return start.hour * 3600 + start.minute * 60 + start.second


def clock_difference_s(later_s: float, earlier_s: float) -> float:
    """Return the difference between two times of day, from -12 to 12 hours, in seconds."""
    return (later_s - earlier_s + DAY_S / 2) % DAY_S - DAY_S / 2


def unwrap_clock_times(files: Sequence[tuple[float, float]]) -> list[float]:
    """Convert files' (time of day, length), in listed order, to starts in seconds from the first midnight.

    Each file follows the previous one as soon as its time of day allows, unless it fits a recent gap: CHB-MIT
    lists chb03_25 after the file that it preceded.
    """
    spans: list[tuple[float, float]] = []
    for at_s, length_s in files:
        free_s = max((end_s for _, end_s in spans), default=0.0) - SLACK_S
        start_s = free_s + (at_s - free_s) % DAY_S if spans else at_s
        if spans and start_s <= spans[-1][0]:
            start_s += DAY_S
        earlier_s = start_s - DAY_S
        if (
            spans
            and max(spans[0][0], spans[-1][0] - _MAX_STEP_BACK_S) < earlier_s < spans[-1][0]
            and all(min(end, earlier_s + length_s) - max(begin, earlier_s) < 1 for begin, end in spans)
        ):
            start_s = earlier_s
        spans.append((start_s, start_s + length_s))
    return [start_s for start_s, _ in spans]


def listed_starts(files: Sequence[ListedFile]) -> dict[str, float]:
    """Return the start of each file that has a time of day, in seconds from the list's first midnight."""
    timed = {file.name: (file.clock_s, file.duration_s or 0.0) for file in files if file.clock_s is not None}
    return dict(zip(timed, unwrap_clock_times(list(timed.values())), strict=True))


def find_start_times(
    recordings: Sequence[Recording], listed: Mapping[Path, ListedFile], files: Sequence[ListedFile]
) -> StartTimes:
    """Decide when each recording started. `recordings` must be in the order of their names.

    `files` holds every file that the lists describe, and `listed` maps recordings to their entries in it.
    """
    starts = {r.path: (r.path in listed and listed[r.path].start) or r.start for r in recordings}
    dated = {path: start for path, start in starts.items() if start}
    if len(recordings) == 1:
        return StartTimes(
            {path: start.timestamp() if start else 0.0 for path, start in starts.items()}, not dated
        )
    first = next(iter(dated.values()), None)
    midnight_s = first.timestamp() - clock_s(first) if first else 0.0
    if len({start.date() for start in dated.values()}) <= 1:
        unwrapped = listed_starts(files)
        if all(path in listed and listed[path].name in unwrapped for path in starts):
            return _by_list({path: unwrapped[listed[path].name] for path in starts}, dated, midnight_s)
        if first is None or _dates_are_blanked(first, [r for r in recordings if r.path in dated], dated):
            clocks = [(clock_s(dated[r.path]) if r.path in dated else 0.0, r.duration_s) for r in recordings]
            warning = (
                "The recordings carry no real dates. They are taken in the order of their names, each as "
                "soon after the last as its time of day allows, so the time between them may be wrong."
            )
            placed = zip(starts, unwrap_clock_times(clocks), strict=True)
            return StartTimes({path: midnight_s + at_s for path, at_s in placed}, True, (warning,))
    undated = [f"{path.name}: skipped, since it has no start time." for path in starts if path not in dated]
    return StartTimes(_resolve_repeated_hour(recordings, dated), False, tuple(undated))


def _by_list(
    unwrapped: Mapping[Path, float], dated: Mapping[Path, datetime], midnight_s: float
) -> StartTimes:
    """Place files by a list's order and times of day, unless their headers agree with it anyway."""
    shift_s = midnight_s - min(unwrapped.values()) // DAY_S * DAY_S
    starts_s = {path: shift_s + at_s for path, at_s in unwrapped.items()}
    if all(
        path in dated and abs(dated[path].timestamp() - at_s) < SLACK_S for path, at_s in starts_s.items()
    ):
        return StartTimes({path: start.timestamp() for path, start in dated.items()})
    warning = (
        "The recordings all carry one date, so they are placed by the order and times of day in the seizure "
        "list. Whole days between them may be missing."
    )
    return StartTimes(starts_s, True, (warning,))


def _dates_are_blanked(
    first: datetime, recordings: Sequence[Recording], dated: Mapping[Path, datetime]
) -> bool:
    """Return whether an anonymiser has replaced the dates with 1 January.

    The standard year is 1985. Any other year counts only if the recordings then overlap.
    """
    spans = sorted((dated[r.path].timestamp(), r.duration_s) for r in recordings)
    overlap = any(b - a < max(1.0, length_s - SLACK_S) for (a, length_s), (b, _) in pairwise(spans))
    return (first.month, first.day) == (1, 1) and (first.year == _ANONYMOUS_YEAR or overlap)


def _resolve_repeated_hour(
    recordings: Sequence[Recording], dated: Mapping[Path, datetime]
) -> dict[Path, float]:
    """Return the starts as Unix times, allowing for the hour that repeats when the clocks go back.

    A file is put in the second pass of that hour if the first would start before the previous file ends.
    """
    starts_s, free_s = {}, -np.inf
    for recording in recordings:
        if start := dated.get(recording.path):
            starts_s[recording.path] = start.replace(fold=start.timestamp() < free_s - SLACK_S).timestamp()
            free_s = starts_s[recording.path] + recording.duration_s
    return starts_s
