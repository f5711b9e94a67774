"""Decide when a seizure alert may start paging, and whether it belongs to a backlog or a cluster.

A live alert pages at once, within a rate limit. Late ones are collected briefly and paged together as one
backlog.
"""

from collections.abc import Sequence

from functions.store.alerts import Alert, AlertSeizure
from functions.store.detections import duration_of, is_prolonged
from functions.store.notifications import Backlog, ToOperator
from functions.store.patients import StoredAnswer
from functions.store.seizure_log import MAX_LOGGED, LoggedAlarm, SeizureLog

LATE_S = 120
"""A report is late if the EEG that it describes is older than this. Clocks may differ by this much."""
GATHER_S = 5
"""How long a late report waits for the rest of its backlog."""

# A cluster is a second alarm within an hour, or a third within a day.
SECOND_WITHIN_S = 3600
THIRD_WITHIN_S = 86_400


def try_admit(
    alert: Alert, seizure: AlertSeizure, log: SeizureLog, answers: Sequence[StoredAnswer], now_s: float
) -> float | None:
    """Let the alert start paging, or return the time at which to try again.

    When this returns None, either `alert.admitted` is set, or `seizure.reported_with` names the alert whose
    page covered this seizure.
    """
    logged = _log_alarm(alert, seizure, log)
    if logged.reported_with:
        seizure.reported_with, alert.held = logged.reported_with, None
        return None
    alert.late = alert.phase(now_s) != "ongoing" and now_s > seizure.began_s + logged.duration_s + LATE_S
    # An acknowledged alert is kept out of a backlog, since whoever answered did not know of the others.
    logged.waiting = alert.late and not alert.acknowledged
    bucket = log.late if logged.waiting else log.live
    ready_s = max(bucket.ready_s, alert.opened_s + GATHER_S if logged.waiting else 0)
    if now_s < ready_s:
        if not logged.waiting:
            _hold_for_rate_limit(alert, log, now_s)
        return ready_s
    bucket.spend(now_s)
    group = [alarm for alarm in log.alarms if alarm.waiting] if logged.waiting else [logged]
    for alarm in group:
        alarm.waiting, alarm.reported_with = False, None if alarm is logged else alert.id
    onsets_s = _counted_onsets_s(log.alarms, answers)
    seizure.cluster = max(cluster_size(alarm.onset_s, onsets_s) for alarm in group)
    seizure.backlog = _summarize_backlog(group) if len(group) > 1 else None
    alert.admitted, log.latest_alert = True, alert.id
    return None


def revise_backlog(alert: Alert, seizure: AlertSeizure, log: SeizureLog, now_s: float) -> None:
    """Update the log and the backlog from a newer revision of a detection.

    A seizure gets a page of its own if it turns out to be live, prolonged, or longer than any in the page
    that covered it.
    """
    live = alert.phase(now_s) == "ongoing"
    if seizure.backlog:
        _log_alarm(alert, seizure, log)
        if len(group := _paged_with(alert.id, log)) > 1:
            seizure.backlog = _summarize_backlog(group)
        alert.late = alert.late and not live
    elif not alert.admitted:
        covering_id = next((alarm.reported_with for alarm in log.alarms if alarm.alert == alert.id), None)
        longest_s = (
            max((alarm.duration_s for alarm in _paged_with(covering_id, log)), default=0)
            if covering_id
            else 0
        )
        logged = _log_alarm(alert, seizure, log)
        if live or logged.duration_s > longest_s or is_prolonged(seizure.detection):
            seizure.reported_with = logged.reported_with = None


def _counted_onsets_s(alarms: Sequence[LoggedAlarm], answers: Sequence[StoredAnswer]) -> list[float]:
    """Return the onsets of the alarms that were not answered as false, in time order."""
    false_alarms = [answer for answer in answers if not answer.seizure]
    return sorted(
        alarm.onset_s
        for alarm in alarms
        if not any(answer.onset_s - 1 <= alarm.onset_s <= answer.end_s for answer in false_alarms)
    )


def cluster_size(onset_s: float, onsets_s: Sequence[float]) -> int:
    """Return the largest number of alarms in any 24 hours that include this one, or 0 if it is in no cluster.

    A cluster is two alarms within an hour, or three within 24 hours. Alarms arrive in any order, so later
    ones count as well as earlier ones.
    """

    def max_within(span_s: float) -> int:
        starts_s = [start_s for start_s in onsets_s if start_s <= onset_s <= start_s + span_s]
        counts = (sum(start_s <= each_s <= start_s + span_s for each_s in onsets_s) for start_s in starts_s)
        return max(counts, default=0)

    in_a_day = max_within(THIRD_WITHIN_S)
    return in_a_day if in_a_day >= 3 or max_within(SECOND_WITHIN_S) >= 2 else 0


def _paged_with(alert_id: str, log: SeizureLog) -> list[LoggedAlarm]:
    return [alarm for alarm in log.alarms if alert_id in (alarm.alert, alarm.reported_with)]


def _log_alarm(alert: Alert, seizure: AlertSeizure, log: SeizureLog) -> LoggedAlarm:
    """Add this alert's alarm to the log, or update it there, and return the log's record."""
    detection = seizure.detection
    logged = next((alarm for alarm in log.alarms if alarm.alert == alert.id), None)
    if logged is None:
        logged = LoggedAlarm(alert=alert.id, onset_s=detection.onset_s)
        log.alarms = [*log.alarms, logged][-MAX_LOGGED:]
    logged.duration_s, logged.ended = duration_of(detection), detection.ending == "ended"
    return logged


def _hold_for_rate_limit(alert: Alert, log: SeizureLog, now_s: float) -> None:
    alert.held = "flood"
    if now_s >= log.floods.ready_s:
        log.floods.spend(now_s)
        alert.add_to_outbox("flood", ToOperator(problem="flood"), now_s)


def _summarize_backlog(group: list[LoggedAlarm]) -> Backlog:
    return Backlog(
        count=len(group),
        first_s=min(alarm.onset_s for alarm in group),
        last_s=max(alarm.onset_s for alarm in group),
        longest_s=max(alarm.duration_s for alarm in group),
        all_ended=all(alarm.ended for alarm in group),
    )
