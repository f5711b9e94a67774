"""`preictal inspect`: show what is read from a recording, a folder, a table or a seizure list."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from preictal.commands.options import with_read_options
from preictal.terminal import JsonFlag, print_json, print_table, say, warn

if TYPE_CHECKING:
    from preictal.recordings import ReadOptions
    from preictal.recordings.inspection import Inspection


@with_read_options
def inspect(
    path: Annotated[Path, typer.Argument(help="A recording, a patient's folder, a table or a seizure list.")],
    options: "ReadOptions",
    as_json: JsonFlag = False,
) -> None:
    """Show the recordings, channels and seizures that are read from PATH."""
    from preictal.recordings.inspection import inspect_path

    found = inspect_path(path, options)
    if as_json:
        print_json(asdict(found))
    else:
        _show(found)
    for warning in found.warnings:
        warn(warning)


def _show(found: "Inspection") -> None:
    from preictal.recordings.warning_text import short_list

    for name, value in found.table.items():
        shown = f"{len(value)} ({short_list(value)})" if isinstance(value, tuple) else value
        say(f"{name.replace('_', ' ').capitalize()}: {shown}")
    if found.recordings:
        hours = sum(row.duration_s or 0 for row in found.recordings if row.used) / 3600
        say(f"{len(found.recordings)} recording(s)" + (f", {hours:.2f} h" if hours else ""))
        print_table(
            ("File", "Start", "Seconds", "Hz", "Channels", "Note"),
            (
                (
                    r.file,
                    r.start,
                    _number(r.duration_s),
                    _number(r.rate_hz),
                    len(r.channels) or None,
                    r.group or ("" if r.used else "skipped"),
                )
                for r in found.recordings
            ),
        )
        for channels in dict.fromkeys(row.channels for row in found.recordings if row.channels):
            say(f"\n{len(channels)} channel(s): {', '.join(channels)}")
    if found.kind not in ("clips", "clip-table"):
        say(f"\n{len(found.seizures)} seizure(s)")
    if found.seizures:
        print_table(
            ("File", "Offset (s)", "Seconds", "Onset"),
            ((s.file, _number(s.offset_s), _number(s.duration_s or None), s.onset) for s in found.seizures),
        )


def _number(value: float | None) -> str | None:
    return None if value is None else f"{value:.2f}".rstrip("0").rstrip(".")
