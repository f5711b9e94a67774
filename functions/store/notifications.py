"""What is to be said, as facts. Words are chosen when it is sent."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from preictal.wire.messages import Acknowledgement, Alarm, Detection, FaultCode

Cause = FaultCode | Literal["device-offline", "cloud-model-failed"]
AlertOutcome = Literal["seizure", "false-alarm"]
Ending = Literal["all-clear", "unknown", "newer-warning", "seizure-alert"]
Phase = Literal["ongoing", "ended", "signal-lost", "silent"]
"""What is known of a seizure. With `signal-lost`, or a device that went `silent`, its end is unknown."""


class Bulletin(BaseModel):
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


class Responder(BaseModel):
    """`id` is a contact's, a user's or a device's."""

    kind: Literal["person", "device"]
    id: str
    name: str


class AlertNotification(BaseModel):
    """Only a `page` asks for an answer. `received_s` is set where the delay since then is to be measured."""

    about: Literal["alert"] = "alert"
    kind: Literal["page", "taken", "resumed"] | Ending
    alert: str
    alarm: Alarm
    repeat: bool = False
    by: Responder | None = None
    received_s: float | None = None


class Backlog(BaseModel):
    """Several seizures that were reported late, and are paged as one. The times are onsets."""

    count: int
    first_s: float
    last_s: float
    longest_s: float
    all_ended: bool


class SeizureNotification(BaseModel):
    """Everything known of a seizure, so that a newer message can replace an unsent one without loss.

    `overdue` means that five minutes passed and no end was heard. `cluster` is the number of alarms in the
    cluster, or 0. `by` has taken the alert.
    """

    about: Literal["seizure"] = "seizure"
    kind: Literal["page", "update"]
    alert: str
    onset_s: float
    duration_s: float
    phase: Phase
    prolonged: bool = False
    overdue: bool = False
    cluster: int = 0
    button: bool = False
    backlog: Backlog | None = None
    repeat: bool = False
    by: Responder | None = None
    received_s: float | None = None


class FaultNotification(BaseModel):
    about: Literal["fault"] = "fault"
    cause: Cause
    recovered: bool
    at_s: float
    detail: str = ""
    still_blind: bool = False


class LateNotification(BaseModel):
    """Warnings that were over before anyone could be told. `alert` is the last to arrive."""

    about: Literal["late"] = "late"
    alert: str
    count: int = 1
    started_s: float
    ends_s: float


class TextNotification(BaseModel):
    about: Literal["other"] = "other"
    text: str


Notification = Annotated[
    AlertNotification | SeizureNotification | FaultNotification | LateNotification | TextNotification,
    Field(discriminator="about"),
]


class ToContact(BaseModel):
    to: Literal["contact"] = "contact"
    contact: str
    saying: Notification


class ToOperator(BaseModel):
    to: Literal["operator"] = "operator"
    problem: Literal["alert-unheard", "bulletin-unheard", "flood", "seizure-unanswered"]


class ToDevice(BaseModel):
    to: Literal["device"] = "device"
    device: str
    acknowledgement: Acknowledgement


class ToDiary(BaseModel):
    to: Literal["diary"] = "diary"
    alert: str
    alarm: Alarm
    outcome: AlertOutcome
    by: Responder
    at_s: float


class GivenOutcome(BaseModel):
    outcome: AlertOutcome
    by: str
    at_s: float


class ToSeizureDiary(BaseModel):
    """A seizure alarm's newest copy and its latest answer."""

    to: Literal["seizure-diary"] = "seizure-diary"
    alert: str
    device: str
    detection: Detection
    answer: GivenOutcome | None = None


class ToBulletins(BaseModel):
    to: Literal["bulletins"] = "bulletins"
    late: LateNotification


OutboxPayload = Annotated[
    ToContact | ToOperator | ToDevice | ToDiary | ToSeizureDiary | ToBulletins, Field(discriminator="to")
]
