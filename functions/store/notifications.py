"""The stored forms of notifications, and of the other payloads that an outbox can hold.

A notification holds facts only. Its text is written when it is sent, by `functions/alerts/templates.py`.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from preictal.wire.messages import Acknowledgement, Alarm, Detection, FaultCode

Cause = FaultCode | Literal["device-offline", "cloud-model-failed"]
AlertOutcome = Literal["seizure", "false-alarm"]
Ending = Literal["all-clear", "unknown", "newer-warning", "seizure-alert"]
Phase = Literal["ongoing", "ended", "signal-lost", "silent"]
"""The state of a seizure. Its end is unknown after `signal-lost`, or `silent` (the device's reports stop)."""


class Bulletin(BaseModel):
    """A report for the care team that is not an alert: a fault, a recovery, or other news.

    A fault and its recovery share a `key`, which identifies that one occurrence. Of two bulletins with the
    same `cause`, the one with the later `at_s` holds. The kind `news` has no cause, and its `detail` is the
    whole sentence, without the patient's name.
    """

    model_config = ConfigDict(frozen=True)

    key: str = Field(min_length=1, max_length=200)
    kind: Literal["fault", "recovery", "news"]
    at_s: float
    cause: Cause | None = None
    detail: str = ""


class Responder(BaseModel):
    """The person or device that answered an alert. `id` is a contact's, a user's or a device's."""

    kind: Literal["person", "device"]
    id: str
    name: str


class AlertNotification(BaseModel):
    """A notification about a warning. Only the kind `page` asks for an answer.

    `taken` says that `by` has acknowledged the alert. `resumed` says that an acknowledged warning continues
    after its ending was sent. `repeat` marks a page at a level that was paged before. `received_s` is when
    the alarm arrived, and is set only on a page whose delay is to be measured.
    """

    about: Literal["alert"] = "alert"
    kind: Literal["page", "taken", "resumed"] | Ending
    alert: str
    alarm: Alarm
    repeat: bool = False
    by: Responder | None = None
    received_s: float | None = None


class Backlog(BaseModel):
    """Several seizures that were reported late and are paged as one. `first_s` and `last_s` are onsets."""

    count: int
    first_s: float
    last_s: float
    longest_s: float
    all_ended: bool


class SeizureNotification(BaseModel):
    """A notification about a detected seizure.

    It holds everything that is known, so a newer one can replace an unsent one without loss. `prolonged`
    means that the EEG showed the seizure for five minutes, and `overdue` that five minutes passed with no end
    reported. `cluster` is the number of alarms in the cluster, or 0. `button` means that the device's button
    was pressed. `by` is whoever acknowledged the alert.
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
    """A notification that a fault began or ended.

    `still_blind` means that some fault which stops warnings is active.
    """

    about: Literal["fault"] = "fault"
    cause: Cause
    recovered: bool
    at_s: float
    detail: str = ""
    still_blind: bool = False


class LateNotification(BaseModel):
    """A notification of warnings that ended before anyone was paged. `alert` is the last to arrive."""

    about: Literal["late"] = "late"
    alert: str
    count: int = 1
    started_s: float
    ends_s: float


class TextNotification(BaseModel):
    """A notification of other news, such as a new model, as one ready sentence."""

    about: Literal["other"] = "other"
    text: str


Notification = Annotated[
    AlertNotification | SeizureNotification | FaultNotification | LateNotification | TextNotification,
    Field(discriminator="about"),
]


class ToContact(BaseModel):
    """An outbox payload for one contact. `saying` is the notification."""

    to: Literal["contact"] = "contact"
    contact: str
    saying: Notification


class ToOperator(BaseModel):
    """An outbox payload that reports a problem to the operator. `-unheard` means no contact is reachable."""

    to: Literal["operator"] = "operator"
    problem: Literal["alert-unheard", "bulletin-unheard", "flood", "seizure-unanswered"]


class ToDevice(BaseModel):
    """An outbox payload that passes a person's acknowledgement to the device."""

    to: Literal["device"] = "device"
    device: str
    acknowledgement: Acknowledgement


class ToDiary(BaseModel):
    """An outbox payload that records the outcome of a warning in the diary."""

    to: Literal["diary"] = "diary"
    alert: str
    alarm: Alarm
    outcome: AlertOutcome
    by: Responder
    at_s: float


class GivenOutcome(BaseModel):
    """An answer to a seizure alert, with the id of whoever gave it and when."""

    outcome: AlertOutcome
    by: str
    at_s: float


class ToSeizureDiary(BaseModel):
    """An outbox payload that records a seizure alarm's newest revision and latest answer in the diary."""

    to: Literal["seizure-diary"] = "seizure-diary"
    alert: str
    device: str
    detection: Detection
    answer: GivenOutcome | None = None


class ToBulletins(BaseModel):
    """An outbox payload that passes a late warning to the patient's bulletins."""

    to: Literal["bulletins"] = "bulletins"
    late: LateNotification


OutboxPayload = Annotated[
    ToContact | ToOperator | ToDevice | ToDiary | ToSeizureDiary | ToBulletins, Field(discriminator="to")
]
