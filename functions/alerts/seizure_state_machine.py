"""The state machine of a detected seizure's alert, from its first page until it closes.

It does no I/O: it only adds entries to the alert's outbox. It ignores snoozes, time off the headset and
warnings, so none of them can suppress a seizure alert.
"""

from collections.abc import Sequence
from typing import Literal

from functions.alerts.escalation import contacts_to_update, notify, page_if_due
from functions.alerts.events import Acknowledged, AlertEvent, Answered, DeliveryAttempted, SeizureDetected
from functions.alerts.seizure_admission import LATE_S, revise_backlog, try_admit
from functions.alerts.state_machine import (
    AlertContext,
    apply_acknowledgement,
    apply_button_press,
    apply_delivery,
)
from functions.store.alerts import Alert, AlertSeizure
from functions.store.detections import PROLONGED_S, duration_of, is_prolonged
from functions.store.notifications import (
    GivenOutcome,
    Responder,
    SeizureNotification,
    ToOperator,
    ToSeizureDiary,
)
from functions.store.patients import StoredAnswer
from functions.store.seizure_log import SeizureLog
from preictal.alarms.rules import ALARM, TOP_LEVEL

REPORT_TIMEOUT_S = 90
"""A device reports every 30 s during a seizure. After this long without a report, the end is unknown."""
MIN_PAGING_S = 1800
"""How long an unanswered alert goes on paging after the seizure, unless the tiers need longer."""

_TIMER_SLACK_S = 20  # lets the device's own report, of a prolonged seizure or of its end, arrive first


def button_responder(device_id: str) -> Responder:
    """Return the responder that stands for whoever pressed a device's button."""
    return Responder(kind="device", id=device_id, name="Someone at the monitor")


def step(
    alert: Alert,
    log: SeizureLog,
    answers: Sequence[StoredAnswer],
    context: AlertContext,
    event: AlertEvent,
    now_s: float,
) -> tuple[Alert, SeizureLog]:
    """Return copies of the alert and the patient's seizure log after an event."""
    alert, log = alert.model_copy(deep=True), log.model_copy(deep=True)
    if isinstance(event, SeizureDetected):
        _apply_detection(alert, log, event, now_s)
    if (seizure := alert.seizure) is None:
        return alert, log
    match event:
        case Acknowledged(by=Responder(kind="device")):
            apply_button_press(alert, event)
        case Acknowledged():
            apply_acknowledgement(alert, event, now_s)
        case Answered():
            _apply_outcome(alert, seizure, event, now_s)
        case DeliveryAttempted():
            apply_delivery(alert, event, now_s)
    alert.wake_s = None
    if alert.closed_s is not None:
        return alert, log
    _count_press_after_end(alert, seizure, now_s)
    if not alert.admitted:
        alert.wake_s = try_admit(alert, seizure, log, answers, now_s)
    if alert.admitted:
        alert.wake_s = _notify_if_due(alert, seizure, context, now_s)
    if alert.wake_s is None:
        _close(alert, seizure, now_s)
    return alert, log


def _apply_detection(alert: Alert, log: SeizureLog, event: SeizureDetected, now_s: float) -> None:
    detection = event.detection
    if alert.seizure is None:
        alert.seizure, alert.device, alert.opened_s = AlertSeizure(detection=detection), event.device, now_s
        # A button press that arrived before its detection was treated as acknowledging a warning. Undo that.
        alert.acknowledged_level, alert.acknowledged_s, alert.taken_by = 0, None, None
    elif detection.revision <= alert.seizure.detection.revision:
        return
    seizure, received_s = alert.seizure, min(event.received_s, now_s)
    was_prolonged, had_timed_out = seizure.prolonged, alert.phase(now_s) == "silent"
    seen_s, duration_s = min(detection.seen_s, received_s), duration_of(detection)
    seizure.detection, seizure.began_s = detection, seen_s - duration_s
    seizure.prolonged = seizure.prolonged or is_prolonged(detection)
    seizure.overdue = seizure.overdue and detection.ending != "ended"
    live = detection.ending is None and received_s - seen_s <= LATE_S
    alert.live_until_s = received_s + REPORT_TIMEOUT_S if live else seen_s
    alert.received_s, alert.closed_s, alert.ending = event.received_s, None, None
    if seizure.prolonged and not was_prolonged:
        _withdraw_answers(alert, seizure, resumed=live and had_timed_out)
    revise_backlog(alert, seizure, log, now_s)
    _queue_for_diary(alert, seizure, now_s)


def _withdraw_answers(alert: Alert, seizure: AlertSeizure, *, resumed: bool) -> None:
    """Withdraw answers that were given before the EEG had shown the seizure for five minutes."""
    if alert.outcome == "false-alarm":
        alert.outcome = seizure.answer = None
    if resumed:  # Any page sent while the device was offline said only that the end was unknown.
        alert.acknowledged_level = min(alert.acknowledged_level, ALARM)
        alert.paged_level = min(alert.paged_level, ALARM)


