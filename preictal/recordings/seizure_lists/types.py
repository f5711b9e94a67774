"""What a list of seizures says, whatever its format."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

DAY_S = 86_400
UNIX_TIME_S = 6e8
"""More seconds than this are a date, not an offset."""


@dataclass(frozen=True)
class ListedSeizure:
    """A seizure at a moment, or some seconds into `file` (or into the whole source, if it names none)."""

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
    """With `by_clock`, the offsets were worked out from times of day and the listed starts."""

    path: Path
    entries: tuple[ListedSeizure, ...]
    files: tuple[ListedFile, ...] = ()
    warnings: tuple[str, ...] = ()
    by_clock: bool = False
    zone_assumed: bool = False
