"""Whom to page about a live alert that nobody has taken, and when."""

from collections.abc import Iterable

from functions.store.alerts import Alert, Delivery
from functions.store.care_team import CareTeam, Contact
from functions.store.notifications import AlertNotification, SeizureNotification, ToContact, ToOperator
from preictal.alarms.rules import ALARM

News = AlertNotification | SeizureNotification

# On the last tier, the pauses between rounds, as multiples of the escalation time. The last goes on.
_LAST_TIER_PAUSES = (0.5, 1, 2, 4, 5)


def page_as_due(alert: Alert, page: News, team: CareTeam, escalate_after_s: float, now_s: float) -> float:
    """Post whatever pages are due, and return when the next one is."""
    if not team.contacts:
        _tell_operator(alert, now_s)
        return now_s + escalate_after_s / 2  # someone may yet be added
    repeats = alert.level >= ALARM
    if alert.level > alert.paged_level or (repeats and now_s >= alert.next_page_s):
        _start_round(alert, page, team, escalate_after_s, now_s)
    while all(_is_unreachable(alert, contact) for contact in _reached_tiers(alert, team)):
        if not _move_up(alert, team, now_s):
            _tell_operator(alert, now_s)
            break
        _page(alert, page, [contact for contact in team.contacts if contact.tier == alert.tier], now_s)
        _plan_round(alert, team, escalate_after_s, now_s)
    return alert.next_page_s if repeats else alert.live_until_s


def page_test(alert: Alert, page: News, team: CareTeam, now_s: float) -> None:
    if not alert.announced:
        _page(alert, page, [contact for contact in team.contacts if alert.only in (None, contact.id)], now_s)


def informed_contacts(alert: Alert, team: CareTeam) -> list[Contact]:
    """Those who have been sent this alert. If nobody has, the first tier is taken in."""
    if informed := [contact for contact in team.contacts if contact.id in alert.deliveries]:
        return informed
    alert.tier = team.tier_after(0) or 0
    return [contact for contact in team.contacts if contact.tier == alert.tier]


def tell(alert: Alert, contacts: Iterable[Contact], news: News, now_s: float) -> None:
    for contact in contacts:
        alert.deliveries.setdefault(contact.id, Delivery())
        alert.post(contact.id, ToContact(contact=contact.id, saying=news), now_s)
        alert.announced = True


def _start_round(alert: Alert, page: News, team: CareTeam, escalate_after_s: float, now_s: float) -> None:
    if alert.paged_level < ALARM or alert.acknowledged_level >= alert.paged_level:
        # Nobody has been leaving an urgent page unanswered, so the clock starts now.
        alert.tier = max(alert.tier, team.tier_after(0) or 0)
        alert.tier_since_s, alert.rounds = now_s, 0
    elif now_s >= alert.tier_since_s + escalate_after_s:
        _move_up(alert, team, now_s)
    _page(alert, page, _reached_tiers(alert, team), now_s)
    _plan_round(alert, team, escalate_after_s, now_s)


def _page(alert: Alert, page: News, contacts: list[Contact], now_s: float) -> None:
    received_s = None if alert.announced or alert.held or alert.operator_told else alert.received_s
    repeat = alert.level <= alert.paged_level
    tell(alert, contacts, page.model_copy(update={"repeat": repeat, "received_s": received_s}), now_s)
    alert.paged_level = max(alert.paged_level, alert.level)


def _plan_round(alert: Alert, team: CareTeam, escalate_after_s: float, now_s: float) -> None:
    if team.tier_after(alert.tier) is None:
        pause = _LAST_TIER_PAUSES[min(alert.rounds, len(_LAST_TIER_PAUSES) - 1)]
        alert.next_page_s = now_s + pause * escalate_after_s
    else:
        alert.next_page_s = min(now_s + escalate_after_s / 2, alert.tier_since_s + escalate_after_s)
    alert.rounds += 1


def _move_up(alert: Alert, team: CareTeam, now_s: float) -> bool:
    if (tier := team.tier_after(alert.tier)) is None:
        return False
    alert.tier, alert.tier_since_s, alert.rounds = tier, now_s, 0
    return True


def _reached_tiers(alert: Alert, team: CareTeam) -> list[Contact]:
    return [contact for contact in team.contacts if contact.tier <= alert.tier]


def _is_unreachable(alert: Alert, contact: Contact) -> bool:
    return contact.id in alert.deliveries and alert.deliveries[contact.id].unreachable


def _tell_operator(alert: Alert, now_s: float) -> None:
    if not alert.operator_told:
        alert.operator_told = True
        alert.post("operator", ToOperator(problem="alert-unheard"), now_s)
