"""The state machine of a warning's alert: opened, notified, acknowledged and closed.

It does no I/O: it only adds entries to the alert's outbox. The public `apply_*` functions are shared with
`seizure_state_machine`.
"""

from dataclasses import dataclass

from functions.alerts.escalation import contacts_to_update, notify, page_if_due, page_test
from functions.alerts.events import (
    Acknowledged,
    AlertEvent,
    Answered,
    DeliveryAttempted,
    MonitorChecked,
    WarningReported,
)
from functions.store.alerts import Alert
from functions.store.care_team import CareTeam
from functions.store.notifications import (
    AlertNotification,
    Ending,
    LateNotification,
    ToBulletins,
    ToDevice,
    ToDiary,
)
from preictal.alarms.rules import ALARM
from preictal.alarms.warner import ANNOUNCE_S
from preictal.wire.messages import Acknowledgement, Alarm

GRACE_S = ANNOUNCE_S + 60
"""How long an alert stays open after its warning ends: one more announcement, plus a minute of delay."""

_MAX_SPAN_S = 86_400


@dataclass(frozen=True)
class AlertContext:
    """What a decision needs besides the item and the event.

    `admit_s` is the earliest time at which the rate limit lets this patient open another warning alert.
    """

    team: CareTeam
    escalate_after_s: float
    admit_s: float = 0


def step(alert: Alert, context: AlertContext, event: AlertEvent, now_s: float) -> Alert:
    """Return a copy of the alert after an event."""
    alert = alert.model_copy(deep=True)
    match event:
        case WarningReported():
            _apply_alarm(alert, event, now_s)
        case Acknowledged():
            apply_button_press(alert, event)
            apply_acknowledgement(alert, event, now_s)
        case Answered():
            _apply_outcome(alert, event, now_s)
        case DeliveryAttempted():
            apply_delivery(alert, event, now_s)
    alert.wake_s = None
    if alert.alarm is None or alert.closed_s is not None:
        return alert
    if now_s < alert.live_until_s:
        alert.wake_s = min(_notify_while_live(alert, alert.alarm, context, now_s), alert.live_until_s)
    else:
        _close_if_due(alert, alert.alarm, context, event, now_s)
    return alert


def apply_acknowledgement(alert: Alert, event: Acknowledged, now_s: float) -> None:
    """Record an acknowledgement of a higher level than before.

    A person's acknowledgement is also sent to the device, which silences its local alarm up to that level.
    """
    if event.level <= alert.acknowledged_level:
        return
    alert.acknowledged_level, alert.acknowledged_s, alert.taken_by = event.level, now_s, event.by
    alarm_id = alert.alarm.warning_id if alert.alarm else None
    if alert.seizure:
        alarm_id = alert.seizure.detection.detection_id
    if alarm_id and alert.device and event.by.kind != "device":
        message = Acknowledgement(warning_id=alarm_id, level=event.level, at_s=now_s)
        alert.add_to_outbox("device", ToDevice(device=alert.device, acknowledgement=message), now_s)


def apply_button_press(alert: Alert, event: Acknowledged) -> None:
    """Record the level and time of a press of the device's button, if the event is one."""
    if event.pressed_s is not None:
        alert.pressed_level = max(alert.pressed_level, event.level)
        alert.pressed_s = max(alert.pressed_s or 0, event.pressed_s)


def apply_delivery(alert: Alert, event: DeliveryAttempted, now_s: float) -> None:
    """Record the result of a notification to one contact."""
    delivery = alert.deliveries.get(event.contact)
    if delivery is None:
        return
    if event.sent:
        delivery.sent, delivery.last_sent_s = delivery.sent + 1, now_s
    if event.reachable is not None:
        delivery.unreachable = not event.reachable


def _apply_alarm(alert: Alert, event: WarningReported, now_s: float) -> None:
    known, alarm = alert.alarm, event.alarm
    if known is not None and alarm.revision <= known.revision:
        return
    if known is None:
        alert.device, alert.only, alert.opened_s = event.device, event.only, now_s
    alert.alarm, alert.received_s = alarm, event.received_s
    alert.withdrawn = known is not None and _is_cut_short(alarm, known)
    # If the device's clock runs ahead, its warning is still live, but only for the warning's own length.
    span_s = 0 if alert.withdrawn else min(alarm.ends_s - alarm.fired_s, _MAX_SPAN_S)
    alert.live_until_s = min(alarm.ends_s, min(event.received_s, now_s) + span_s)
    if alert.closed_s is not None and now_s < alert.live_until_s:
        alert.closed_s, alert.held = None, None
        # The alert opens again, so drop any all-clear that is still unsent.
        alert.outbox = [entry for entry in alert.outbox if entry.cargo.to != "contact"]
        alert.admitted, alert.announced, alert.paged_level = False, False, 0


