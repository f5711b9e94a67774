"""What must be known before an all-clear: whether the monitor can see, and whether it sees something new."""

from functions.alerts.bulletins import BLINDING
from functions.alerts.events import MonitorChecked
from functions.aws.table import Table
from functions.store.alerts import Alert, alert_key
from functions.store.bulletins import load_bulletins
from functions.store.patients import PatientRecord
from functions.store.rate_limits import load_alert_rate_limits
from functions.store.seizure_log import open_seizure_alerts
from functions.store.status import find_status
from preictal.alarms.warner import ANNOUNCE_S


def outlook(table: Table, patient: PatientRecord, alert: Alert, now_s: float) -> MonitorChecked:
    if open_seizure_alerts(table, patient.id):
        return MonitorChecked(seizure_alert=True)
    latest_id = load_alert_rate_limits(table, patient.id).latest_alert
    latest = table.get(Alert, alert_key(patient.id, latest_id)) if latest_id else None
    if latest is not None and latest.id != alert.id and now_s < latest.live_until_s:
        return MonitorChecked(newer_warning=True)
    status = find_status(table, patient.device) if patient.device else None
    if status is None or status.report is None or alert.alarm is None:
        return MonitorChecked()
    # The heartbeat may know of more than the alarms have brought, unless it is from before a withdrawal.
    beyond_s = max(now_s, alert.alarm.ends_s + ANNOUNCE_S)
    if not alert.withdrawn and (status.report.warning_ends_s or 0) > beyond_s:
        return MonitorChecked(newer_warning=True)
    faults = {cause for cause, state in load_bulletins(table, patient.id).conditions.items() if state.active}
    blind = BLINDING & (faults | set(status.troubles)) or status.report.state not in ("low", "warning")
    return MonitorChecked(watching_s=None if blind else status.seen_s)
