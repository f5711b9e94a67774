"""`preictal alert`: see, answer, snooze and test a patient's alerts."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from infra.commands.common.display import CursorOption, LimitOption, PatientId, note_next_page
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from infra.commands.common.times import format_time, patient_zone
from preictal.terminal import JsonFlag, print_json, print_table, say, warn

if TYPE_CHECKING:
    from functions.alerts.views import AlertView

app = operator_app("See, answer, snooze and test a patient's alerts.")

AlertId = Annotated[str, typer.Argument(metavar="ALERT", help="The id that `alert list` shows.")]
SnoozeKindOption = Annotated[
    Literal["notices", "warnings", "faults"],
    typer.Argument(
        help="notices: early notices only. warnings: all seizure warnings. faults: device faults."
    ),
]

_HEADINGS = ("Alert", "Kind", "Began", "Ends", "Level", "State", "Taken by", "Outcome")


@app.command("list")
def list_(
    patient: PatientId,
    limit: LimitOption = 20,
    cursor: CursorOption = None,
    json: JsonFlag = False,
) -> None:
    """List a patient's latest alerts, and any active snoozes."""
    from functions.operations.alerts import AlertQuery, list_alerts, list_snoozes

    cloud, actor = current_cloud(), current_actor()
    page = list_alerts(cloud, actor, patient, AlertQuery(limit=limit, cursor=cursor))
    snoozes = list_snoozes(cloud, actor, patient).items
    if json:
        alerts = [alert.model_dump(mode="json") for alert in page.items]
        print_json({"alerts": alerts, "cursor": page.cursor, "snoozes": [s.model_dump() for s in snoozes]})
        return
    zone = patient_zone(patient)
    if page.items:
        print_table(_HEADINGS, [_row(alert, zone) for alert in page.items])
    else:
        say(f"Patient {patient} has no {'more ' if cursor else ''}alerts.")
    note_next_page(page)
    for each in snoozes:
        warn(f"{each.kind.capitalize()} are snoozed until {format_time(each.until_s, zone)} ({each.by}).")


@app.command()
def show(patient: PatientId, alert: AlertId, json: JsonFlag = False) -> None:
    """Show one alert, and what each contact was sent."""
    from functions.operations.alerts import show_alert

    _show(show_alert(current_cloud(), current_actor(), patient, alert), json)


@app.command()
def acknowledge(patient: PatientId, alert: AlertId, json: JsonFlag = False) -> None:
    """Acknowledge an alert. Nobody is paged for it again unless its level rises."""
    from functions.operations.alerts import Acknowledge, acknowledge_alert

    _show(acknowledge_alert(current_cloud(), current_actor(), patient, alert, Acknowledge()), json)


@app.command()
def answer(
    patient: PatientId,
    alert: AlertId,
    outcome: Annotated[Literal["seizure", "false-alarm"], typer.Argument(help="What happened.")],
    json: JsonFlag = False,
) -> None:
    """Record whether an alert was a seizure. The answer enters the diary, for a clinician to confirm."""
    from functions.operations.alerts import Answer, answer_alert

    _show(answer_alert(current_cloud(), current_actor(), patient, alert, Answer(outcome=outcome)), json)


@app.command("test")
def send_test(
    patient: PatientId,
    contact: Annotated[str | None, typer.Option(help="Send it to this contact alone.")] = None,
    json: JsonFlag = False,
) -> None:
    """Send a test alert to every contact."""
    from functions.operations.alerts import NewTestAlert, send_test_alert

    sent = send_test_alert(current_cloud(), current_actor(), patient, NewTestAlert(contact=contact))
    if json:
        print_json(sent.model_dump())
    else:
        say(f"A test is on its way. `preictal alert show {patient} {sent.alert}` shows whom it reached.")


@app.command()
def snooze(
    patient: PatientId,
    kind: SnoozeKindOption,
    minutes: Annotated[float, typer.Option(help="How long: up to 120 for warnings, or 720 for others.")] = 30,
    json: JsonFlag = False,
) -> None:
    """Pause one kind of notification for a while.

    Whatever is still active when the snooze ends is sent then. A detected seizure is never snoozed.
    """
    from functions.operations import alerts

    request = alerts.NewSnooze(kind=kind, minutes=minutes)
    snoozed = alerts.snooze(current_cloud(), current_actor(), patient, request)
    if json:
        print_json(snoozed.model_dump())
    else:
        say(f"{kind.capitalize()} are snoozed until {format_time(snoozed.until_s, patient_zone(patient))}.")


@app.command()
def unsnooze(patient: PatientId, kind: SnoozeKindOption, json: JsonFlag = False) -> None:
    """End a snooze early."""
    from functions.operations.alerts import end_snooze

    remaining = end_snooze(current_cloud(), current_actor(), patient, kind).items
    if json:
        print_json({"snoozes": [snoozed.model_dump() for snoozed in remaining]})
    else:
        say(
            f"Still snoozed: {', '.join(snoozed.kind for snoozed in remaining)}."
            if remaining
            else "Nothing is snoozed."
        )


def _show(alert: "AlertView", json: bool) -> None:
    if json:
        print_json(alert.model_dump(mode="json"))
        return
    zone = patient_zone(alert.patient)
    print_table(_HEADINGS, [_row(alert, zone)])
    rows = [
        (
            each.contact,
            each.name,
            each.sent,
            format_time(each.last_sent_s, zone),
            "unreachable" if each.unreachable else "being sent" if each.waiting else None,
        )
        for each in alert.deliveries
    ]
    if rows:
        say("")
        print_table(("Contact", "Name", "Messages", "Last sent", "Note"), rows)


def _row(alert: "AlertView", zone: str) -> tuple[object, ...]:
    details = (
        alert.test and "test",
        alert.late and "late",
        alert.held and f"held by a {alert.held}",
        alert.seizure and alert.seizure.cluster > 0 and f"cluster of {alert.seizure.cluster}",
        alert.seizure.phase if alert.seizure else alert.ending,
    )
    state = ", ".join([alert.state, *(detail for detail in details if detail)])
    began, ends = format_time(alert.started_s, zone), format_time(alert.ends_s, zone)
    return alert.id, alert.kind, began, ends, alert.level, state, alert.taken_by, alert.outcome
