"""Operations on a patient's alerts: listing, acknowledging, answering, snoozing and testing them."""

import time
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from functions.access import EVERYONE, STAFF, Actor
from functions.alerts.alert_dispatcher import AlertDispatcher
from functions.alerts.events import Acknowledged, Answered
from functions.alerts.tasks import RaiseAlarm, Timer
from functions.alerts.views import AlertView, alert_view
from functions.aws.cloud import Cloud
from functions.aws.queues import send
from functions.aws.table import Page
from functions.errors import ConflictError, NotFoundError
from functions.operations.contacts import require_contact
from functions.store.alerts import Alert, alert_id_for, alert_key, alert_listing, started_between
from functions.store.audit import audit_entry
from functions.store.care_team import CareTeam, Snooze, SnoozeKind, load_care_team
from functions.store.fields import new_id
from functions.store.notifications import AlertOutcome, Responder
from functions.store.patients import load_patient
from preictal.alarms.rules import ALARM, NOTICE, TOP_LEVEL
from preictal.wire.messages import Alarm, Time

MAX_SNOOZE_MINUTES: dict[SnoozeKind, int] = {"notices": 720, "warnings": 120, "faults": 720}

_TEST_S = 900
_RECENT = 20


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class AlertQuery(_Request):
    """Which alerts to list. `since_s` and `until_s` apply to the start of the warning or seizure."""

    since_s: Time | None = None
    until_s: Time | None = None
    limit: int = Field(50, ge=1, le=200)
    cursor: str | None = None


class Acknowledge(_Request):
    """An acknowledgement of an alert.

    Give the `level` that the person saw, so that a rise since then is not silenced. The default is the
    alert's present level.
    """

    level: int | None = Field(None, ge=NOTICE, le=TOP_LEVEL)


class Answer(Acknowledge):
    """What happened after an alert. `level` is the level that the person saw, as in an acknowledgement."""

    outcome: AlertOutcome


class NewSnooze(_Request):
    """Which kind of notification to snooze: `warnings` for up to 120 minutes, the others for up to 720."""

    kind: SnoozeKind
    minutes: float = Field(gt=0)

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.minutes > (max_minutes := MAX_SNOOZE_MINUTES[self.kind]):
            raise ValueError(f"{self.kind} can be snoozed for at most {max_minutes} minutes")
        return self


class NewTestAlert(_Request):
    """The id of the contact who gets the test alert. Without `contact`, every contact gets it."""

    contact: str | None = None


class SentTestAlert(BaseModel):
    """The id of a test alert, and the ids of the contacts that it is sent to."""

    alert: str
    contacts: list[str]


def list_alerts(cloud: Cloud, actor: Actor, patient_id: str, request: AlertQuery) -> Page[AlertView]:
    """List the patient's alerts, newest first."""
    actor.require(EVERYONE, patient_id)
    load_patient(cloud.table, patient_id)
    team, page = load_care_team(cloud.table, patient_id), _alert_page(cloud, patient_id, request)
    return Page([alert_view(alert, team) for alert in page.items], page.cursor)


def open_alerts(cloud: Cloud, actor: Actor, patient_id: str) -> Page[AlertView]:
    """List those of the patient's latest alerts that are not closed, newest first."""
    recent = list_alerts(cloud, actor, patient_id, AlertQuery(limit=_RECENT)).items
    # A backlog of late seizures is paged through one alert, which may be older than all of these.
    paging = {alert.seizure.reported_with for alert in recent if alert.seizure} - {
        alert.id for alert in recent
    }
    older = [show_alert(cloud, actor, patient_id, alert_id) for alert_id in sorted(filter(None, paging))]
    return Page([alert for alert in (*recent, *older) if alert.state != "closed"])


def show_alert(cloud: Cloud, actor: Actor, patient_id: str, alert_id: str) -> AlertView:
    """Return one alert, with its deliveries and its answer."""
    actor.require(EVERYONE, patient_id)
    load_patient(cloud.table, patient_id)
    alert = cloud.table.get(Alert, alert_key(patient_id, alert_id[:64]))
    if alert is None or alert.started_s is None:
        raise NotFoundError(
            f"Patient {patient_id} has no alert {alert_id}. `preictal alert list {patient_id}` shows the ids."
        )
    return alert_view(alert, load_care_team(cloud.table, patient_id))


def acknowledge_alert(
    cloud: Cloud, actor: Actor, patient_id: str, alert_id: str, request: Acknowledge
) -> AlertView:
    """Take responsibility for an alert. Contacts are no longer paged, unless its level rises."""
    return _respond(cloud, actor, patient_id, alert_id, request.level, None)


def answer_alert(cloud: Cloud, actor: Actor, patient_id: str, alert_id: str, request: Answer) -> AlertView:
    """Say what happened. The answer goes to the diary for a clinician to confirm, and can be corrected."""
    return _respond(cloud, actor, patient_id, alert_id, request.level, request.outcome)


