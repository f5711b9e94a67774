"""Decide when a seizure alert may begin to page. A live one does at once; late ones are paged together."""

from collections.abc import Sequence

from functions.alerts.clusters import cluster_size, counted_onsets_s
from functions.store.alerts import Alert, AlertSeizure
from functions.store.detections import duration_of, is_prolonged
from functions.store.notifications import Backlog, ToOperator
from functions.store.patients import StoredAnswer
from functions.store.seizure_log import MAX_LOGGED, LoggedAlarm, SeizureLog

LATE_S = 120
"""A report is late when the EEG that it tells of is older than this. Clocks may differ by as much."""
GATHER_S = 5
"""How long a late report waits for the rest of its backlog."""


def admit(
    alert: Alert, seizure: AlertSeizure, log: SeizureLog, answers: Sequence[StoredAnswer], now_s: float
) -> float | None:
    """Set `alert.admitted` or `seizure.reported_with`, or else return when to try again."""
    own = _logged(alert, seizure, log)
    if own.reported_with:
        seizure.reported_with, alert.held = own.reported_with, None
        return None
    alert.late = alert.phase(now_s) != "ongoing" and now_s > seizure.began_s + own.duration_s + LATE_S
    # One that has an answer already must not cover others, of which that person knew nothing.
    own.waiting = alert.late and not alert.acknowledged
    allowance = log.late if own.waiting else log.live
    ready_s = max(allowance.ready_s, alert.opened_s + GATHER_S if own.waiting else 0)
    if now_s < ready_s:
        if not own.waiting:
            _hold_flood(alert, log, now_s)
        return ready_s
    allowance.spend(now_s)
    group = [alarm for alarm in log.alarms if alarm.waiting] if own.waiting else [own]
    for alarm in group:
        alarm.waiting, alarm.reported_with = False, None if alarm is own else alert.id
    onsets_s = counted_onsets_s(log.alarms, answers)
    seizure.cluster = max(cluster_size(alarm.onset_s, onsets_s) for alarm in group)
    seizure.backlog = _backlog(group) if len(group) > 1 else None
    alert.admitted, log.latest_alert = True, alert.id
    return None


def revise_backlog(alert: Alert, seizure: AlertSeizure, log: SeizureLog, now_s: float) -> None:
    """Take in a newer copy. A seizure that proves worse than the page that covered it gets its own."""
    live = alert.phase(now_s) == "ongoing"
    if seizure.backlog:
        _logged(alert, seizure, log)
        if len(group := _paged_with(alert.id, log)) > 1:
            seizure.backlog = _backlog(group)
        alert.late = alert.late and not live
    elif not alert.admitted:
        leader = next((alarm.reported_with for alarm in log.alarms if alarm.alert == alert.id), None)
        longest_s = max((alarm.duration_s for alarm in _paged_with(leader, log)), default=0) if leader else 0
        own = _logged(alert, seizure, log)
        if live or own.duration_s > longest_s or is_prolonged(seizure.detection):
            seizure.reported_with = own.reported_with = None


def _paged_with(alert_id: str, log: SeizureLog) -> list[LoggedAlarm]:
    return [alarm for alarm in log.alarms if alert_id in (alarm.alert, alarm.reported_with)]


def _logged(alert: Alert, seizure: AlertSeizure, log: SeizureLog) -> LoggedAlarm:
    detection = seizure.detection
    own = next((alarm for alarm in log.alarms if alarm.alert == alert.id), None)
    if own is None:
        own = LoggedAlarm(alert=alert.id, onset_s=detection.onset_s)
        log.alarms = [*log.alarms, own][-MAX_LOGGED:]
    own.duration_s, own.ended = duration_of(detection), detection.ending == "ended"
    return own


def _hold_flood(alert: Alert, log: SeizureLog, now_s: float) -> None:
    alert.held = "flood"
    if now_s >= log.floods.ready_s:
        log.floods.spend(now_s)
        alert.post("flood", ToOperator(problem="flood"), now_s)


def _backlog(group: list[LoggedAlarm]) -> Backlog:
    return Backlog(
        count=len(group),
        first_s=min(alarm.onset_s for alarm in group),
        last_s=max(alarm.onset_s for alarm in group),
        longest_s=max(alarm.duration_s for alarm in group),
        all_ended=all(alarm.ended for alarm in group),
    )
