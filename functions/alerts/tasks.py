"""What other functions ask of the alerts function. Each call only enqueues, and is safe to repeat."""

import time
from typing import Annotated, Literal

from pydantic import Field

from functions.aws.cloud import Cloud
from functions.aws.queues import Task, send
from functions.store.notifications import Bulletin, LateNotification
from preictal.wire.messages import Alarm


class RaiseAlarm(Task):
    task: Literal["raise"] = "raise"
    patient: str
    device: str | None
    alarm: Alarm
    received_s: float
    only: str | None = None


class Notify(Task):
    task: Literal["tell"] = "tell"
    patient: str
    notice: Bulletin


class Timer(Task):
    """A timer for one alert, or with no `alert` for the patient's bulletins."""

    task: Literal["wake"] = "wake"
    patient: str
    alert: str | None = None
    at_s: float = 0


class ReportLate(Task):
    task: Literal["report-late"] = "report-late"
    patient: str
    late: LateNotification


class RequestClip(Task):
    """A timer for the moment when the device has recorded all of a detection's clip."""

    task: Literal["ask-for-clip"] = "ask-for-clip"
    patient: str
    detection: str


AlertTask = Annotated[RaiseAlarm | Notify | Timer | ReportLate | RequestClip, Field(discriminator="task")]


def raise_alarm(cloud: Cloud, patient_id: str, device_id: str, alarm: Alarm) -> None:
    send(
        cloud, "alerts", RaiseAlarm(patient=patient_id, device=device_id, alarm=alarm, received_s=time.time())
    )


def notify_care_team(cloud: Cloud, patient_id: str, notice: Bulletin) -> None:
    send(cloud, "alerts", Notify(patient=patient_id, notice=notice))
