"""What a person can say about files that do not say it themselves."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from preictal.errors import InputError
from preictal.montage import MainsHz

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class ReadOptions:
    """Each field but `ignore_annotations` has a flag in `preictal.commands.options`."""

    channels: tuple[str, ...] | None = None
    mains_hz: MainsHz | None = None
    seizures: Path | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    rate_hz: float | None = None
    units: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    ignore_annotations: bool = False

    @property
    def zone(self) -> tzinfo:
        """The zone of every clock that names none."""
        return UTC if self.timezone is None else zone_named(self.timezone)


DEFAULTS = ReadOptions()


def zone_named(name: str) -> tzinfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone. Give a name such as Europe/Rome or UTC.") from None
