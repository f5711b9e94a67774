"""The tasks of the alerts queue, and helpers that queue them. Every task is safe to repeat."""

import time
from typing import Annotated, Literal

from pydantic import Field

from functions.aws.cloud import Cloud
from functions.aws.queues import Task, send
from functions.store.notifications import Bulletin, LateNotification
from preictal.wire.messages import Alarm


class RaiseAlarm(Task):
    """Open or update the alert of a warning that was raised in the cloud.

    `only` names the one contact whom a test alert is for.
    """

    task: Literal["raise"] = "raise"
    patient: str
    device: str | None
    alarm: Alarm
    received_s: float
    only: str | None = None


class Notify(Task):
    """Send the bulletin in `notice` to the patient's care team."""

    task: Literal["tell"] = "tell"
    patient: str
    notice: Bulletin


class Timer(Task):
    """Wake one alert, or the patient's bulletins if `alert` is None."""

    task: Literal["wake"] = "wake"
    patient: str
    alert: str | None = None
    at_s: float = 0


class ReportLate(Task):
    """Report in a bulletin a warning that ended before anyone was paged."""

    task: Literal["report-late"] = "report-late"
    patient: str
    late: LateNotification


class RequestClip(Task):
    """Ask the device for a detection's clip. It is delayed until the device has recorded all of the clip."""

    task: Literal["ask-for-clip"] = "ask-for-clip"
    patient: str
    detection: str


AlertTask = Annotated[RaiseAlarm | Notify | Timer | ReportLate | RequestClip, Field(discriminator="task")]


def raise_alarm(cloud: Cloud, patient_id: str, device_id: str, alarm: Alarm) -> None:
    """Queue a warning's alarm for the alerts function."""
    send(
        cloud, "alerts", RaiseAlarm(patient=patient_id, device=device_id, alarm=alarm, received_s=time.time())
    )


def notify_care_team(cloud: Cloud, patient_id: str, bulletin: Bulletin) -> None:
    """Queue a bulletin for the patient's care team."""
    send(cloud, "alerts", Notify(patient=patient_id, notice=bulletin))