def send_test_alert(cloud: Cloud, actor: Actor, patient_id: str, request: NewTestAlert) -> SentTestAlert:
    """Send one test notification to every contact, or to one contact, by the path that real alerts take."""
    actor.require(STAFF, patient_id)
    load_patient(cloud.table, patient_id)
    team = load_care_team(cloud.table, patient_id)
    contacts = [require_contact(team, request.contact)] if request.contact else team.contacts
    if not contacts:
        raise ConflictError(f"Patient {patient_id} has no contact. Add one with `preictal contact add`.")
    now_s = time.time()
    alarm = Alarm(
        warning_id=new_id("test"),
        revision=0,
        started_s=now_s,
        fired_s=now_s,
        ends_s=now_s + _TEST_S,
        lead_s=0,
        level=ALARM,
        risk=0,
        test=True,
    )
    alert_id = alert_id_for(None, alarm.warning_id)
    cloud.table.save(audit_entry(actor, "alert.test", patient_id, alert=alert_id, contact=request.contact))
    task = RaiseAlarm(
        patient=patient_id, device=None, alarm=alarm, received_s=now_s, only=request.contact or None
    )
    send(cloud, "alerts", task)
    return SentTestAlert(alert=alert_id, contacts=[contact.id for contact in contacts])


def list_snoozes(cloud: Cloud, actor: Actor, patient_id: str) -> Page[Snooze]:
    """List the snoozes that are in force."""
    actor.require(EVERYONE, patient_id)
    load_patient(cloud.table, patient_id)
    return _active_snoozes(load_care_team(cloud.table, patient_id))


def snooze(cloud: Cloud, actor: Actor, patient_id: str, request: NewSnooze) -> Snooze:
    """Hold back one kind of notification for the whole care team, replacing any earlier snooze of that kind.

    A seizure alert is never snoozed.
    """
    actor.require(EVERYONE, patient_id)
    new = Snooze(kind=request.kind, until_s=time.time() + 60 * request.minutes, by=_responder(actor).name)
    _replace_snooze(cloud, actor, patient_id, request.kind, new)
    return new


def end_snooze(cloud: Cloud, actor: Actor, patient_id: str, kind: SnoozeKind) -> Page[Snooze]:
    """End the snooze of one kind, and return the snoozes that remain."""
    actor.require(EVERYONE, patient_id)
    return _active_snoozes(_replace_snooze(cloud, actor, patient_id, kind, None))


def _alert_page(cloud: Cloud, patient_id: str, query: AlertQuery) -> Page[Alert]:
    return cloud.table.page(
        Alert,
        alert_listing(patient_id),
        between=started_between(query.since_s, query.until_s),
        listing=True,
        reverse=True,
        limit=query.limit,
        cursor=query.cursor,
    )


def _respond(
    cloud: Cloud,
    actor: Actor,
    patient_id: str,
    alert_id: str,
    level: int | None,
    outcome: AlertOutcome | None,
) -> AlertView:
    current = show_alert(cloud, actor, patient_id, alert_id).level
    level, by = min(level or current, current), _responder(actor)
    event = Acknowledged(level, by) if outcome is None else Answered(outcome, level, by)
    action = "alert.acknowledge" if outcome is None else "alert.answer"
    dispatcher = AlertDispatcher(cloud, load_patient(cloud.table, patient_id), alert_id)
    alert = dispatcher.save_answer(event, audit_entry(actor, action, patient_id, alert=alert_id, level=level))
    return alert_view(alert, dispatcher.team)


def _responder(actor: Actor) -> Responder:
    name = actor.name or ("An operator" if actor.role == "operator" else f"A {actor.role}")
    return Responder(kind="person", id=actor.id, name=name)


def _replace_snooze(
    cloud: Cloud, actor: Actor, patient_id: str, kind: SnoozeKind, new: Snooze | None
) -> CareTeam:
    def replace(team: CareTeam) -> None:
        team.snoozes = [old for old in team.snoozes if old.kind != kind] + ([new] if new else [])

    load_patient(cloud.table, patient_id)
    action = "snooze.start" if new else "snooze.end"
    entry = audit_entry(actor, action, patient_id, kind=kind, until_s=new.until_s if new else None)
    team = cloud.table.update(lambda: load_care_team(cloud.table, patient_id), replace, [entry])
    # Snoozed alerts and bulletins have timers for the old snooze's end. Wake them, since that has changed.
    snoozed_ids = [
        alert.id
        for alert in _alert_page(cloud, patient_id, AlertQuery(limit=_RECENT)).items
        if alert.held and not alert.closed_s
    ]
    for alert_id in [None, *snoozed_ids]:
        send(cloud, "alerts", Timer(patient=patient_id, alert=alert_id))
    return team


def _active_snoozes(team: CareTeam) -> Page[Snooze]:
    return Page([snooze for snooze in team.snoozes if snooze.until_s > time.time()])