def _is_cut_short(alarm: Alarm, known: Alarm) -> bool:
    """Return whether this revision ends the warning early.

    A clock correction also moves the end earlier, but leaves the warning's length unchanged.
    """
    lost_s = (known.ends_s - known.fired_s) - (alarm.ends_s - alarm.fired_s)
    return alarm.ends_s < known.ends_s and lost_s > 0.5


def _apply_outcome(alert: Alert, event: Answered, now_s: float) -> None:
    """Record whether there was a seizure. Giving an outcome also acknowledges the alert."""
    apply_acknowledgement(alert, Acknowledged(event.level, event.by), now_s)
    if alert.alarm is None or event.outcome == alert.outcome:
        return
    alert.outcome = event.outcome
    if not alert.alarm.test:
        payload = ToDiary(alert=alert.id, alarm=alert.alarm, outcome=event.outcome, by=event.by, at_s=now_s)
        alert.add_to_outbox("diary", payload, now_s)


def _notify_while_live(alert: Alert, alarm: Alarm, context: AlertContext, now_s: float) -> float:
    """Add the notifications that are due for a live warning, and return when to decide again."""
    team = context.team
    snoozed_until_s = _snoozed_until_s(alarm, team, now_s)
    if snoozed_until_s is not None and not (alert.acknowledged and alert.announced):
        alert.held = "snooze"
        return min(snoozed_until_s, now_s + context.escalate_after_s / 2)  # a snooze can be ended early
    if not alert.admitted and now_s < context.admit_s:
        alert.held = "flood"
        return max(context.admit_s, 2 * now_s - alert.opened_s)  # back off, since a flood has many alerts
    alert.admitted = True
    page = AlertNotification(kind="page", alert=alert.id, alarm=alarm)
    if alert.acknowledged:
        _notify_of_acknowledgement(alert, alarm, team, now_s)
        wake_s = alert.live_until_s
    elif alarm.test and team.contacts:
        page_test(alert, page, team, now_s)
        wake_s = alert.live_until_s
    else:
        wake_s = page_if_due(alert, page, team, context.escalate_after_s, now_s)
    alert.held = None
    return wake_s


def _snoozed_until_s(alarm: Alarm, team: CareTeam, now_s: float) -> float | None:
    if alarm.test:
        return None
    if alarm.level >= ALARM:
        return team.snoozed_until_s(now_s, "warnings")
    return team.snoozed_until_s(now_s, "warnings", "notices")


def _notify_of_acknowledgement(alert: Alert, alarm: Alarm, team: CareTeam, now_s: float) -> None:
    """Notify the contacts of who took the alert. If nobody was paged yet, notify the first tier."""
    if alert.announced and alert.taken_told_level >= alert.acknowledged_level:
        return
    resumed = not alert.announced and alert.ending is not None
    notification = AlertNotification(
        kind="resumed" if resumed else "taken", alert=alert.id, alarm=alarm, by=alert.taken_by
    )
    notify(alert, contacts_to_update(alert, team), notification, now_s)
    alert.taken_told_level = alert.acknowledged_level


def _close_if_due(alert: Alert, alarm: Alarm, context: AlertContext, event: AlertEvent, now_s: float) -> None:
    """Close the alert of a warning that has ended, once its wait is over and the device's state is read."""
    if not alert.announced:
        # A backlog arrives out of order, so wait briefly for a newer revision that is still live.
        closing_s = alert.opened_s + context.escalate_after_s / 8
    else:
        closing_s = alert.live_until_s + (0 if alert.withdrawn or alarm.test else GRACE_S)
    if alert.announced and alert.acknowledged:
        _notify_of_acknowledgement(alert, alarm, context.team, now_s)
    if now_s < closing_s or not isinstance(event, MonitorChecked):
        alert.wake_s = max(closing_s, now_s)
        return
    alert.closed_s = now_s
    if alarm.test:
        return
    if alert.announced:
        alert.ending = ending = _choose_ending(alert, event)
        alerted = [contact for contact in context.team.contacts if contact.id in alert.deliveries]
        notify(alert, alerted, AlertNotification(kind=ending, alert=alert.id, alarm=alarm), now_s)
    elif not (alert.late or alert.held == "snooze" or alert.operator_told):
        alert.late = True
        late = LateNotification(alert=alert.id, started_s=alarm.started_s, ends_s=alarm.ends_s)
        alert.add_to_outbox("bulletins", ToBulletins(late=late), now_s)


def _choose_ending(alert: Alert, event: MonitorChecked) -> Ending:
    """Choose how the alert ends.

    Silence does not mean safety: an all-clear needs a heartbeat from a device that can predict. Unless the
    warning was withdrawn, that heartbeat must be from after the warning's end.
    """
    if event.seizure_alert:
        return "seizure-alert"
    if event.newer_warning:
        return "newer-warning"
    if event.watching_s is not None and (alert.withdrawn or event.watching_s >= alert.live_until_s):
        return "all-clear"
    return "unknown"
