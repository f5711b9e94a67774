"""The transactional outbox, in which a thing to send is saved in the same write as the decision to send it.

A crash can therefore repeat a send, but cannot lose one.
"""

from pydantic import BaseModel

from functions.aws.table import Due, Item
from functions.store.fields import Id
from functions.store.notifications import OutboxPayload
from functions.store.shards import Shards

LEASE_S = 10.0
DUE_SHARDS = Shards("alerts", 8)

# The backoff stays short while a warning could still be live, so that a page is sent soon after an outage.
_FAST_TRIES, _FAST_MAX_BACKOFF_S = 120, 30  # about an hour of retries
_MAX_TRIES, _MAX_BACKOFF_S = 400, 300  # about a day of retries


class OutboxEntry(BaseModel):
    """One payload that waits to be sent, with the state of its retries.

    `cargo` is the payload. `slot` names its recipient or subject, and an outbox holds one entry for each
    slot. `leased` is set while a send is under way. `behind` is the id of an entry that this one replaced
    during that entry's send, and which this one must not overtake.
    """

    id: int
    slot: str
    cargo: OutboxPayload
    not_before_s: float
    tries: int = 0
    leased: bool = False
    behind: int | None = None


class OutboxItem(Item):
    """The base class of table items that have an outbox and timers.

    `posted` counts the entries ever added, and gives each its id. `wake_s` is when the item's next decision
    is due. `timer_s` is when the timer task that was last queued for it fires.
    """

    patient: Id
    outbox: list[OutboxEntry] = []
    posted: int = 0
    wake_s: float | None = None
    timer_s: float = 0

    @property
    def next_s(self) -> float | None:
        """When the next send or decision is due, or None if there is none."""
        times_s = [entry.not_before_s for entry in self.outbox]
        return min(times_s if self.wake_s is None else [*times_s, self.wake_s], default=None)

    def due(self) -> Due | None:
        return None if self.next_s is None else Due(DUE_SHARDS.of(self.patient), self.next_s)

    def add_to_outbox(self, slot: str, payload: OutboxPayload, now_s: float) -> None:
        """Add an entry. It replaces any unsent entry in the same slot, which is out of date."""
        self.posted += 1
        entry = OutboxEntry(id=self.posted, slot=slot, cargo=payload, not_before_s=now_s)
        for old in self.outbox:
            if old.slot == slot and (old.leased or old.behind):
                entry.not_before_s = max(now_s, old.not_before_s)
                entry.behind = old.id if old.leased else old.behind
        self.outbox = [*(old for old in self.outbox if old.slot != slot), entry]

    def claim(self, now_s: float) -> list[OutboxEntry]:
        """Lease and return the entries that are due. If the caller dies, they are due when the lease ends."""
        ready = [entry for entry in self.outbox if entry.not_before_s <= now_s]
        for entry in ready:
            entry.not_before_s, entry.leased, entry.behind = now_s + LEASE_S, True, None
            entry.tries += 1
        return ready

    def record_attempt(self, entry_id: int, sent: bool, now_s: float) -> None:
        """Record the result of a send, and release any entry that was waiting behind it.

        An entry that was sent, or that has used all its tries, is removed. Any other is retried with backoff.
        """
        for entry in list(self.outbox):
            if entry.behind == entry_id:
                entry.not_before_s, entry.behind = now_s, None
            elif entry.id == entry_id and (sent or entry.tries >= _MAX_TRIES):
                self.outbox.remove(entry)
            elif entry.id == entry_id:
                max_backoff_s = _FAST_MAX_BACKOFF_S if entry.tries < _FAST_TRIES else _MAX_BACKOFF_S
                entry.not_before_s = now_s + min(2 ** (entry.tries - 1), max_backoff_s)
                entry.leased = False
