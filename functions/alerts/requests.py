"""What other functions ask of the alerts function. Each call only enqueues, and is safe to repeat."""

import time
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from functions.cloud import Cloud
from functions.queues import Task, send
from functions.store.sayings import Cause as Cause
from functions.store.sayings import LateNews
from preictal.wire.messages import Alarm


class Notice(BaseModel):
    """Something for the care team that is not a seizure warning.

    A fault and its recovery share a `key`, which names that one episode; of two notices with one `cause`, the
    later `at_s` holds. News has no cause, and its `detail` is the whole sentence, without the patient's name.
    """

    model_config = ConfigDict(frozen=True)

    key: str = Field(min_length=1, max_length=200)
    kind: Literal["fault", "recovery", "news"]
    at_s: float
    cause: Cause | None = None
    detail: str = ""


class Raise(Task):
    task: Literal["raise"] = "raise"
    patient: str
    device: str | None
    alarm: Alarm
    received_s: float
    only: str | None = None


class Tell(Task):
    task: Literal["tell"] = "tell"
    patient: str
    notice: Notice


class Wake(Task):
    """A timer for one alert, or with no `alert` for the patient's bulletins."""

    task: Literal["wake"] = "wake"
    patient: str
    alert: str | None = None
    at_s: float = 0


class ReportLate(Task):
    task: Literal["report-late"] = "report-late"
    patient: str
    late: LateNews


class AskForClip(Task):
    """A timer for the moment when the device has recorded all of a detection's clip."""

    task: Literal["ask-for-clip"] = "ask-for-clip"
    patient: str
    detection: str


Request = Annotated[Raise | Tell | Wake | ReportLate | AskForClip, Field(discriminator="task")]


def raise_alarm(cloud: Cloud, patient_id: str, device_id: str, alarm: Alarm) -> None:
    send(cloud, "alerts", Raise(patient=patient_id, device=device_id, alarm=alarm, received_s=time.time()))


def tell_care_team(cloud: Cloud, patient_id: str, notice: Notice) -> None:
    send(cloud, "alerts", Tell(patient=patient_id, notice=notice))
