"""The content of a seizure list, in the form that the readers of all formats return."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

DAY_S = 86_400
UNIX_TIME_S = 6e8
"""A number of seconds above this is a Unix time, and not an offset into a recording."""


@dataclass(frozen=True)
class ListedSeizure:
    """One seizure in a list. `place` is the list's name and line, for errors and warnings.

    `onset` is a date and time, or seconds into `file`, or seconds into the whole source if `file` is None.
    """

    place: str
    onset: datetime | float
    duration_s: float = 0.0
    file: str | None = None


@dataclass(frozen=True)
class ListedFile:
    """A recording as a list describes it. `clock_s` is a time of day, for lists that give no dates."""

    name: str
    start: datetime | None = None
    clock_s: float | None = None
    duration_s: float | None = None
    rate_hz: float | None = None
    channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class ParsedSeizureList:
    """The seizures and the recordings that one list describes.

    `by_clock` is true if the offsets were computed from times of day and the listed starts. `zone_assumed` is
    true if some times had no time zone and were read as UTC.
    """

    path: Path
    entries: tuple[ListedSeizure, ...]
    files: tuple[ListedFile, ...] = ()
    warnings: tuple[str, ...] = ()
    by_clock: bool = False
    zone_assumed: bool = False
