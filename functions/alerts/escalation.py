"""Decide whom to page, and when, about an alert that nobody has acknowledged.

Paging starts with the lowest tier of contacts and repeats in rounds. Each time `escalate_after_s` passes, or
as soon as everyone paged so far is unreachable, the next tier is added.
"""

from collections.abc import Iterable

from functions.store.alerts import Alert, Delivery
from functions.store.care_team import CareTeam, Contact
from functions.store.notifications import AlertNotification, SeizureNotification, ToContact, ToOperator
from preictal.alarms.rules import ALARM

PageOrUpdate = AlertNotification | SeizureNotification

# The pauses between rounds on the last tier, as multiples of `escalate_after_s`. The final one repeats.
_LAST_TIER_PAUSES = (0.5, 1, 2, 4, 5)


def page_if_due(
    alert: Alert, page: PageOrUpdate, team: CareTeam, escalate_after_s: float, now_s: float
) -> float:
    """Add the pages that are due to the outbox, and return when to call this again."""
    if not team.contacts:
        _notify_operator(alert, now_s)
        return now_s + escalate_after_s / 2  # a contact may be added meanwhile
    repeats = alert.level >= ALARM
    if alert.level > alert.paged_level or (repeats and now_s >= alert.next_page_s):
        _start_round(alert, page, team, escalate_after_s, now_s)
    while all(_is_unreachable(alert, contact) for contact in _contacts_up_to_tier(alert, team)):
        if not _escalate(alert, team, now_s):
            _notify_operator(alert, now_s)
            break
        _page(alert, page, [contact for contact in team.contacts if contact.tier == alert.tier], now_s)
        _schedule_next_round(alert, team, escalate_after_s, now_s)
    return alert.next_page_s if repeats else alert.live_until_s


def page_test(alert: Alert, page: PageOrUpdate, team: CareTeam, now_s: float) -> None:
    """Page every contact, or the one that the test is for, once."""
    if not alert.announced:
        _page(alert, page, [contact for contact in team.contacts if alert.only in (None, contact.id)], now_s)


def contacts_to_update(alert: Alert, team: CareTeam) -> list[Contact]:
    """Return the contacts who were sent this alert, or else select and return the first tier."""
    if notified := [contact for contact in team.contacts if contact.id in alert.deliveries]:
        return notified
    alert.tier = team.tier_after(0) or 0
    return [contact for contact in team.contacts if contact.tier == alert.tier]


def notify(alert: Alert, contacts: Iterable[Contact], notification: PageOrUpdate, now_s: float) -> None:
    """Add a notification to the alert's outbox for each of the contacts."""
    for contact in contacts:
        alert.deliveries.setdefault(contact.id, Delivery())
        alert.add_to_outbox(contact.id, ToContact(contact=contact.id, saying=notification), now_s)
        alert.announced = True


def _start_round(
    alert: Alert, page: PageOrUpdate, team: CareTeam, escalate_after_s: float, now_s: float
) -> None:
    if alert.paged_level < ALARM or alert.acknowledged_level >= alert.paged_level:
        # No urgent page is waiting for an answer, so the time until escalation starts now.
        alert.tier = max(alert.tier, team.tier_after(0) or 0)
        alert.tier_since_s, alert.rounds = now_s, 0
    elif now_s >= alert.tier_since_s + escalate_after_s:
        _escalate(alert, team, now_s)
    _page(alert, page, _contacts_up_to_tier(alert, team), now_s)
    _schedule_next_round(alert, team, escalate_after_s, now_s)


def _page(alert: Alert, page: PageOrUpdate, contacts: list[Contact], now_s: float) -> None:
    received_s = None if alert.announced or alert.held or alert.operator_told else alert.received_s
    repeat = alert.level <= alert.paged_level
    notify(alert, contacts, page.model_copy(update={"repeat": repeat, "received_s": received_s}), now_s)
    alert.paged_level = max(alert.paged_level, alert.level)


def _schedule_next_round(alert: Alert, team: CareTeam, escalate_after_s: float, now_s: float) -> None:
    if team.tier_after(alert.tier) is None:
        pause = _LAST_TIER_PAUSES[min(alert.rounds, len(_LAST_TIER_PAUSES) - 1)]
        alert.next_page_s = now_s + pause * escalate_after_s
    else:
        alert.next_page_s = min(now_s + escalate_after_s / 2, alert.tier_since_s + escalate_after_s)
    alert.rounds += 1


def _escalate(alert: Alert, team: CareTeam, now_s: float) -> bool:
    """Move the alert to the next tier. Return False if there is none."""
    if (tier := team.tier_after(alert.tier)) is None:
        return False
    alert.tier, alert.tier_since_s, alert.rounds = tier, now_s, 0
    return True


def _contacts_up_to_tier(alert: Alert, team: CareTeam) -> list[Contact]:
    return [contact for contact in team.contacts if contact.tier <= alert.tier]


def _is_unreachable(alert: Alert, contact: Contact) -> bool:
    return contact.id in alert.deliveries and alert.deliveries[contact.id].unreachable


def _notify_operator(alert: Alert, now_s: float) -> None:
    if not alert.operator_told:
        alert.operator_told = True
        alert.add_to_outbox("operator", ToOperator(problem="alert-unheard"), now_s)
