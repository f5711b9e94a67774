"""The events that change an alert. Any of them can arrive twice, late or out of order."""

from dataclasses import dataclass

from functions.store.notifications import AlertOutcome, Responder
from preictal.wire.messages import Alarm, Detection


@dataclass(frozen=True)
class WarningReported:
    """A new or revised warning reached the cloud at `received_s`.

    `only` names the one contact whom a test alert is for.
    """

    alarm: Alarm
    device: str | None
    received_s: float
    only: str | None = None


@dataclass(frozen=True)
class SeizureDetected:
    """A new or revised seizure alarm reached the cloud at `received_s`."""

    detection: Detection
    device: str
    received_s: float


@dataclass(frozen=True)
class Acknowledged:
    """Someone took the alert, or pressed the device's button.

    `level` is the level that they saw. `pressed_s` is when the button was pressed, by the device's clock.
    """

    level: int
    by: Responder
    pressed_s: float | None = None


@dataclass(frozen=True)
class Answered:
    """Someone said whether there was a seizure. `level` is the level that they saw."""

    outcome: AlertOutcome
    level: int
    by: Responder


@dataclass(frozen=True)
class DeliveryAttempted:
    """A notification to a contact was attempted, or bounced.

    `sent` is whether SNS accepted it. `reachable` is None if the attempt does not show whether the contact
    can be reached.
    """

    contact: str
    sent: bool
    reachable: bool | None


@dataclass(frozen=True)
class Ticked:
    """A timer fired, and nothing else happened."""


@dataclass(frozen=True)
class MonitorChecked:
    """The device's state was read after a warning ended. A warning's alert closes only on this event.

    `watching_s` is the time of the device's latest heartbeat, or None if the device is not known to be able
    to predict. `newer_warning` and `seizure_alert` say that another warning is live, or a seizure alert open.
    """

    watching_s: float | None = None
    newer_warning: bool = False
    seizure_alert: bool = False


AlertEvent = (
    WarningReported | SeizureDetected | Acknowledged | Answered | DeliveryAttempted | Ticked | MonitorChecked
)
