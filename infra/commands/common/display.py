"""What operator commands that print pages, records and times have in common."""

from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any
from zoneinfo import ZoneInfo

import typer

from infra.commands.common.stack import current_cloud
from preictal.terminal import note, print_json, say

if TYPE_CHECKING:
    from functions.aws.table import Page

PatientId = Annotated[str, typer.Argument(metavar="PATIENT", help="The patient's id.")]
Limit = Annotated[int, typer.Option(help="The most to show.")]
Cursor = Annotated[str | None, typer.Option(help="Go on from where an earlier page ended.")]


def patient_zone(patient_id: str) -> str:
    from functions.store.patients import load_patient

    return load_patient(current_cloud().table, patient_id).zone


def when(time_s: float | None, zone: str = "UTC") -> str | None:
    return (
        None if time_s is None else f"{datetime.fromtimestamp(time_s, ZoneInfo(zone)):%Y-%m-%d %H:%M:%S %Z}"
    )


def print_fields(fields: Mapping[str, object]) -> None:
    width = max(map(len, fields))
    for name, value in fields.items():
        say(f"{name:<{width}}  {'-' if value is None or value == '' else value}")


def print_page_json(name: str, page: "Page[Any]") -> None:
    print_json({name: [item.model_dump(mode="json") for item in page.items], "cursor": page.cursor})


def note_more(page: "Page[Any]") -> None:
    if page.cursor:
        note(f"More may follow: add --cursor {page.cursor}")
