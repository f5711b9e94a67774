"""The two things that send: an alert, and a patient's bulletins."""

from collections.abc import Sequence

from functions.alerts import bulletins, seizure_state_machine, state_machine
from functions.alerts.dispatch import Dispatcher
from functions.alerts.events import AlertEvent, Detected, Reported, Ticked
from functions.alerts.outlook import outlook
from functions.alerts.state_machine import AlertContext
from functions.alerts.tasks import Timer
from functions.aws.cloud import Cloud
from functions.aws.table import Item
from functions.aws.telemetry import measure
from functions.store.alerts import Alert, alert_key
from functions.store.bulletins import Bulletins, load_bulletins
from functions.store.notifications import ToOperator
from functions.store.patients import PatientRecord
from functions.store.rate_limits import AlertRateLimits, load_alert_rate_limits
from functions.store.seizure_log import load_seizure_log
from preictal.errors import InputError


class AlertDispatcher(Dispatcher[Alert, AlertEvent]):
    def __init__(self, cloud: Cloud, patient: PatientRecord, alert_id: str, not_before_s: float = 0) -> None:
        super().__init__(cloud, patient, not_before_s)
        self._id = alert_id

    def load(self) -> Alert:
        stored = self.cloud.table.get(Alert, alert_key(self.patient.id, self._id))
        return stored or Alert(patient=self.patient.id, id=self._id)

    def decide(self, item: Alert, events: Sequence[AlertEvent], now_s: float) -> tuple[Alert, list[Item]]:
        if item.seizure or any(isinstance(event, Detected) for event in events):
            return self._decide_seizure(item, events, now_s)
        before = None if item.running else load_alert_rate_limits(self.cloud.table, self.patient.id)
        openings = before and before.model_copy(deep=True)
        for event in events:
            item = self._step(item, event, openings, now_s)
        return item, [openings] if openings and openings != before else []

    def timer(self, at_s: float) -> Timer:
        return Timer(patient=self.patient.id, alert=self._id, at_s=at_s)

    def saved(self, before: Alert, after: Alert) -> None:
        if before.started_s is None and after.started_s is not None:
            measure("AlertsOpened")

    def wake(self) -> None:
        alert, now_s = self.load(), self.now_s()
        if alert.revision:
            ended = now_s >= alert.live_until_s and alert.seizure is None
            self.run(outlook(self.cloud.table, self.patient, alert, now_s) if ended else Ticked())

    def _decide_seizure(
        self, alert: Alert, events: Sequence[AlertEvent], now_s: float
    ) -> tuple[Alert, list[Item]]:
        if alert.alarm or any(isinstance(event, Reported) for event in events):
            raise InputError(f"Device {alert.device} gave a warning and a detection the same id.")
        log = before = load_seizure_log(self.cloud.table, self.patient.id)
        situation, answers = AlertContext(self.team, self.escalate_after_s), self.patient.detection_answers
        for event in events:
            alert, log = seizure_state_machine.step(alert, log, answers, situation, event, now_s)
        return alert, [log] if log != before else []

    def _step(self, alert: Alert, event: AlertEvent, openings: AlertRateLimits | None, now_s: float) -> Alert:
        """Opening an alert is paid for from the patient's allowance, in the same transaction."""
        if openings is None:
            return state_machine.step(alert, AlertContext(self.team, self.escalate_after_s), event, now_s)
        alarm = event.alarm if isinstance(event, Reported) else alert.alarm
        test = alarm is not None and alarm.test
        allowance = openings.tests if test else openings.real
        was_running = alert.running
        alert = state_machine.step(
            alert, AlertContext(self.team, self.escalate_after_s, allowance.ready_s), event, now_s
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
            item = bulletins.step(item, AlertContext(self.team, self.escalate_after_s), event, now_s)
        return item, []

    def timer(self, at_s: float) -> Timer:
        return Timer(patient=self.patient.id, at_s=at_s)
