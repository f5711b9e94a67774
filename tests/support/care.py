"""Care teams, and a simulation of one alert's state machine on a clock that the test controls."""

from dataclasses import dataclass, field

from functions.alerts.events import Acknowledged, DeliveryAttempted, MonitorChecked, WarningReported
from functions.alerts.state_machine import AlertContext, step
from functions.store.alerts import Alert
from functions.store.care_team import CareTeam, Contact, Snooze
from functions.store.notifications import Responder, ToContact

START_S = 1_800_000_000


def team_of(**tiers):
    """Return a care team with a contact for each keyword, in the tier that is its value."""
    contacts = [
        Contact(id=name, name=name, tier=tier, channel="sms", address="+12025550100", topic_arn=name)
        for name, tier in tiers.items()
    ]
    return CareTeam(patient="p", contacts=contacts)


def person(name):
    return Responder(kind="person", id=name, name=name)


@dataclass
class AlertSimulation:
    """Runs an alert with every timer on time and every send successful.

    `sent` holds (seconds since `START_S`, payload) for each outbox entry.
    """

    team: CareTeam
    now_s: float = START_S
    alert: Alert = field(default_factory=lambda: Alert(patient="p", id="a"))
    sent: list = field(default_factory=list)
    unreachable: tuple = ()
    monitor_check: MonitorChecked | None = None
    admit_s: float = 0

    def apply(self, event):
        self._step(event)
        while entries := self.alert.claim(self.now_s):
            for entry in entries:
                self.alert.record_attempt(entry.id, True, self.now_s)
                self.sent.append((self.now_s - START_S, entry.cargo))
            for payload in [entry.cargo for entry in entries if isinstance(entry.cargo, ToContact)]:
                self._step(DeliveryAttempted(payload.contact, True, payload.contact not in self.unreachable))
        return self

    def report(self, alarm):
        return self.apply(WarningReported(alarm, "d", self.now_s))

    def acknowledge(self, name, level=3):
        return self.apply(Acknowledged(level, person(name)))

    def snooze(self, kind, until):
        self.team.snoozes = [Snooze(kind=kind, until_s=START_S + until, by="x")]
        return self

    def until(self, seconds):
        """Move the clock to this many seconds after `START_S`, firing the timers on the way."""
        while self.alert.wake_s is not None and self.alert.wake_s <= START_S + seconds:
            self.now_s = max(self.now_s, self.alert.wake_s)
            self.apply(self.monitor_check or MonitorChecked(watching_s=self.now_s))
        self.now_s = START_S + seconds
        return self

    def notified(self, name):
        """Return (seconds, kind) for each notification to a contact."""
        return [
            (at_s, payload.saying.kind)
            for at_s, payload in self.sent
            if payload.to == "contact" and payload.contact == name
        ]

    def paged(self, name):
        return [at_s for at_s, kind in self.notified(name) if kind == "page"]

    def payloads_to(self, destination):
        return [payload for _, payload in self.sent if payload.to == destination]

    def _step(self, event):
        self.alert = step(self.alert, AlertContext(self.team, 120, self.admit_s), event, self.now_s)
