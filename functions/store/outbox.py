"""Things to send, saved in the same write as the decision to send them, so that a crash loses none."""

from pydantic import BaseModel

from functions.aws.table import Due, Item
from functions.store.fields import Id
from functions.store.notifications import OutboxPayload
from functions.store.shards import Shards

LEASE_S = 10.0
DUE_SHARDS = Shards("alerts", 8)

# While a warning could still be live, a message must leave soon after an outage ends.
_EAGER_TRIES, _EAGER_PAUSE_S = 120, 30  # about an hour
_MOST_TRIES, _LONGEST_PAUSE_S = 400, 300  # about a day


class OutboxEntry(BaseModel):
    """`behind` is the parcel that this one replaced while it was being sent, and must not overtake."""

    id: int
    slot: str
    cargo: OutboxPayload
    not_before_s: float
    tries: int = 0
    leased: bool = False
    behind: int | None = None


class OutboxItem(Item):
    """An item that sends things and sets timers. `wake_s` is its next decision; `timer_s` its next timer."""

    patient: Id
    outbox: list[OutboxEntry] = []
    posted: int = 0
    wake_s: float | None = None
    timer_s: float = 0

    @property
    def next_s(self) -> float | None:
        times_s = [parcel.not_before_s for parcel in self.outbox]
        return min(times_s if self.wake_s is None else [*times_s, self.wake_s], default=None)

    def due(self) -> Due | None:
        return None if self.next_s is None else Due(DUE_SHARDS.of(self.patient), self.next_s)

    def post(self, slot: str, cargo: OutboxPayload, now_s: float) -> None:
        """Add a parcel. It replaces an unsent one in the same slot, whose news is now stale."""
        self.posted += 1
        parcel = OutboxEntry(id=self.posted, slot=slot, cargo=cargo, not_before_s=now_s)
        for old in self.outbox:
            if old.slot == slot and (old.leased or old.behind):
                parcel.not_before_s = max(now_s, old.not_before_s)
                parcel.behind = old.id if old.leased else old.behind
        self.outbox = [*(old for old in self.outbox if old.slot != slot), parcel]

    def claim(self, now_s: float) -> list[OutboxEntry]:
        """Lease what is ready. If the claimant dies, it is ready again when the lease ends."""
        ready = [parcel for parcel in self.outbox if parcel.not_before_s <= now_s]
        for parcel in ready:
            parcel.not_before_s, parcel.leased, parcel.behind = now_s + LEASE_S, True, None
            parcel.tries += 1
        return ready

    def settle(self, parcel_id: int, sent: bool, now_s: float) -> None:
        for parcel in list(self.outbox):
            if parcel.behind == parcel_id:
                parcel.not_before_s, parcel.behind = now_s, None
            elif parcel.id == parcel_id and (sent or parcel.tries >= _MOST_TRIES):
                self.outbox.remove(parcel)
            elif parcel.id == parcel_id:
                longest_s = _EAGER_PAUSE_S if parcel.tries < _EAGER_TRIES else _LONGEST_PAUSE_S
                parcel.not_before_s = now_s + min(2 ** (parcel.tries - 1), longest_s)
                parcel.leased = False
