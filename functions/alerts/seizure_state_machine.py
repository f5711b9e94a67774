"""A detected seizure's alert, from its first page to its end. Decisions only; they go in its outbox.

It never looks at snoozes, time off the headset or any warning.
"""

from collections.abc import Sequence
from typing import Literal

from functions.alerts.escalation import informed_contacts, page_as_due, tell
from functions.alerts.events import Acknowledged, AlertEvent, Answered, Delivered, Detected
from functions.alerts.responses import take_acknowledgement, take_delivery, take_press
from functions.alerts.seizure_admission import LATE_S, admit, revise_backlog
from functions.alerts.state_machine import AlertContext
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

SILENT_S = 90
"""A device reports every 30 s during a seizure. After this long without a report, the end is unknown."""
CHECK_S = 1800
"""How long an unanswered alert goes on paging after the seizure, unless the tiers need longer."""

_TIMER_SLACK_S = 20  # for the device's own report of five minutes, or of an end just before them


def button_of(device_id: str) -> Responder:
    return Responder(kind="device", id=device_id, name="Someone at the monitor")


def step(
    alert: Alert,
    log: SeizureLog,
    answers: Sequence[StoredAnswer],
    situation: AlertContext,
    event: AlertEvent,
    now_s: float,
) -> tuple[Alert, SeizureLog]:
    """The alert and the patient's log after an event. The ones given are left as they were."""
    alert, log = alert.model_copy(deep=True), log.model_copy(deep=True)
    if isinstance(event, Detected):
        _take_detection(alert, log, event, now_s)
    if (seizure := alert.seizure) is None:
        return alert, log
    match event:
        case Acknowledged(by=Responder(kind="device")):
            take_press(alert, event)
        case Acknowledged():
            take_acknowledgement(alert, event, now_s)
        case Answered():
            _take_outcome(alert, seizure, event, now_s)
        case Delivered():
            take_delivery(alert, event, now_s)
    alert.wake_s = None
    if alert.closed_s is not None:
        return alert, log
    _count_press_after_end(alert, seizure, now_s)
    if not alert.admitted:
        alert.wake_s = admit(alert, seizure, log, answers, now_s)
    if alert.admitted:
        alert.wake_s = _notify(alert, seizure, situation, now_s)
    if alert.wake_s is None:
        _close(alert, seizure, now_s)
    return alert, log


def _take_detection(alert: Alert, log: SeizureLog, event: Detected, now_s: float) -> None:
    detection = event.detection
    if alert.seizure is None:
        alert.seizure, alert.device, alert.opened_s = AlertSeizure(detection=detection), event.device, now_s
        # A press that came ahead of its detection was taken for the answer to a warning.
        alert.acknowledged_level, alert.acknowledged_s, alert.taken_by = 0, None, None
    elif detection.revision <= alert.seizure.detection.revision:
        return
    seizure, received_s = alert.seizure, min(event.received_s, now_s)
    was_prolonged, was_silent = seizure.prolonged, alert.phase(now_s) == "silent"
    seen_s, duration_s = min(detection.seen_s, received_s), duration_of(detection)
    seizure.detection, seizure.began_s = detection, seen_s - duration_s
    seizure.prolonged = seizure.prolonged or is_prolonged(detection)
    seizure.overdue = seizure.overdue and detection.ending != "ended"
    live = detection.ending is None and received_s - seen_s <= LATE_S
    alert.live_until_s = received_s + SILENT_S if live else seen_s
    alert.received_s, alert.closed_s, alert.ending = event.received_s, None, None
    if seizure.prolonged and not was_prolonged:
        _withdraw_answers(alert, seizure, resumed=live and was_silent)
    revise_backlog(alert, seizure, log, now_s)
    _post_to_diary(alert, seizure, now_s)


def _withdraw_answers(alert: Alert, seizure: AlertSeizure, *, resumed: bool) -> None:
    """Whoever answered did not know that the EEG would show it for five minutes."""
    if alert.outcome == "false-alarm":
        alert.outcome = seizure.answer = None
    if resumed:  # The cloud's own page said only that the end was unknown.
        alert.acknowledged_level = min(alert.acknowledged_level, ALARM)
        alert.paged_level = min(alert.paged_level, ALARM)


