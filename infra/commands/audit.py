"""`preictal audit`."""

import json
from typing import Annotated

import typer

from infra.commands.common.display import Cursor, Limit, note_more, print_page_json, when
from infra.commands.common.stack import current_actor, current_cloud, operator_command
from preictal.terminal import JsonFlag, print_table


@operator_command
def audit(
    patient: Annotated[str | None, typer.Option(help="Show this patient's whole trail.")] = None,
    month: Annotated[str | None, typer.Option(help="A month such as 2026-03. Default: this one.")] = None,
    limit: Limit = 50,
    cursor: Cursor = None,
    as_json: JsonFlag = False,
) -> None:
    """Show who changed what, newest first."""
    from functions.operations.audit import AuditQuery, list_audit

    query = AuditQuery(patient=patient, month=month, limit=limit, cursor=cursor)
    page = list_audit(current_cloud(), current_actor(), query)
    if as_json:
        return print_page_json("entries", page)
    print_table(
        ("When", "Who", "Action", "Patient", "Details"),
        ((when(e.at_s), e.actor, e.action, e.patient, json.dumps(e.details)) for e in page.items),
    )
    return note_more(page)
