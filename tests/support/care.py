"""Care teams, and an alert run against a clock that the test holds."""

from dataclasses import dataclass, field

from functions.alerts.events import Acknowledged, Delivered, MonitorChecked, Reported
from functions.alerts.state_machine import AlertContext, step
from functions.store.alerts import Alert
from functions.store.care_team import CareTeam, Contact, Snooze
from functions.store.notifications import Responder, ToContact

START_S = 1_800_000_000


def team_of(**tiers):
    contacts = [
        Contact(id=name, name=name, tier=tier, channel="sms", address="+12025550100", topic_arn=name)
        for name, tier in tiers.items()
    ]
    return CareTeam(patient="p", contacts=contacts)


def person(name):
    return Responder(kind="person", id=name, name=name)


@dataclass
class Night:
    """Fires every timer on time, and sends every parcel. `sent` holds (seconds since the start, cargo)."""

    team: CareTeam
    now_s: float = START_S
    alert: Alert = field(default_factory=lambda: Alert(patient="p", id="a"))
    sent: list = field(default_factory=list)
    unreachable: tuple = ()
    outlook: MonitorChecked | None = None
    admit_s: float = 0

    def happen(self, event):
        self._step(event)
        while parcels := self.alert.claim(self.now_s):
            for parcel in parcels:
                self.alert.settle(parcel.id, True, self.now_s)
                self.sent.append((self.now_s - START_S, parcel.cargo))
            for cargo in [parcel.cargo for parcel in parcels if isinstance(parcel.cargo, ToContact)]:
                self._step(Delivered(cargo.contact, True, cargo.contact not in self.unreachable))
        return self

    def report(self, alarm):
        return self.happen(Reported(alarm, "d", self.now_s))

    def acknowledge(self, name, level=3):
        return self.happen(Acknowledged(level, person(name)))

    def snooze(self, kind, until):
        self.team.snoozes = [Snooze(kind=kind, until_s=START_S + until, by="x")]
        return self

    def until(self, seconds):
        while self.alert.wake_s is not None and self.alert.wake_s <= START_S + seconds:
            self.now_s = max(self.now_s, self.alert.wake_s)
            self.happen(self.outlook or MonitorChecked(watching_s=self.now_s))
        self.now_s = START_S + seconds
        return self

    def told(self, name):
        return [
            (at_s, cargo.saying.kind)
            for at_s, cargo in self.sent
            if cargo.to == "contact" and cargo.contact == name
        ]

    def paged(self, name):
        return [at_s for at_s, kind in self.told(name) if kind == "page"]

    def to(self, where):
        return [cargo for _, cargo in self.sent if cargo.to == where]

    def _step(self, event):
        self.alert = step(self.alert, AlertContext(self.team, 120, self.admit_s), event, self.now_s)
