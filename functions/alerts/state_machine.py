"""A warning's alert: opened, notified, acknowledged, closed. Decisions only; they go in its outbox."""

from dataclasses import dataclass

from functions.alerts.escalation import informed_contacts, page_as_due, page_test, tell
from functions.alerts.events import Acknowledged, AlertEvent, Answered, Delivered, MonitorChecked, Reported
from functions.alerts.responses import take_acknowledgement, take_delivery, take_press
from functions.store.alerts import Alert
from functions.store.care_team import CareTeam
from functions.store.notifications import AlertNotification, Ending, LateNotification, ToBulletins, ToDiary
from preictal.alarms.rules import ALARM
from preictal.alarms.warner import ANNOUNCE_S
from preictal.wire.messages import Alarm

GRACE_S = ANNOUNCE_S + 60
"""After a warning's known end: time for its next announcement, and a minute for a link that stumbles."""

_LONGEST_SPAN_S = 86_400


@dataclass(frozen=True)
class AlertContext:
    """`admit_s` is the earliest time at which this patient may have another alert open."""

    team: CareTeam
    escalate_after_s: float
    admit_s: float = 0


def step(alert: Alert, situation: AlertContext, event: AlertEvent, now_s: float) -> Alert:
    """The alert after an event. The one given is left as it was."""
    alert = alert.model_copy(deep=True)
    match event:
        case Reported():
            _take_alarm(alert, event, now_s)
        case Acknowledged():
            take_press(alert, event)
            take_acknowledgement(alert, event, now_s)
        case Answered():
            _take_outcome(alert, event, now_s)
        case Delivered():
            take_delivery(alert, event, now_s)
    alert.wake_s = None
    if alert.alarm is None or alert.closed_s is not None:
        return alert
    if now_s < alert.live_until_s:
        alert.wake_s = min(_while_live(alert, alert.alarm, situation, now_s), alert.live_until_s)
    else:
        _wind_down(alert, alert.alarm, situation, event, now_s)
    return alert


def _take_alarm(alert: Alert, event: Reported, now_s: float) -> None:
    known, alarm = alert.alarm, event.alarm
    if known is not None and alarm.revision <= known.revision:
        return
    if known is None:
        alert.device, alert.only, alert.opened_s = event.device, event.only, now_s
    alert.alarm, alert.received_s = alarm, event.received_s
    alert.withdrawn = known is not None and _is_cut_short(alarm, known)
    # A device whose clock runs ahead is believed, but its warning lasts no longer than it says it does.
    span_s = 0 if alert.withdrawn else min(alarm.ends_s - alarm.fired_s, _LONGEST_SPAN_S)
    alert.live_until_s = min(alarm.ends_s, min(event.received_s, now_s) + span_s)
    if alert.closed_s is not None and now_s < alert.live_until_s:
        alert.closed_s, alert.held = None, None
        alert.outbox = [parcel for parcel in alert.outbox if parcel.cargo.to != "contact"]  # its all-clear
        alert.admitted, alert.announced, alert.paged_level = False, False, 0


def _is_cut_short(alarm: Alarm, known: Alarm) -> bool:
    """A corrected clock moves a warning's end back too, but leaves its length as it was."""
    lost_s = (known.ends_s - known.fired_s) - (alarm.ends_s - alarm.fired_s)
    return alarm.ends_s < known.ends_s and lost_s > 0.5


def _take_outcome(alert: Alert, event: Answered, now_s: float) -> None:
    """Whoever can say what happened has seen to it, so an outcome acknowledges too."""
    take_acknowledgement(alert, Acknowledged(event.level, event.by), now_s)
    if alert.alarm is None or event.outcome == alert.outcome:
        return
    alert.outcome = event.outcome
    if not alert.alarm.test:
        entry = ToDiary(alert=alert.id, alarm=alert.alarm, outcome=event.outcome, by=event.by, at_s=now_s)
        alert.post("diary", entry, now_s)


def _while_live(alert: Alert, alarm: Alarm, situation: AlertContext, now_s: float) -> float:
    """Returns when to look again."""
    team = situation.team
    snoozed_until_s = _snoozed_until_s(alarm, team, now_s)
    if snoozed_until_s is not None and not (alert.acknowledged and alert.announced):
        alert.held = "snooze"
        return min(snoozed_until_s, now_s + situation.escalate_after_s / 2)  # a snooze can be ended early
    if not alert.admitted and now_s < situation.admit_s:
        alert.held = "flood"
        return max(situation.admit_s, 2 * now_s - alert.opened_s)  # ever more seldom, as there are many
    alert.admitted = True
    page = AlertNotification(kind="page", alert=alert.id, alarm=alarm)
    if alert.acknowledged:
        _tell_who_took_it(alert, alarm, team, now_s)
        again_s = alert.live_until_s
    elif alarm.test and team.contacts:
        page_test(alert, page, team, now_s)
        again_s = alert.live_until_s
    else:
        again_s = page_as_due(alert, page, team, situation.escalate_after_s, now_s)
    alert.held = None
    return again_s


def _snoozed_until_s(alarm: Alarm, team: CareTeam, now_s: float) -> float | None:
    if alarm.test:
        return None
    if alarm.level >= ALARM:
        return team.snoozed_until_s(now_s, "warnings")
    return team.snoozed_until_s(now_s, "warnings", "notices")


def _tell_who_took_it(alert: Alert, alarm: Alarm, team: CareTeam, now_s: float) -> None:
    """If it was answered before anyone was paged, the first tier still hears that there is a warning."""
    if alert.announced and alert.taken_told_level >= alert.acknowledged_level:
        return
    resumed = not alert.announced and alert.ending is not None
    news = AlertNotification(
        kind="resumed" if resumed else "taken", alert=alert.id, alarm=alarm, by=alert.taken_by
    )
    tell(alert, informed_contacts(alert, team), news, now_s)
    alert.taken_told_level = alert.acknowledged_level


def _wind_down(alert: Alert, alarm: Alarm, situation: AlertContext, event: AlertEvent, now_s: float) -> None:
    if not alert.announced:
        # A backlog is not in order: a newer copy, which is still live, may be just behind this one.
        closing_s = alert.opened_s + situation.escalate_after_s / 8
    else:
        closing_s = alert.live_until_s + (0 if alert.withdrawn or alarm.test else GRACE_S)
    if alert.announced and alert.acknowledged:
        _tell_who_took_it(alert, alarm, situation.team, now_s)
    if now_s < closing_s or not isinstance(event, MonitorChecked):
        alert.wake_s = max(closing_s, now_s)
        return
    alert.closed_s = now_s
    if alarm.test:
        return
    if alert.announced:
        alert.ending = ending = _ending(alert, event)
        alerted = [contact for contact in situation.team.contacts if contact.id in alert.deliveries]
        tell(alert, alerted, AlertNotification(kind=ending, alert=alert.id, alarm=alarm), now_s)
    elif not (alert.late or alert.held == "snooze" or alert.operator_told):
        alert.late = True
        late = LateNotification(alert=alert.id, started_s=alarm.started_s, ends_s=alarm.ends_s)
        alert.post("bulletins", ToBulletins(late=late), now_s)


def _ending(alert: Alert, event: MonitorChecked) -> Ending:
    """Silence is not safety: an all-clear needs the monitor's word from after the warning's end."""
    if event.seizure_alert:
        return "seizure-alert"
    if event.newer_warning:
        return "newer-warning"
    if event.watching_s is not None and (alert.withdrawn or event.watching_s >= alert.live_until_s):
        return "all-clear"
    return "unknown"
