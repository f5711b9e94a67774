"""The two things that send: an alert, and a patient's bulletins."""

from collections.abc import Sequence

from functions.alerts import bulletins, machine, seizure_machine
from functions.alerts.dispatch import Dispatcher
from functions.alerts.events import Detected, Event, Reported, Ticked
from functions.alerts.machine import Situation
from functions.alerts.outlook import outlook
from functions.alerts.requests import Wake
from functions.cloud import Cloud
from functions.store.alerts import Alert, alert_key
from functions.store.allowances import Openings, load_openings
from functions.store.bulletins import Bulletins, load_bulletins
from functions.store.patients import Patient
from functions.store.sayings import ToOperator
from functions.store.seizure_log import load_seizure_log
from functions.store.table import Item
from functions.telemetry import measure
from preictal.errors import InputError


class AlertDispatcher(Dispatcher[Alert, Event]):
    def __init__(self, cloud: Cloud, patient: Patient, alert_id: str, not_before_s: float = 0) -> None:
        super().__init__(cloud, patient, not_before_s)
        self._id = alert_id

    def load(self) -> Alert:
        stored = self.cloud.table.get(Alert, alert_key(self.patient.id, self._id))
        return stored or Alert(patient=self.patient.id, id=self._id)

    def decide(self, item: Alert, events: Sequence[Event], now_s: float) -> tuple[Alert, list[Item]]:
        if item.seizure or any(isinstance(event, Detected) for event in events):
            return self._decide_seizure(item, events, now_s)
        before = None if item.running else load_openings(self.cloud.table, self.patient.id)
        openings = before and before.model_copy(deep=True)
        for event in events:
            item = self._step(item, event, openings, now_s)
        return item, [openings] if openings and openings != before else []

    def timer(self, at_s: float) -> Wake:
        return Wake(patient=self.patient.id, alert=self._id, at_s=at_s)

    def saved(self, before: Alert, after: Alert) -> None:
        if before.started_s is None and after.started_s is not None:
            measure("AlertsOpened")

    def wake(self) -> None:
        alert, now_s = self.load(), self.now_s()
        if alert.revision:
            ended = now_s >= alert.live_until_s and alert.seizure is None
            self.run(outlook(self.cloud.table, self.patient, alert, now_s) if ended else Ticked())

    def _decide_seizure(
        self, alert: Alert, events: Sequence[Event], now_s: float
    ) -> tuple[Alert, list[Item]]:
        if alert.alarm or any(isinstance(event, Reported) for event in events):
            raise InputError(f"Device {alert.device} gave a warning and a detection the same id.")
        log = before = load_seizure_log(self.cloud.table, self.patient.id)
        situation, answers = Situation(self.team, self.escalate_after_s), self.patient.detection_answers
        for event in events:
            alert, log = seizure_machine.step(alert, log, answers, situation, event, now_s)
        return alert, [log] if log != before else []

    def _step(self, alert: Alert, event: Event, openings: Openings | None, now_s: float) -> Alert:
        """Opening an alert is paid for from the patient's allowance, in the same transaction."""
        if openings is None:
            return machine.step(alert, Situation(self.team, self.escalate_after_s), event, now_s)
        alarm = event.alarm if isinstance(event, Reported) else alert.alarm
        test = alarm is not None and alarm.test
        allowance = openings.tests if test else openings.real
        was_running = alert.running
        alert = machine.step(
            alert, Situation(self.team, self.escalate_after_s, allowance.ready_s), event, now_s
        )
        if alert.running and not was_running:
            allowance.spend(now_s)
            openings.latest_alert = openings.latest_alert if test else alert.id
        elif alert.held == "flood" and now_s >= openings.floods.ready_s:
            openings.floods.spend(now_s)
            alert.post("flood", ToOperator(problem="flood"), now_s)
        return alert


class BulletinDispatcher(Dispatcher[Bulletins, bulletins.BulletinEvent]):
    def load(self) -> Bulletins:
        return load_bulletins(self.cloud.table, self.patient.id)

    def decide(
        self, item: Bulletins, events: Sequence[bulletins.BulletinEvent], now_s: float
    ) -> tuple[Bulletins, list[Item]]:
        for event in events:
            item = bulletins.step(item, Situation(self.team, self.escalate_after_s), event, now_s)
        return item, []

    def timer(self, at_s: float) -> Wake:
        return Wake(patient=self.patient.id, at_s=at_s)
