"""The stored alert for one warning or one detected seizure: its facts, who was notified and who answered."""

import base64
import hashlib
from typing import Literal

from pydantic import BaseModel

from functions.aws.table import Key, sortable_time
from functions.store.notifications import AlertOutcome, Backlog, Ending, GivenOutcome, Phase, Responder
from functions.store.outbox import OutboxItem
from functions.store.patients import patient_partition
from preictal.alarms.rules import ALARM, TOP_LEVEL
from preictal.wire.messages import Alarm, Detection

ALERT_ID_LENGTH = 10
ALERT_PREFIX = "alert#"

_UNMATCHED_TTL_S = 30 * 86_400

AlertStage = Literal["opened", "notified", "acknowledged", "closed"]
AlertEnding = Ending | Literal["ended"]
"""A seizure alert closes as `ended` or `unknown`, and never as an all-clear."""


class Delivery(BaseModel):
    """The results of an alert's notifications to one contact. `sent` counts those that SNS accepted."""

    sent: int = 0
    last_sent_s: float | None = None
    unreachable: bool = False


class AlertSeizure(BaseModel):
    """The part of an alert that only a detected seizure has.

    `detection` is the newest revision. `raised_level` is the highest level that the alert has reached, and
    `raised_s` is when it did.
    """

    detection: Detection
    began_s: float = 0
    """The onset by the cloud's clock. It precedes `detection.onset_s` if the device's clock runs ahead."""
    prolonged: bool = False
    """Whether the EEG has shown the seizure for five minutes."""
    overdue: bool = False
    """Five minutes passed, and no end has been reported."""
    cluster: int = 0
    backlog: Backlog | None = None
    reported_with: str | None = None
    """The alert whose page covered this seizure, as part of a backlog."""
    raised_level: int = 0
    raised_s: float = 0
    told: str = ""
    """A summary of the state at the last decision. The care team is notified again when it changes."""
    answer: GivenOutcome | None = None


class Alert(OutboxItem):
    """One alert. A warning's has `alarm`, the newest revision, and a detected seizure's has `seizure`.

    Both are None if a press of the device's button has arrived ahead of the alarm that it answers.
    """

    id: str
    device: str | None = None
    only: str | None = None
    """The one contact whom a test alert is for, or None for all."""
    alarm: Alarm | None = None
    seizure: AlertSeizure | None = None
    opened_s: float = 0
    received_s: float = 0
    live_until_s: float = 0
    withdrawn: bool = False
    """The device ended the warning early."""
    held: Literal["snooze", "flood"] | None = None
    """Why paging is held back: a snooze, or the rate limit."""

    # These three are reset if a warning's alert opens again.
    admitted: bool = False
    """The alert has passed the rate limit."""
    announced: bool = False
    """A notification has been put in the outbox for at least one contact."""
    paged_level: int = 0

    tier: int = 0
    tier_since_s: float = 0
    rounds: int = 0
    next_page_s: float = 0
    deliveries: dict[str, Delivery] = {}
    operator_told: bool = False

    acknowledged_level: int = 0
    acknowledged_s: float | None = None
    taken_by: Responder | None = None
    taken_told_level: int = 0
    """The acknowledged level of which the contacts were last notified."""
    outcome: AlertOutcome | None = None
    pressed_level: int = 0
    pressed_s: float | None = None
    """The latest press of the device's button, by the device's clock."""

    closed_s: float | None = None
    ending: AlertEnding | None = None
    late: bool = False

    def key(self) -> Key:
        return alert_key(self.patient, self.id)

    def listing(self) -> Key | None:
        if self.started_s is None:
            return None
        return Key(alert_listing(self.patient), f"{sortable_time(self.started_s)}#{self.id}")

    def expires_s(self) -> float | None:
        """Return an expiry time only for an acknowledgement whose alarm has not arrived."""
        return (self.acknowledged_s or 0) + _UNMATCHED_TTL_S if self.started_s is None else None

    def phase(self, now_s: float) -> Phase:
        """Return the state of a seizure alert's seizure at this time."""
        ending = self.seizure.detection.ending if self.seizure else None
        return ending or ("ongoing" if now_s < self.live_until_s else "silent")

    @property
    def started_s(self) -> float | None:
        if self.seizure:
            return self.seizure.detection.onset_s
        return self.alarm.started_s if self.alarm else None

    @property
    def level(self) -> int:
        if self.seizure:
            return TOP_LEVEL if self.seizure.prolonged or self.seizure.overdue else ALARM
        return self.alarm.level if self.alarm else 0

    @property
    def acknowledged(self) -> bool:
        return 0 < self.level <= self.acknowledged_level

    @property
    def running(self) -> bool:
        return self.admitted and self.closed_s is None

    @property
    def state(self) -> AlertStage:
        if self.closed_s is not None:
            return "closed"
        if self.acknowledged:
            return "acknowledged"
        return "notified" if any(delivery.sent for delivery in self.deliveries.values()) else "opened"


def alert_id_for(device_id: str | None, warning_id: str) -> str:
    """Return an alert id that is the same for every revision of an alarm, and short enough for an SMS."""
    digest = hashlib.sha256(f"{device_id}\n{warning_id}".encode()).digest()
    return base64.b32encode(digest).decode().lower()[:ALERT_ID_LENGTH]


def alert_key(patient_id: str, alert_id: str) -> Key:
    return Key(patient_partition(patient_id), ALERT_PREFIX + alert_id)


def alert_listing(patient_id: str) -> str:
    """Return the partition of the `listing` index that holds a patient's alerts."""
    return f"alerts#{patient_partition(patient_id)}"


def started_between(since_s: float | None, until_s: float | None) -> tuple[str, str]:
    """Return the bounds, in the `listing` index, of the alerts that began in a period."""
    return sortable_time(since_s or 0), ("" if until_s is None else sortable_time(until_s)) + "\uffff"
