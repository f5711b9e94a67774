"""`preictal rollout`: change the settings of a group of devices, in stages."""

from typing import TYPE_CHECKING, Annotated

import typer

from infra.commands.common.display import (
    CursorOption,
    LimitOption,
    note_next_page,
    print_fields,
    print_page_json,
)
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from infra.commands.common.times import format_time
from preictal.errors import InputError
from preictal.terminal import JsonFlag, print_json, print_table

if TYPE_CHECKING:
    from functions.operations.rollouts import RolloutView

app = operator_app("Change the settings of a group of devices, in stages.")

RolloutId = Annotated[str, typer.Argument(metavar="ROLLOUT", help="The rollout's id.")]


@app.command()
def start(
    settings: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME=VALUE...",
            help="Settings to change: heartbeat_s, batch_s, outbox_mb or ring_hours. "
            "The value `default` returns one to the device's own config.",
        ),
    ],
    group: Annotated[str, typer.Option(help="The group of devices.")] = "default",
    stages: Annotated[
        str, typer.Option(help="The percentage of the group reached at each stage.")
    ] = "10,50,100",
    soak: Annotated[
        float, typer.Option(help="Seconds that a stage must stay healthy before the next.")
    ] = 900,
    confirm: Annotated[float, typer.Option(help="Seconds that a device has to report the change.")] = 600,
    tolerate: Annotated[float, typer.Option(help="The share of devices that may fail, up to 0.5.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Start a rollout. It advances by itself, and is reverted if devices become unhealthy."""
    from functions.operations import rollouts

    request = rollouts.NewRollout.model_validate(
        {
            "group": group,
            "settings": _parse_settings(settings),
            "stages": [stage.strip().removesuffix("%") for stage in stages.split(",")],
            "soak_s": soak,
            "confirm_s": confirm,
            "tolerated_share": tolerate,
        }
    )
    _show(rollouts.start_rollout(current_cloud(), current_actor(), request), as_json)


@app.command("list")
def list_(limit: LimitOption = 50, cursor: CursorOption = None, as_json: JsonFlag = False) -> None:
    """List rollouts, newest first."""
    from functions.operations import rollouts

    query = rollouts.RolloutQuery(limit=limit, cursor=cursor)
    page = rollouts.list_rollouts(current_cloud(), current_actor(), query)
    if as_json:
        return print_page_json("rollouts", page)
    columns = ("Rollout", "Group", "Change", "State", "Stage", "Devices", "Started")
    print_table(columns, ([_fields(view)[name] for name in columns] for view in page.items))
    return note_next_page(page)


@app.command()
def show(rollout: RolloutId, as_json: JsonFlag = False) -> None:
    """Show how far a rollout has come, or why it stopped."""
    from functions.operations import rollouts

    _show(rollouts.show_rollout(current_cloud(), current_actor(), rollout), as_json)


@app.command()
def stop(rollout: RolloutId, as_json: JsonFlag = False) -> None:
    """Stop a rollout, and restore its devices' previous settings."""
    from functions.operations import rollouts

    _show(rollouts.stop_rollout(current_cloud(), current_actor(), rollout), as_json)


def _parse_settings(pairs: list[str]) -> dict[str, str | None]:
    from preictal.wire.shadow import RemoteSettings

    settings: dict[str, str | None] = {}
    for pair in pairs:
        name, _, value = pair.partition("=")
        if name not in RemoteSettings.model_fields or name in settings or not value:
            names = ", ".join(RemoteSettings.model_fields)
            raise InputError(f"Cannot set {pair!r}. Write NAME=VALUE, once for each of any of {names}.")
        settings[name] = None if value == "default" else value
    return settings


def _show(view: "RolloutView", as_json: bool) -> None:
    if as_json:
        print_json(view.model_dump(mode="json"))
    else:
        print_fields(_fields(view))


def _fields(view: "RolloutView") -> dict[str, object]:
    changes = {name: "default" if value is None else f"{value:g}" for name, value in view.changes.items()}
    member_states = ", ".join(f"{count} {state}" for state, count in view.standings.items())
    return {
        "Rollout": view.id,
        "Group": view.group,
        "Change": " ".join(f"{name}={value}" for name, value in changes.items()),
        "State": view.state,
        "Stage": f"{view.stage + 1} of {len(view.stages)} ({view.stages[view.stage]}%)",
        "Devices": f"{view.reached} ({member_states})" if member_states else view.reached,
        "Started": format_time(view.created_s),
        "Ended": format_time(view.ended_s),
        "Reason": view.reason,
    }
