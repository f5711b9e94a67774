"""The loop that carries out decisions: load, decide, save, send, save the results, and set the next timer.

The outbox is saved before anything in it is sent, so a crash at any point can only repeat a send.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Generic, TypeVar

from functions.alerts.channels.base import Receipt, SendContext
from functions.alerts.channels.contact import measure_alert_delay, record_failure
from functions.alerts.events import DeliveryAttempted
from functions.alerts.publisher import Publisher
from functions.alerts.tasks import Timer
from functions.aws.cloud import Cloud
from functions.aws.queues import MAX_DELAY_S, send
from functions.aws.table import Item, StaleError, retry_on_conflict
from functions.store.care_team import load_care_team
from functions.store.notifications import ToContact
from functions.store.outbox import OutboxEntry, OutboxItem
from functions.store.patients import PatientRecord

_TRIES_UNTIL_UNREACHABLE = 3

ItemT = TypeVar("ItemT", bound=OutboxItem)
EventT = TypeVar("EventT")


class Dispatcher(ABC, Generic[ItemT, EventT]):
    """The base class that applies an event to one stored item and sends what is due in its outbox.

    A timer passes its own time as `not_before_s`. The dispatcher's clock never reads earlier than that,
    because the clocks of two Lambda instances differ a little.
    """

    def __init__(self, cloud: Cloud, patient: PatientRecord, not_before_s: float = 0) -> None:
        self.cloud = cloud
        self.patient = patient
        self.team = load_care_team(cloud.table, patient.id)
        self.escalate_after_s = patient.escalate_after_s or cloud.settings.escalate_after_s
        self._not_before_s = not_before_s

    @abstractmethod
    def load(self) -> ItemT:
        """Read the item from the table, or return a new one."""

    @abstractmethod
    def decide(
        self, item: ItemT, events: Sequence[EventT | DeliveryAttempted], now_s: float
    ) -> tuple[ItemT, list[Item]]:
        """Return the item after the events, and other items to save in the same transaction."""

    @abstractmethod
    def timer(self, at_s: float) -> Timer:
        """Return the task that wakes this item at `at_s`."""

    def on_saved(self, before: ItemT, after: ItemT) -> None:
        """React to a change that `run` has stored. By default, do nothing."""

    def run(self, event: EventT | DeliveryAttempted) -> ItemT:
        """Apply an event, send outbox entries until none is due, set the next timer and return the item."""
        item, entries = self._commit([event], [])
        while entries:
            receipts = Publisher(SendContext(self.cloud, self.patient, self.team)).publish(entries)
            for receipt in receipts:
                measure_alert_delay(receipt)
            item, entries = self._commit(_delivery_events(receipts), receipts)
            self._record_failures(receipts)
        self._set_timer(item)
        return item

    def save_answer(self, event: EventT, audit_entry: Item) -> ItemT:
        """Save a person's answer with its audit entry, and wake the alerts function to send the outbox."""

        def attempt() -> ItemT:
            before = self.load()
            item, others = self.decide(before, [event], self.now_s())
            if item != before:
                self.cloud.table.save(item, *others, audit_entry)
            return item

        item = retry_on_conflict(attempt)
        if item.outbox:
            send(self.cloud, "alerts", self.timer(0))
        return item

    def now_s(self) -> float:
        return max(time.time(), self._not_before_s)

    def _commit(
        self, events: Sequence[EventT | DeliveryAttempted], receipts: list[Receipt]
    ) -> tuple[ItemT, list[OutboxEntry]]:
        """Apply the receipts and events, claim the entries that are due, and save. Retry on a conflict."""

        def attempt() -> tuple[ItemT, list[OutboxEntry]]:
            before, now_s = self.load(), self.now_s()
            item = before.model_copy(deep=True)
            for receipt in receipts:
                item.record_attempt(receipt.entry.id, receipt.error is None, now_s)
            item, others = self.decide(item, events, now_s)
            entries = item.claim(now_s)
            if item != before:
                self.cloud.table.save(item, *others)
                self.on_saved(before, item)
            return item, entries

        return retry_on_conflict(attempt)

    def _record_failures(self, receipts: list[Receipt]) -> None:
        for receipt in receipts:
            payload = receipt.entry.cargo
            if receipt.error and receipt.entry.tries == 1 and isinstance(payload, ToContact):
                record_failure(self.cloud, payload.contact, f"SNS refused a message ({receipt.error})")

    def _set_timer(self, item: ItemT) -> None:
        """Queue a timer for the item's next due time, unless a pending timer fires by then."""
        now_s, next_s = self.now_s(), item.next_s
        if next_s is None or now_s < item.timer_s <= next_s:
            return
        item.timer_s = min(next_s, now_s + MAX_DELAY_S)
        send(self.cloud, "alerts", self.timer(item.timer_s), item.timer_s - now_s)
        with suppress(StaleError):  # the handler that changed the item meanwhile sets its own timer
            self.cloud.table.save(item)


def _delivery_events(receipts: list[Receipt]) -> list[DeliveryAttempted]:
    """Turn the receipts of notifications to contacts into events for the next decision."""
    deliveries = []
    for receipt in receipts:
        if isinstance(payload := receipt.entry.cargo, ToContact):
            unreachable = receipt.error is not None and receipt.entry.tries >= _TRIES_UNTIL_UNREACHABLE
            reachable = False if unreachable else receipt.subscribed
            deliveries.append(DeliveryAttempted(payload.contact, receipt.sent_s is not None, reachable))
    return deliveries
