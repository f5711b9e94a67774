"""`preictal alert`: see, answer, snooze and test a patient's alerts."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from infra.commands.common.display import Cursor, Limit, PatientId, note_more, patient_zone, when
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from preictal.terminal import JsonFlag, print_json, print_table, say, warn

if TYPE_CHECKING:
    from functions.alerts.views import AlertView

app = operator_app("See, answer, snooze and test a patient's alerts.")

AlertId = Annotated[str, typer.Argument(metavar="ALERT", help="The id that `alert list` shows.")]
SnoozeKindOption = Annotated[
    Literal["notices", "warnings", "faults"],
    typer.Argument(help="notices: early notices. warnings: those and urgent alerts. faults: device faults."),
]

_HEADINGS = ("Alert", "Kind", "Began", "Ends", "Level", "State", "Taken by", "Outcome")


@app.command("list")
def list_(
    patient: PatientId,
    limit: Limit = 20,
    cursor: Cursor = None,
    json: JsonFlag = False,
) -> None:
    """Show the latest alerts, and any snooze in force."""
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
    note_more(page)
    for held in snoozes:
        warn(f"{held.kind.capitalize()} are snoozed until {when(held.until_s, zone)} ({held.by}).")


@app.command()
def show(patient: PatientId, alert: AlertId, json: JsonFlag = False) -> None:
    """Show one alert, and what each contact was sent."""
    from functions.operations.alerts import show_alert

    _show(show_alert(current_cloud(), current_actor(), patient, alert), json)


@app.command()
def acknowledge(patient: PatientId, alert: AlertId, json: JsonFlag = False) -> None:
    """Take an alert. The paging stops, unless its level rises."""
    from functions.operations.alerts import Acknowledge, acknowledge_alert

    _show(acknowledge_alert(current_cloud(), current_actor(), patient, alert, Acknowledge()), json)


@app.command()
def answer(
    patient: PatientId,
    alert: AlertId,
    outcome: Annotated[Literal["seizure", "false-alarm"], typer.Argument(help="What happened.")],
    json: JsonFlag = False,
) -> None:
    """Record an alert's outcome in the diary, for a clinician to confirm."""
    from functions.operations.alerts import Answer, answer_alert

    _show(answer_alert(current_cloud(), current_actor(), patient, alert, Answer(outcome=outcome)), json)


@app.command("test")
def send_test(
    patient: PatientId,
    contact: Annotated[str | None, typer.Option(help="Send it to this contact alone.")] = None,
    json: JsonFlag = False,
) -> None:
    """Send one message, worded as a test, to every contact."""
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
    minutes: Annotated[float, typer.Option(help="At most 120 for warnings, and 720 for the others.")] = 30,
    json: JsonFlag = False,
) -> None:
    """Hold one kind of message for a while. What is still live then is sent. A seizure is never held."""
    from functions.operations import alerts

    request = alerts.NewSnooze(kind=kind, minutes=minutes)
    held = alerts.snooze(current_cloud(), current_actor(), patient, request)
    if json:
        print_json(held.model_dump())
    else:
        say(f"{kind.capitalize()} are snoozed until {when(held.until_s, patient_zone(patient))}.")


@app.command()
def unsnooze(patient: PatientId, kind: SnoozeKindOption, json: JsonFlag = False) -> None:
    """End a snooze early."""
    from functions.operations.alerts import end_snooze

    left = end_snooze(current_cloud(), current_actor(), patient, kind).items
    if json:
        print_json({"snoozes": [held.model_dump() for held in left]})
    else:
        say(f"Still snoozed: {', '.join(held.kind for held in left)}." if left else "Nothing is snoozed.")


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
            when(each.last_sent_s, zone),
            "unreachable" if each.unreachable else "being sent" if each.waiting else None,
        )
        for each in alert.deliveries
    ]
    if rows:
        say("")
        print_table(("Contact", "Name", "Messages", "Last sent", "Note"), rows)


def _row(alert: "AlertView", zone: str) -> tuple[object, ...]:
    marks = (
        alert.test and "test",
        alert.late and "late",
        alert.held and f"held by a {alert.held}",
        alert.seizure and alert.seizure.cluster > 0 and f"cluster of {alert.seizure.cluster}",
        alert.seizure.phase if alert.seizure else alert.ending,
    )
    state = ", ".join([alert.state, *(mark for mark in marks if mark)])
    began, ends = when(alert.started_s, zone), when(alert.ends_s, zone)
    return alert.id, alert.kind, began, ends, alert.level, state, alert.taken_by, alert.outcome
