"""`preictal dead-letters`."""

from typing import TYPE_CHECKING, Annotated

import typer

from infra.commands.common.display import when
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from preictal.errors import InputError
from preictal.terminal import JsonFlag, note, print_json, print_table, say, warn

if TYPE_CHECKING:
    from functions.operations.dead_letters import DeadLetterChoice, DeadLetters

app = operator_app("See messages that could not be handled, and send them back or drop them.")

Ids = Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="Ids from `dead-letters list`.")]
FromQueue = Annotated[str | None, typer.Option(help="Only those from this queue, such as features.")]
Everything = Annotated[bool, typer.Option("--all", help="All of them.")]
Most = Annotated[int, typer.Option(help="The most to take.")]


@app.command("list")
def list_(queue: FromQueue = None, limit: Most = 100, as_json: JsonFlag = False) -> None:
    """List dead letters with their reasons, those of alarms and alerts first."""
    from functions.operations import dead_letters

    query = dead_letters.DeadLetterQuery.model_validate({"queue": queue, "limit": limit})
    found = dead_letters.list_letters(current_cloud(), current_actor(), query)
    if not as_json:
        rows = ((each.id, when(each.sent_s), each.queue, each.device, each.reason) for each in found.letters)
        print_table(("Id", "Sent", "Queue", "Device", "Reason"), rows)
    _report(found, "Found", as_json)


@app.command()
def redrive(
    ids: Ids = None,
    queue: FromQueue = None,
    everything: Everything = False,
    limit: Most = 1000,
    as_json: JsonFlag = False,
) -> None:
    """Send dead letters back to their queues, once their cause is mended."""
    from functions.operations import dead_letters

    choice = _choice(ids, queue, everything, limit)
    _report(dead_letters.redrive_letters(current_cloud(), current_actor(), choice), "Sent back", as_json)


@app.command()
def drop(
    ids: Ids = None,
    queue: FromQueue = None,
    everything: Everything = False,
    limit: Most = 1000,
    as_json: JsonFlag = False,
) -> None:
    """Delete dead letters for good."""
    from functions.operations import dead_letters

    choice = _choice(ids, queue, everything, limit)
    _report(dead_letters.drop_letters(current_cloud(), current_actor(), choice), "Dropped", as_json)


def _choice(ids: list[str] | None, queue: str | None, everything: bool, limit: int) -> "DeadLetterChoice":
    from functions.operations.dead_letters import DeadLetterChoice

    if not (ids or queue or everything):
        raise InputError("Name the messages by their ids or with --queue, or add --all.")
    given = {"ids": ids or (), "queue": queue, "everything": everything, "limit": limit}
    return DeadLetterChoice.model_validate(given)


def _report(result: "DeadLetters", verb: str, as_json: bool) -> None:
    for letter in result.left:
        warn(f"{letter.id} was left: its queue is unknown, or its device is not enrolled or is revoked.")
    if result.more:
        note("There are more. Raise --limit to reach them.")
    if as_json:
        print_json(result.model_dump(mode="json"))
    else:
        say(f"{verb} {len(result.letters)}.")
    if result.missing:
        raise InputError(
            f"Found no dead letter {result.missing[0]}. `preictal dead-letters list` shows the ids."
        )