def _take_outcome(alert: Alert, seizure: AlertSeizure, event: Answered, now_s: float) -> None:
    take_acknowledgement(alert, Acknowledged(event.level, event.by), now_s)
    if event.outcome == "false-alarm" and seizure.prolonged and event.level < TOP_LEVEL:
        return  # from a page that was opened before the five minutes
    if event.outcome != alert.outcome:
        # The diary takes the later of two answers, and two functions' clocks may differ.
        at_s = max(now_s, seizure.answer.at_s + 0.001) if seizure.answer else now_s
        alert.outcome = event.outcome
        seizure.answer = GivenOutcome(outcome=event.outcome, by=event.by.id, at_s=at_s)
        _post_to_diary(alert, seizure, now_s)


def _post_to_diary(alert: Alert, seizure: AlertSeizure, now_s: float) -> None:
    cargo = ToSeizureDiary(
        alert=alert.id, device=alert.device or "", detection=seizure.detection, answer=seizure.answer
    )
    alert.post("diary", cargo, now_s)


def _count_press_after_end(alert: Alert, seizure: AlertSeizure, now_s: float) -> None:
    """The patient may press the button as a seizure begins, so only a press after its end is an answer.

    Even that never takes the place of a level's first page, or answers for the rest of a backlog.
    """
    detection = seizure.detection
    if alert.paged_level < alert.level or seizure.backlog:
        return
    if detection.ending == "ended" and alert.pressed_s is not None and alert.pressed_s > detection.seen_s:
        take_acknowledgement(alert, Acknowledged(alert.pressed_level, button_of(alert.device or "")), now_s)


def _notify(alert: Alert, seizure: AlertSeizure, situation: AlertContext, now_s: float) -> float | None:
    """Post what is due. Returns when to look again, or None when nothing more can become due."""
    team = situation.team
    if (overdue_s := _overdue_s(alert, seizure)) is not None and now_s >= overdue_s:
        seizure.overdue, overdue_s = True, None
    if alert.level > seizure.raised_level:
        seizure.raised_level, seizure.raised_s, alert.rounds = alert.level, now_s, 0
    tiers = {contact.tier for contact in team.contacts}
    check_s = max(CHECK_S, len(tiers) * situation.escalate_after_s)
    paging_until_s = max(seizure.raised_s, alert.live_until_s) + check_s
    paging = not alert.acknowledged and now_s < paging_until_s

    summary = f"{alert.phase(now_s)} {alert.acknowledged and alert.acknowledged_level} {alert.pressed_level}"
    if summary != seizure.told and (alert.announced or not paging):
        news = _news(alert, seizure, "page" if paging else "update", now_s)
        tell(alert, informed_contacts(alert, team), news, now_s)
    seizure.told = summary

    times_s = [overdue_s, alert.live_until_s if alert.phase(now_s) == "ongoing" else None]
    if paging:
        if _is_for_every_tier(alert, seizure):
            alert.tier = max(tiers, default=0)
        page = _news(alert, seizure, "page", now_s)
        times_s += [page_as_due(alert, page, team, situation.escalate_after_s, now_s), paging_until_s]
    alert.held = None
    return min((time_s for time_s in times_s if time_s is not None), default=None)


def _overdue_s(alert: Alert, seizure: AlertSeizure) -> float | None:
    """When the cloud escalates by itself, since it has heard no end. None if it will not."""
    settled = seizure.detection.ending == "ended" or alert.outcome == "false-alarm"
    if settled or alert.level == TOP_LEVEL or alert.opened_s > seizure.began_s + CHECK_S:
        return None
    return seizure.began_s + PROLONGED_S + _TIMER_SLACK_S


def _is_for_every_tier(alert: Alert, seizure: AlertSeizure) -> bool:
    long_one_in_backlog = seizure.backlog is not None and seizure.backlog.longest_s >= PROLONGED_S
    return alert.level == TOP_LEVEL or seizure.cluster > 0 or long_one_in_backlog


def _news(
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
        alert.post("operator", ToOperator(problem="seizure-unanswered"), now_s)
