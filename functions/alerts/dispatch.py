"""Carrying decisions out: load, decide, save, send, save what was sent, and set the next timer.

The outbox is saved before anything leaves it, so dying at any point repeats a message at worst.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import Generic, TypeVar

from functions.alerts.events import Delivered
from functions.alerts.failures import record_failure
from functions.alerts.publisher import Publisher, Receipt
from functions.alerts.tasks import Timer
from functions.aws.cloud import Cloud
from functions.aws.queues import MAX_DELAY_S, send
from functions.aws.table import Item, StaleError, retrying
from functions.store.care_team import load_care_team
from functions.store.notifications import ToContact
from functions.store.outbox import OutboxEntry, OutboxItem
from functions.store.patients import PatientRecord

_TRIES_UNTIL_UNREACHABLE = 3

SenderT = TypeVar("SenderT", bound=OutboxItem)
EventT = TypeVar("EventT")


class Dispatcher(ABC, Generic[SenderT, EventT]):
    """Drives one stored item through one event. A timer gives `not_before_s`, as clocks differ a little."""

    def __init__(self, cloud: Cloud, patient: PatientRecord, not_before_s: float = 0) -> None:
        self.cloud = cloud
        self.patient = patient
        self.team = load_care_team(cloud.table, patient.id)
        self.escalate_after_s = patient.escalate_after_s or cloud.settings.escalate_after_s
        self._not_before_s = not_before_s

    @abstractmethod
    def load(self) -> SenderT: ...

    @abstractmethod
    def decide(
        self, item: SenderT, events: Sequence[EventT | Delivered], now_s: float
    ) -> tuple[SenderT, list[Item]]:
        """The item after the events, and what must be saved with it."""

    @abstractmethod
    def timer(self, at_s: float) -> Timer: ...

    def saved(self, before: SenderT, after: SenderT) -> None:
        """Called once for each change that was stored."""

    def run(self, event: EventT | Delivered) -> SenderT:
        item, parcels = self._commit([event], [])
        while parcels:
            receipts = Publisher(self.cloud, self.patient, self.team).deliver(parcels)
            item, parcels = self._commit(_deliveries(receipts), receipts)
            self._record_failures(receipts)
        self._set_timer(item)
        return item

    def record(self, event: EventT, entry: Item) -> SenderT:
        """Save a person's answer with its audit entry, and leave the sending to the alerts function."""

        def attempt() -> SenderT:
            before = self.load()
            item, others = self.decide(before, [event], self.now_s())
            if item != before:
                self.cloud.table.save(item, *others, entry)
            return item

        item = retrying(attempt)
        if item.outbox:
            send(self.cloud, "alerts", self.timer(0))
        return item

    def now_s(self) -> float:
        return max(time.time(), self._not_before_s)

    def _commit(
        self, events: Sequence[EventT | Delivered], receipts: list[Receipt]
    ) -> tuple[SenderT, list[OutboxEntry]]:
        def attempt() -> tuple[SenderT, list[OutboxEntry]]:
            before, now_s = self.load(), self.now_s()
            item = before.model_copy(deep=True)
            for receipt in receipts:
                item.settle(receipt.parcel.id, receipt.error is None, now_s)
            item, others = self.decide(item, events, now_s)
            parcels = item.claim(now_s)
            if item != before:
                self.cloud.table.save(item, *others)
                self.saved(before, item)
            return item, parcels

        return retrying(attempt)

    def _record_failures(self, receipts: list[Receipt]) -> None:
        for receipt in receipts:
            cargo = receipt.parcel.cargo
            if receipt.error and receipt.parcel.tries == 1 and isinstance(cargo, ToContact):
                record_failure(self.cloud, cargo.contact, f"SNS refused a message ({receipt.error})")

    def _set_timer(self, item: SenderT) -> None:
        now_s, next_s = self.now_s(), item.next_s
        if next_s is None or now_s < item.timer_s <= next_s:
            return
        item.timer_s = min(next_s, now_s + MAX_DELAY_S)
        send(self.cloud, "alerts", self.timer(item.timer_s), item.timer_s - now_s)
        with suppress(StaleError):  # whoever wrote since sets a timer of their own
            self.cloud.table.save(item)


def _deliveries(receipts: list[Receipt]) -> list[Delivered]:
    deliveries = []
    for receipt in receipts:
        if isinstance(cargo := receipt.parcel.cargo, ToContact):
            hopeless = receipt.error is not None and receipt.parcel.tries >= _TRIES_UNTIL_UNREACHABLE
            reachable = False if hopeless else receipt.subscribed
            deliveries.append(Delivered(cargo.contact, receipt.sent_s is not None, reachable))
    return deliveries
