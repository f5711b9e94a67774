"""Operations that show a patient's present state, and a day or month of their history.

Each takes a fixed number of reads, however long the period.
"""

import datetime as dt
import time
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from functions.access import EVERYONE, STAFF, Actor
from functions.alerts.views import AlertView
from functions.aws.cloud import Cloud
from functions.fleet.health import is_off_headset
from functions.fleet.patient_state import Detecting, UnknownCause, current_risk_state, detection_mode
from functions.fleet.views import FaultView, fault_views
from functions.operations.alerts import AlertQuery, list_alerts, list_snoozes, open_alerts
from functions.store.bulletins import load_bulletins
from functions.store.care_team import Snooze
from functions.store.days import DAY_S, MONITORED, UNUSABLE, Minutes, read_minutes, risks_of
from functions.store.diary import newest_entries
from functions.store.notifications import AlertOutcome
from functions.store.patients import load_patient
from functions.store.status import find_status
from preictal.wire.messages import MonitorState

TimelinePeriod = Literal["day", "month"]

_BIN_MINUTES: dict[TimelinePeriod, int] = {"day": 5, "month": 60}
_MIN_GAP_MINUTES: dict[TimelinePeriod, int] = {"day": 1, "month": 30}
_MAX_WARNINGS = 200
_MAX_ENTRIES = 1000


class PatientState(BaseModel):
    """How a patient is now.

    `known_s` is the time of the device's last heartbeat. From `stale_s` on, a client must show this answer as
    out of date. `cause` says why the state is `unknown`. `seizure_alarm` is the patient's setting, and
    `detecting` is what the device last reported that it does about a seizure.
    """

    patient: str
    name: str
    zone: str
    now_s: float
    state: MonitorState
    cause: UnknownCause | None
    warning_ends_s: float | None
    known_s: float | None
    stale: bool
    stale_s: float | None
    faults: list[FaultView]
    off_headset_until_s: float | None
    alerts: list[AlertView]
    snoozes: list[Snooze]
    seizure_alarm: bool
    detecting: Detecting | None


class TimelineQuery(BaseModel):
    """The day or month that contains `date`, in the patient's time zone. The default is today."""

    model_config = ConfigDict(extra="forbid")

    period: TimelinePeriod = "day"
    date: dt.date | None = Field(None, ge=dt.date(1970, 2, 1), le=dt.date(2200, 1, 1))


class WarningSpan(BaseModel):
    """The period of a warning or a seizure alarm on a timeline."""

    alert: str
    start_s: float
    end_s: float
    level: int
    outcome: AlertOutcome | None


class SeizureMark(BaseModel):
    """A seizure from the diary on a timeline. `entry` is the id of its diary entry."""

    entry: str
    onset_s: float
    duration_s: float
    confirmed: bool


class Gap(BaseModel):
    """A period with no usable signal."""

    start_s: float
    end_s: float
    cause: Literal["no-data", "bad-signal"]


class Timeline(BaseModel):
    """A day or a month of a patient's risk, alerts and seizures.

    `risk`, `peak_risk` and `monitored` have one value for each bin of `bin_s` seconds from `start_s`. Each
    minute counts with its highest risk: `risk` is the mean of a bin's minutes, and `peak_risk` their maximum.
    Both are null where no active model gave a risk. `monitored` is the share of the bin that had usable
    signal.

    If `consent` is false, nothing is being stored. If `truncated` is true, only the latest alerts or seizures
    are included.
    """

    patient: str
    zone: str
    period: TimelinePeriod
    date: dt.date
    start_s: float
    end_s: float
    bin_s: int
    risk: list[float | None]
    peak_risk: list[float | None]
    monitored: list[float]
    gaps: list[Gap]
    warnings: list[WarningSpan]
    seizure_alarms: list[WarningSpan]
    seizures: list[SeizureMark]
    consent: bool
    truncated: bool


