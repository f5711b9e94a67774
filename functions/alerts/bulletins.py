"""Faults, recoveries, late warnings and news: what to tell the care team, once each. Decisions only."""

import hashlib

from functions.alerts.events import Delivered
from functions.alerts.state_machine import AlertContext
from functions.store.bulletins import Bulletins, FaultState
from functions.store.care_team import CareTeam, Contact
from functions.store.notifications import (
    Bulletin,
    Cause,
    FaultNotification,
    LateNotification,
    Notification,
    TextNotification,
    ToContact,
    ToOperator,
)

BLINDING: frozenset[Cause] = frozenset(
    {"device-offline", "signal-lost", "electrodes-off", "wrong-rate", "cloud-model-failed"}
)

_REMEMBERED = 200

BulletinEvent = Bulletin | LateNotification | Delivered | None


def step(board: Bulletins, situation: AlertContext, event: BulletinEvent, now_s: float) -> Bulletins:
    """The bulletins after an event, or with None after time alone. The ones given are left as they were."""
    board, team = board.model_copy(deep=True), situation.team
    match event:
        case Bulletin():
            _take_notice(board, team, event, now_s)
        case LateNotification():
            _take_late(board, event, now_s + situation.escalate_after_s / 8)
        case Delivered():
            _take_delivery(board, team, event, now_s)
    waits_s = [_tell_condition(board, team, cause, now_s) for cause in board.conditions]
    waits_s.append(_tell_late(board, team, now_s))
    board.wake_s = min((wait_s for wait_s in waits_s if wait_s is not None), default=None)
    return board


def _is_new(board: Bulletins, key: str) -> bool:
    digest = hashlib.sha256(key.encode()).hexdigest()[:12]
    if digest in board.seen:
        return False
    board.seen = [*board.seen, digest][-_REMEMBERED:]
    return True


def _take_notice(board: Bulletins, team: CareTeam, notice: Bulletin, now_s: float) -> None:
    if not _is_new(board, f"{notice.kind} {notice.key}"):
        return
    if notice.cause is None:
        _tell(board, team, notice.key, TextNotification(text=notice.detail), now_s)
        return
    active = notice.kind == "fault"
    if not active:
        _is_new(board, f"fault {notice.key}")  # should its fault come after it, that is old news
    condition = board.conditions.setdefault(notice.cause, FaultState(active=active, at_s=notice.at_s))
    if notice.at_s >= condition.at_s:
        condition.active, condition.at_s, condition.detail = active, notice.at_s, notice.detail[:300]


def _take_late(board: Bulletins, late: LateNotification, due_s: float) -> None:
    """Late warnings come in backlogs, so they are gathered for a moment and reported together."""
    if not _is_new(board, f"late {late.alert}"):
        return
    if board.late is None:
        board.late, board.late_due_s = late, max(due_s, board.late_reports.ready_s)
        return
    board.late = LateNotification(
        alert=late.alert,
        count=board.late.count + 1,
        started_s=min(board.late.started_s, late.started_s),
        ends_s=max(board.late.ends_s, late.ends_s),
    )


def _take_delivery(board: Bulletins, team: CareTeam, event: Delivered, now_s: float) -> None:
    if event.reachable is False:
        board.unreachable = sorted({*board.unreachable, event.contact})
        if all(contact.id in board.unreachable for contact in _readers(team)):
            _tell_operator(board, now_s)


def _tell_condition(board: Bulletins, team: CareTeam, cause: Cause, now_s: float) -> float | None:
    """Flapping is bounded by holding recoveries, never faults, so that the team errs on the wary side."""
    condition = board.conditions[cause]
    if condition.active == condition.told_active:
        return None
    if (snoozed_until_s := team.snoozed_until_s(now_s, "faults")) is not None:
        return snoozed_until_s
    if not condition.active:
        if now_s < condition.recoveries.ready_s:
            return condition.recoveries.ready_s
        condition.recoveries.spend(now_s)
    condition.told_active = condition.active
    news = FaultNotification(
        cause=cause,
        recovered=not condition.active,
        at_s=condition.at_s,
        detail=condition.detail,
        still_blind=any(other.active for name, other in board.conditions.items() if name in BLINDING),
    )
    _tell(board, team, cause, news, now_s)
    return None


def _tell_late(board: Bulletins, team: CareTeam, now_s: float) -> float | None:
    if board.late is None:
        return None
    if now_s < board.late_due_s:
        return board.late_due_s
    board.late_reports.spend(now_s)
    _tell(board, team, f"late {board.late.alert}", board.late, now_s)
    board.late = None
    return None


def _tell(board: Bulletins, team: CareTeam, subject: str, saying: Notification, now_s: float) -> None:
    board.unreachable = []
    for contact in _readers(team):
        board.post(f"{contact.id} {subject}", ToContact(contact=contact.id, saying=saying), now_s)
    if not _readers(team) and not isinstance(saying, TextNotification):
        _tell_operator(board, now_s)


def _readers(team: CareTeam) -> list[Contact]:
    return [contact for contact in team.contacts if contact.bulletins]


def _tell_operator(board: Bulletins, now_s: float) -> None:
    if now_s >= board.operator_reports.ready_s:
        board.operator_reports.spend(now_s)
        board.post("operator", ToOperator(problem="bulletin-unheard"), now_s)
