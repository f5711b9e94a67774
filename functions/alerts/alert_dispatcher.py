"""The dispatcher of one alert. It reads from the table whatever the state machines need to decide."""

from collections.abc import Sequence

from functions.alerts import seizure_state_machine, state_machine
from functions.alerts.base_dispatcher import Dispatcher
from functions.alerts.bulletins import DISABLING_FAULTS
from functions.alerts.events import AlertEvent, MonitorChecked, SeizureDetected, Ticked, WarningReported
from functions.alerts.state_machine import AlertContext
from functions.alerts.tasks import Timer
from functions.aws.cloud import Cloud
from functions.aws.table import Item, Table
from functions.aws.telemetry import record_metric
from functions.store.alerts import Alert, alert_key
from functions.store.bulletins import load_bulletins
from functions.store.notifications import ToOperator
from functions.store.patients import PatientRecord
from functions.store.rate_limits import AlertRateLimits, load_alert_rate_limits
from functions.store.seizure_log import load_seizure_log, open_seizure_alerts
from functions.store.status import find_status
from preictal.alarms.warner import ANNOUNCE_S
from preictal.errors import InputError


class AlertDispatcher(Dispatcher[Alert, AlertEvent]):
    """Applies events to one alert, through the state machine for warnings or the one for seizures."""

    def __init__(self, cloud: Cloud, patient: PatientRecord, alert_id: str, not_before_s: float = 0) -> None:
        super().__init__(cloud, patient, not_before_s)
        self._id = alert_id

    def load(self) -> Alert:
        stored = self.cloud.table.get(Alert, alert_key(self.patient.id, self._id))
        return stored or Alert(patient=self.patient.id, id=self._id)

    def decide(self, item: Alert, events: Sequence[AlertEvent], now_s: float) -> tuple[Alert, list[Item]]:
        if item.seizure or any(isinstance(event, SeizureDetected) for event in events):
            return self._decide_seizure(item, events, now_s)
        before = None if item.running else load_alert_rate_limits(self.cloud.table, self.patient.id)
        limits = before and before.model_copy(deep=True)
        for event in events:
            item = self._step_warning(item, event, limits, now_s)
        return item, [limits] if limits and limits != before else []

    def timer(self, at_s: float) -> Timer:
        return Timer(patient=self.patient.id, alert=self._id, at_s=at_s)

    def on_saved(self, before: Alert, after: Alert) -> None:
        if before.started_s is None and after.started_s is not None:
            record_metric("AlertsOpened")

    def wake(self) -> None:
        """Handle the alert's timer. If a warning has ended, read the device's state to close the alert."""
        alert, now_s = self.load(), self.now_s()
        if alert.revision:
            ended = now_s >= alert.live_until_s and alert.seizure is None
            self.run(_check_monitor(self.cloud.table, self.patient, alert, now_s) if ended else Ticked())

    def _decide_seizure(
        self, alert: Alert, events: Sequence[AlertEvent], now_s: float
    ) -> tuple[Alert, list[Item]]:
        if alert.alarm or any(isinstance(event, WarningReported) for event in events):
            raise InputError(f"Device {alert.device} gave a warning and a detection the same id.")
        log = before = load_seizure_log(self.cloud.table, self.patient.id)
        context, answers = AlertContext(self.team, self.escalate_after_s), self.patient.detection_answers
        for event in events:
            alert, log = seizure_state_machine.step(alert, log, answers, context, event, now_s)
        return alert, [log] if log != before else []

    def _step_warning(
        self, alert: Alert, event: AlertEvent, limits: AlertRateLimits | None, now_s: float
    ) -> Alert:
        """Apply one event to a warning's alert. If that opens the alert, spend a token from `limits`.

        `limits` is None for an alert that is open already. The caller saves it in the same transaction.
        """
        if limits is None:
            return state_machine.step(alert, AlertContext(self.team, self.escalate_after_s), event, now_s)
        alarm = event.alarm if isinstance(event, WarningReported) else alert.alarm
        test = alarm is not None and alarm.test
        bucket = limits.tests if test else limits.real
        was_running = alert.running
        alert = state_machine.step(
            alert, AlertContext(self.team, self.escalate_after_s, bucket.ready_s), event, now_s
        )
        if alert.running and not was_running:
            bucket.spend(now_s)
            limits.latest_alert = limits.latest_alert if test else alert.id
        elif alert.held == "flood" and now_s >= limits.floods.ready_s:
            limits.floods.spend(now_s)
            alert.add_to_outbox("flood", ToOperator(problem="flood"), now_s)
        return alert


def _check_monitor(table: Table, patient: PatientRecord, alert: Alert, now_s: float) -> MonitorChecked:
    """Read what an all-clear depends on: whether the device can predict, and any other open alert."""
    if open_seizure_alerts(table, patient.id):
        return MonitorChecked(seizure_alert=True)
    latest_id = load_alert_rate_limits(table, patient.id).latest_alert
    latest = table.get(Alert, alert_key(patient.id, latest_id)) if latest_id else None
    if latest is not None and latest.id != alert.id and now_s < latest.live_until_s:
        return MonitorChecked(newer_warning=True)
    status = find_status(table, patient.device) if patient.device else None
    if status is None or status.report is None or alert.alarm is None:
        return MonitorChecked()
    # The heartbeat may report a warning whose alarm has not arrived. After a withdrawal, it may be stale.
    beyond_s = max(now_s, alert.alarm.ends_s + ANNOUNCE_S)
    if not alert.withdrawn and (status.report.warning_ends_s or 0) > beyond_s:
        return MonitorChecked(newer_warning=True)
    faults = {cause for cause, state in load_bulletins(table, patient.id).conditions.items() if state.active}
    disabling = DISABLING_FAULTS & (faults | set(status.troubles))
    cannot_predict = disabling or status.report.state not in ("low", "warning")
    return MonitorChecked(watching_s=None if cannot_predict else status.seen_s)