def patient_state(cloud: Cloud, actor: Actor, patient_id: str) -> PatientState:
    """Return how the patient is now: their state, open alerts, device faults and snoozes."""
    actor.require(EVERYONE, patient_id)
    patient, now_s = load_patient(cloud.table, patient_id), time.time()
    status = find_status(cloud.table, patient.device) if patient.device else None
    alerts = open_alerts(cloud, actor, patient_id).items
    failure = load_bulletins(cloud.table, patient_id).conditions.get("cloud-model-failed")
    risk_state = current_risk_state(patient, status, alerts, failure is not None and failure.active, now_s)
    known_s, stale_s = (status.seen_s, status.expected_s) if status and status.seen_s else (None, None)
    return PatientState(
        patient=patient_id,
        name=patient.name,
        zone=patient.zone,
        now_s=now_s,
        state=risk_state.state,
        cause=risk_state.cause,
        warning_ends_s=risk_state.warning_ends_s,
        known_s=known_s,
        stale=stale_s is None or now_s >= stale_s,
        stale_s=stale_s,
        faults=fault_views(status, now_s) if status else [],
        off_headset_until_s=patient.off_headset_until_s if is_off_headset(patient, now_s) else None,
        alerts=alerts,
        snoozes=list_snoozes(cloud, actor, patient_id).items,
        seizure_alarm=patient.seizure_alarm,
        detecting=detection_mode(status),
    )


def timeline(cloud: Cloud, actor: Actor, patient_id: str, request: TimelineQuery) -> Timeline:
    """Return a day or a month of the patient's risk, gaps in monitoring, alerts and seizures."""
    actor.require(STAFF, patient_id)
    patient, now_s = load_patient(cloud.table, patient_id), time.time()
    zone = ZoneInfo(patient.zone)
    first, following = _dates(request.period, request.date or dt.datetime.fromtimestamp(now_s, zone).date())
    start_s, end_s = (dt.datetime.combine(date, dt.time(), zone).timestamp() for date in (first, following))

    minutes = read_minutes(cloud.table, patient_id, int(start_s // 60), int(end_s // 60))
    width = _BIN_MINUTES[request.period]
    bins = [minutes[at : at + width] for at in range(0, len(minutes), width)]
    risks = [risks_of(each) for each in bins]
    past = minutes[: max(0, int((now_s - start_s) // 60))]
    # A warning that began the day before may reach into the period.
    query = AlertQuery(since_s=start_s - DAY_S, until_s=end_s - 0.001, limit=_MAX_WARNINGS)
    alerts = list_alerts(cloud, actor, patient_id, query)
    entries = newest_entries(cloud.table, patient_id, start_s, end_s - 0.001, _MAX_ENTRIES, None)
    return Timeline(
        patient=patient_id,
        zone=patient.zone,
        period=request.period,
        date=first,
        start_s=start_s,
        end_s=end_s,
        bin_s=width * 60,
        risk=[round(float(each.mean()), 3) if len(each) else None for each in risks],
        peak_risk=[round(float(each.max()), 3) if len(each) else None for each in risks],
        monitored=[round(float((each >= MONITORED).mean()), 2) for each in bins],
        gaps=_gaps(past, start_s, _MIN_GAP_MINUTES[request.period]),
        warnings=_spans([alert for alert in alerts.items if alert.kind == "warning"], start_s),
        seizure_alarms=_spans([alert for alert in alerts.items if alert.kind == "seizure"], start_s),
        seizures=[
            SeizureMark(
                entry=entry.id, onset_s=entry.onset_s, duration_s=entry.duration_s, confirmed=entry.trains
            )
            for entry in reversed(entries.items)
            if entry.kind == "seizure"
        ],
        consent=patient.consent.features,
        truncated=bool(alerts.cursor or entries.cursor),
    )


def _spans(newest_first: list[AlertView], start_s: float) -> list[WarningSpan]:
    return [
        WarningSpan(
            alert=alert.id,
            start_s=alert.started_s,
            end_s=alert.ends_s,
            level=alert.level,
            outcome=alert.outcome,
        )
        for alert in reversed(newest_first)
        if not alert.test and alert.ends_s > start_s
    ]


def _dates(period: TimelinePeriod, date: dt.date) -> tuple[dt.date, dt.date]:
    """Return the first date of the day or month that contains `date`, and the first date after it."""
    if period == "day":
        return date, date + dt.timedelta(days=1)
    first = date.replace(day=1)
    return first, (first + dt.timedelta(days=31)).replace(day=1)


def _gaps(minutes: Minutes, start_s: float, min_minutes: int) -> list[Gap]:
    """Return the periods with no usable signal. The cause of each is the one that most of its minutes had."""
    edges = np.flatnonzero(np.diff(minutes < MONITORED, prepend=False, append=False)).reshape(-1, 2)
    return [
        Gap(
            start_s=start_s + 60 * first,
            end_s=start_s + 60 * end,
            cause="bad-signal" if (minutes[first:end] == UNUSABLE).mean() >= 0.5 else "no-data",
        )
        for first, end in edges.tolist()
        if end - first >= min_minutes
    ]