def _apply_outcome(alert: Alert, seizure: AlertSeizure, event: Answered, now_s: float) -> None:
    apply_acknowledgement(alert, Acknowledged(event.level, event.by), now_s)
    if event.outcome == "false-alarm" and seizure.prolonged and event.level < TOP_LEVEL:
        return  # answered from a link page that was loaded before the seizure became prolonged
    if event.outcome != alert.outcome:
        # The diary keeps the later answer, so this one must be later even if Lambda clocks differ.
        at_s = max(now_s, seizure.answer.at_s + 0.001) if seizure.answer else now_s
        alert.outcome = event.outcome
        seizure.answer = GivenOutcome(outcome=event.outcome, by=event.by.id, at_s=at_s)
        _queue_for_diary(alert, seizure, now_s)


def _queue_for_diary(alert: Alert, seizure: AlertSeizure, now_s: float) -> None:
    payload = ToSeizureDiary(
        alert=alert.id, device=alert.device or "", detection=seizure.detection, answer=seizure.answer
    )
    alert.add_to_outbox("diary", payload, now_s)


def _count_press_after_end(alert: Alert, seizure: AlertSeizure, now_s: float) -> None:
    """Treat a button press as an acknowledgement if it came after the seizure ended.

    An earlier press does not count, because the patient may press the button as a seizure begins. A press
    never replaces the first page at a level, and never acknowledges a backlog.
    """
    detection = seizure.detection
    if alert.paged_level < alert.level or seizure.backlog:
        return
    if detection.ending == "ended" and alert.pressed_s is not None and alert.pressed_s > detection.seen_s:
        apply_acknowledgement(
            alert, Acknowledged(alert.pressed_level, button_responder(alert.device or "")), now_s
        )


def _notify_if_due(alert: Alert, seizure: AlertSeizure, context: AlertContext, now_s: float) -> float | None:
    """Add the notifications that are due. Return when to decide again, or None if the alert can close."""
    team = context.team
    if (overdue_s := _overdue_s(alert, seizure)) is not None and now_s >= overdue_s:
        seizure.overdue, overdue_s = True, None
    if alert.level > seizure.raised_level:
        seizure.raised_level, seizure.raised_s, alert.rounds = alert.level, now_s, 0
    tiers = {contact.tier for contact in team.contacts}
    paging_s = max(MIN_PAGING_S, len(tiers) * context.escalate_after_s)
    paging_until_s = max(seizure.raised_s, alert.live_until_s) + paging_s
    paging = not alert.acknowledged and now_s < paging_until_s

    summary = f"{alert.phase(now_s)} {alert.acknowledged and alert.acknowledged_level} {alert.pressed_level}"
    if summary != seizure.told and (alert.announced or not paging):
        notification = _notification(alert, seizure, "page" if paging else "update", now_s)
        notify(alert, contacts_to_update(alert, team), notification, now_s)
    seizure.told = summary

    times_s = [overdue_s, alert.live_until_s if alert.phase(now_s) == "ongoing" else None]
    if paging:
        if _is_for_every_tier(alert, seizure):
            alert.tier = max(tiers, default=0)
        page = _notification(alert, seizure, "page", now_s)
        times_s += [page_if_due(alert, page, team, context.escalate_after_s, now_s), paging_until_s]
    alert.held = None
    return min((time_s for time_s in times_s if time_s is not None), default=None)


def _overdue_s(alert: Alert, seizure: AlertSeizure) -> float | None:
    """Return when the cloud raises the alert to the top level if no end is reported, or None for never."""
    settled = seizure.detection.ending == "ended" or alert.outcome == "false-alarm"
    if settled or alert.level == TOP_LEVEL or alert.opened_s > seizure.began_s + MIN_PAGING_S:
        return None
    return seizure.began_s + PROLONGED_S + _TIMER_SLACK_S


def _is_for_every_tier(alert: Alert, seizure: AlertSeizure) -> bool:
    long_one_in_backlog = seizure.backlog is not None and seizure.backlog.longest_s >= PROLONGED_S
    return alert.level == TOP_LEVEL or seizure.cluster > 0 or long_one_in_backlog


def _notification(
    alert: Alert, seizure: AlertSeizure, kind: Literal["page", "update"], now_s: float
) -> SeizureNotification:
    return SeizureNotification(
        kind=kind,
        alert=alert.id,
        onset_s=seizure.detection.onset_s,
        duration_s=duration_of(seizure.detection),
        phase=alert.phase(now_s),
        prolonged=seizure.prolonged,
        overdue=seizure.overdue,
        cluster=seizure.cluster,
        button=alert.pressed_level >= alert.level,
        backlog=seizure.backlog if alert.late else None,
        repeat=True,
        by=alert.taken_by if alert.acknowledged else None,
    )


def _close(alert: Alert, seizure: AlertSeizure, now_s: float) -> None:
    alert.closed_s = now_s
    alert.ending = "ended" if seizure.detection.ending == "ended" else "unknown"
    if alert.admitted and not (alert.acknowledged or alert.operator_told):
        alert.operator_told = True
        alert.add_to_outbox("operator", ToOperator(problem="seizure-unanswered"), now_s)
