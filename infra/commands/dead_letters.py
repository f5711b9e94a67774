"""`preictal dead-letters`: inspect, retry or delete the messages that the cloud could not handle."""

from typing import TYPE_CHECKING, Annotated

import typer

from infra.commands.common.stack import current_actor, current_cloud, operator_app
from infra.commands.common.times import format_time
from preictal.errors import InputError
from preictal.terminal import JsonFlag, note, print_json, print_table, say, warn

if TYPE_CHECKING:
    from functions.operations.dead_letters import DeadLetterChoice, DeadLetters

app = operator_app("List, retry or delete the messages that the cloud could not handle.")

DeadLetterIds = Annotated[
    list[str] | None, typer.Argument(metavar="[ID]...", help="Ids from `dead-letters list`.")
]
FromQueueOption = Annotated[str | None, typer.Option(help="Only messages from this queue, such as features.")]
AllOption = Annotated[bool, typer.Option("--all", help="Choose every dead letter.")]
DeadLetterLimitOption = Annotated[int, typer.Option(help="The maximum number of messages.")]


@app.command("list")
def list_(
    queue: FromQueueOption = None, limit: DeadLetterLimitOption = 100, as_json: JsonFlag = False
) -> None:
    """List dead letters and why each failed. Those from the alarms and alerts queues come first."""
    from functions.operations import dead_letters

    query = dead_letters.DeadLetterQuery.model_validate({"queue": queue, "limit": limit})
    found = dead_letters.list_dead_letters(current_cloud(), current_actor(), query)
    if not as_json:
        rows = (
            (each.id, format_time(each.sent_s), each.queue, each.device, each.reason)
            for each in found.letters
        )
        print_table(("Id", "Sent", "Queue", "Device", "Reason"), rows)
    _report(found, "Found", as_json)


@app.command()
def redrive(
    ids: DeadLetterIds = None,
    queue: FromQueueOption = None,
    everything: AllOption = False,
    limit: DeadLetterLimitOption = 1000,
    as_json: JsonFlag = False,
) -> None:
    """Send dead letters back to their queues. Fix the cause of their failure first."""
    from functions.operations import dead_letters

    choice = _choice(ids, queue, everything, limit)
    _report(dead_letters.redrive_dead_letters(current_cloud(), current_actor(), choice), "Sent back", as_json)


@app.command()
def drop(
    ids: DeadLetterIds = None,
    queue: FromQueueOption = None,
    everything: AllOption = False,
    limit: DeadLetterLimitOption = 1000,
    as_json: JsonFlag = False,
) -> None:
    """Delete dead letters permanently."""
    from functions.operations import dead_letters

    choice = _choice(ids, queue, everything, limit)
    _report(dead_letters.drop_dead_letters(current_cloud(), current_actor(), choice), "Dropped", as_json)


def _choice(ids: list[str] | None, queue: str | None, everything: bool, limit: int) -> "DeadLetterChoice":
    from functions.operations.dead_letters import DeadLetterChoice

    if not (ids or queue or everything):
        raise InputError("Name the messages by their ids or with --queue, or add --all.")
    given = {"ids": ids or (), "queue": queue, "everything": everything, "limit": limit}
    return DeadLetterChoice.model_validate(given)


def _report(result: "DeadLetters", verb: str, as_json: bool) -> None:
    for dead_letter in result.left:
        warn(f"{dead_letter.id} was left: its queue is unknown, or its device is revoked or not enrolled.")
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
