"""What commands print: results on standard output, progress and warnings on standard error."""

import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def plain(text: object) -> str:
    """Return `text` with its control characters replaced, so that a file cannot control the terminal."""
    return _CONTROL.sub("\ufffd", str(text))


def say(message: str) -> None:
    """Print a result on standard output."""
    print(plain(message), flush=True)


def note(message: str) -> None:
    """Print progress or a remark on standard error."""
    print(plain(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Print a warning on standard error."""
    note(f"Warning: {message}")


def print_json(result: Mapping[str, object]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table. Cells are never read as markup or cut short, and `None` is shown as a dash."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*(Text("-" if cell is None else plain(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 400).print(table)
