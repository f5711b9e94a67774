"""Options and output for the commands that print lists and records."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from preictal.terminal import note, print_json, say

if TYPE_CHECKING:
    from functions.aws.table import Page

PatientId = Annotated[str, typer.Argument(metavar="PATIENT", help="The patient's id.")]
LimitOption = Annotated[int, typer.Option(help="The maximum number to show.")]
CursorOption = Annotated[str | None, typer.Option(help="Continue a list, from the cursor that it printed.")]


def print_fields(fields: Mapping[str, object]) -> None:
    """Print names and values in two columns, with a dash for an empty value."""
    width = max(map(len, fields))
    for name, value in fields.items():
        say(f"{name:<{width}}  {'-' if value is None or value == '' else value}")


def print_page_json(name: str, page: "Page[Any]") -> None:
    """Print one page of results as JSON, with its items under the key `name`."""
    print_json({name: [item.model_dump(mode="json") for item in page.items], "cursor": page.cursor})


def note_next_page(page: "Page[Any]") -> None:
    """Say how to get the next page of results, if there may be one."""
    if page.cursor:
        note(f"More may follow: add --cursor {page.cursor}")
