"""`preictal audit`: read the audit trail."""

import json
from typing import Annotated

import typer

from infra.commands.common.display import CursorOption, LimitOption, note_next_page, print_page_json
from infra.commands.common.stack import current_actor, current_cloud, operator_command
from infra.commands.common.times import format_time
from preictal.terminal import JsonFlag, print_table


@operator_command
def audit(
    patient: Annotated[
        str | None, typer.Option(help="Show every entry for the patient with this id.")
    ] = None,
    month: Annotated[str | None, typer.Option(help="A month such as 2026-03. Default: this one.")] = None,
    limit: LimitOption = 50,
    cursor: CursorOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show the audit trail of who changed what, newest first."""
    from functions.operations.audit import AuditQuery, list_audit

    query = AuditQuery(patient=patient, month=month, limit=limit, cursor=cursor)
    page = list_audit(current_cloud(), current_actor(), query)
    if as_json:
        return print_page_json("entries", page)
    print_table(
        ("When", "Who", "Action", "Patient", "Details"),
        ((format_time(e.at_s), e.actor, e.action, e.patient, json.dumps(e.details)) for e in page.items),
    )
    return note_next_page(page)
