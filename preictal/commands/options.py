"""The flags of every command that reads recordings, tables or seizure lists."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from preictal.commands.flags import flag_group

if TYPE_CHECKING:
    from preictal.recordings import ReadOptions

ChannelsFlag = Annotated[
    str | None,
    typer.Option("--channels", metavar="A,B", help="Use only these channels, such as F7-T7,T7-P7."),
]
MainsFlag = Annotated[
    Literal["50", "60"] | None,
    typer.Option("--mains", help="Mains frequency in Hz. Default: allow for both."),
]
SeizuresFlag = Annotated[
    Path | None,
    typer.Option("--seizures", metavar="FILE", help="A seizure list, used in place of any in the folder."),
]
TimezoneFlag = Annotated[
    str | None,
    typer.Option(
        "--timezone", metavar="ZONE", help="Time zone of times that state none, such as Europe/Rome."
    ),
]
DateOrderFlag = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option("--date-order", help="How to read a date like 01/02/24."),
]
RateFlag = Annotated[
    float | None, typer.Option("--rate", metavar="HZ", help="Sampling rate of a CSV with no time column.")
]
UnitsFlag = Annotated[
    str | None,
    typer.Option("--units", metavar="UNIT", help="V, mV, uV or nV, for signals that state no unit."),
]
DecimalFlag = Annotated[
    Literal["point", "comma"] | None,
    typer.Option("--decimal", help="The decimal mark, if 1,234 is ambiguous."),
]
EncodingFlag = Annotated[
    str | None, typer.Option("--encoding", metavar="NAME", help="Encoding of text files, such as cp1250.")
]


def read_options(
    channels: ChannelsFlag = None,
    mains: MainsFlag = None,
    seizures: SeizuresFlag = None,
    timezone: TimezoneFlag = None,
    date_order: DateOrderFlag = None,
    rate: RateFlag = None,
    units: UnitsFlag = None,
    decimal: DecimalFlag = None,
    encoding: EncodingFlag = None,
) -> "ReadOptions":
    """Build `ReadOptions` from the values of the flags."""
    from preictal.recordings import ReadOptions

    return ReadOptions(
        channels=tuple(name.strip() for name in (channels or "").split(",") if name.strip()) or None,
        mains_hz=None if mains is None else 50 if mains == "50" else 60,
        seizures=seizures,
        timezone=timezone,
        date_order=date_order,
        rate_hz=rate,
        units=units,
        decimal=decimal,
        encoding=encoding,
    )


with_read_options = flag_group("options", read_options)
