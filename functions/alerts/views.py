"""An alert as the API, the command line and the link page show it."""

import time
from typing import Any, Literal

from pydantic import BaseModel

from functions.store.alerts import Alert, AlertEnding, AlertSeizure, AlertStage
from functions.store.care_team import CareTeam
from functions.store.detections import duration_of
from functions.store.notifications import AlertOutcome, Backlog, Phase


class DeliveryView(BaseModel):
    """The results of an alert's notifications to one contact. `name` is None if the contact was removed."""

    contact: str
    name: str | None
    sent: int
    last_sent_s: float | None
    waiting: bool
    unreachable: bool


class SeizureView(BaseModel):
    """The details of a detected seizure.

    If the device reports nothing more, the `phase` changes from `ongoing` to `silent` at `live_until_s`.
    `cluster` is the number of alarms in its cluster, or 0. `backlog` describes the late seizures that this
    alert's page covered, and each of the others names this alert in `reported_with`.
    """

    phase: Phase
    duration_s: float
    live_until_s: float
    prolonged: bool
    overdue: bool
    cluster: int
    backlog: Backlog | None
    reported_with: str | None
    button_s: float | None


class AlertView(BaseModel):
    """An alert for a warning or for a detected seizure.

    A warning expects a seizure from `expected_s` to `ends_s`, and is `live` until it ends. Only a warning has
    a `risk`.

    The EEG showed a detected seizure from `started_s` to `ends_s`, and it is `live` while the EEG still shows
    it. Only a detected seizure has `seizure`.
    """

    id: str
    kind: Literal["warning", "seizure"]
    patient: str
    state: AlertStage
    live: bool
    level: int
    test: bool
    late: bool
    held: Literal["snooze", "flood"] | None
    started_s: float
    expected_s: float
    ends_s: float
    due_s: float | None
    risk: float | None
    model_version: int | None
    tier: int
    deliveries: list[DeliveryView]
    acknowledged_level: int | None
    acknowledged_s: float | None
    taken_by: str | None
    outcome: AlertOutcome | None
    closed_s: float | None
    ending: AlertEnding | None
    seizure: SeizureView | None = None


def alert_view(alert: Alert, team: CareTeam) -> AlertView:
    now_s = time.time()
    waiting = {entry.slot for entry in alert.outbox}
    names = {contact.id: contact.name for contact in team.contacts}
    return AlertView(
        **alert.model_dump(
            include={"id", "patient", "held", "tier", "acknowledged_s", "outcome", "closed_s"}
        ),
        **(_seizure_fields(alert, alert.seizure, now_s) if alert.seizure else _warning_fields(alert)),
        level=alert.level,
        state=alert.state,
        live=alert.closed_s is None and now_s < alert.live_until_s,
        deliveries=[
            DeliveryView(
                contact=contact_id,
                name=names.get(contact_id),
                waiting=contact_id in waiting,
                **delivery.model_dump(),
            )
            for contact_id, delivery in alert.deliveries.items()
        ],
        acknowledged_level=alert.acknowledged_level or None,
        taken_by=alert.taken_by.name if alert.taken_by else None,
        ending=alert.ending if alert.closed_s is not None else None,
    )


def _warning_fields(alert: Alert) -> dict[str, Any]:
    alarm = alert.alarm
    assert alarm is not None, "an alert is neither listed nor shown until its alarm has come"
    return alarm.model_dump(include={"test", "started_s", "ends_s", "due_s", "risk", "model_version"}) | {
        "kind": "warning",
        "late": alert.late and not alert.deliveries,
        "expected_s": min(alarm.started_s + alarm.lead_s, alarm.ends_s),
    }


def _seizure_fields(alert: Alert, seizure: AlertSeizure, now_s: float) -> dict[str, Any]:
    onset_s, duration_s = seizure.detection.onset_s, duration_of(seizure.detection)
    return {
        "kind": "seizure",
        "test": False,
        "late": alert.late,
        "started_s": onset_s,
        "expected_s": onset_s,
        "ends_s": onset_s + duration_s,
        "due_s": None,
        "risk": None,
        "model_version": seizure.detection.detector_version,
        "seizure": SeizureView(
            **seizure.model_dump(include={"prolonged", "overdue", "cluster", "backlog", "reported_with"}),
            phase=alert.phase(now_s),
            duration_s=duration_s,
            live_until_s=alert.live_until_s,
            button_s=alert.pressed_s,
        ),
    }
