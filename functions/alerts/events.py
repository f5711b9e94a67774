"""What can happen to an alert. Any of it can come twice, late or out of order."""

from dataclasses import dataclass

from functions.store.notifications import AlertOutcome, Responder
from preictal.wire.messages import Alarm, Detection


@dataclass(frozen=True)
class Reported:
    """A copy of the alarm reached the broker at `received_s`. A test can be for `only` one contact."""

    alarm: Alarm
    device: str | None
    received_s: float
    only: str | None = None


@dataclass(frozen=True)
class Detected:
    """A copy of a seizure alarm reached the broker at `received_s`."""

    detection: Detection
    device: str
    received_s: float


@dataclass(frozen=True)
class Acknowledged:
    """`level` is the one that the person saw. `pressed_s` is when the device's button was, by its clock."""

    level: int
    by: Responder
    pressed_s: float | None = None


@dataclass(frozen=True)
class Answered:
    outcome: AlertOutcome
    level: int
    by: Responder


@dataclass(frozen=True)
class Delivered:
    """`sent` is whether SNS took a message; `reachable` is None when this says nothing about that."""

    contact: str
    sent: bool
    reachable: bool | None


@dataclass(frozen=True)
class Ticked:
    """Time has passed."""


@dataclass(frozen=True)
class MonitorChecked:
    """A look at the monitor, without which no alert closes.

    `watching_s` is when the monitor last said that it can predict, if that still stands.
    """

    watching_s: float | None = None
    newer_warning: bool = False
    seizure_alert: bool = False


AlertEvent = Reported | Detected | Acknowledged | Answered | Delivered | Ticked | MonitorChecked
