"""The outbox: unsent messages and saved state, written by their own thread so that no disk stalls the loop.

Callers touch memory only. While the disk fails or hangs, messages wait in memory and are sent from there.
"""

import logging
import shutil
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from edge_agent.threads import Loop
from edge_agent.uplink.database import DROPPED, Database, OutboxChanges, is_corruption, set_aside
from edge_agent.uplink.message import BULK_LANES, DETECTION_LANES, URGENT_LANES, OutboxMessage
from preictal.wire.messages import FaultCode

MEMORY_BYTES = 8 * 2**20

_HEADS_PER_LANE = 32
_WRITE_TIMEOUT_S = 1.0
_RETRY_S = 2.0
_DISK_CHECK_INTERVAL_S = 30.0
_CORRUPTION_FAULT_S = 600.0
_MIN_LIMIT_BYTES = 2**20

_Saved = TypeVar("_Saved", bound=BaseModel)
log = logging.getLogger(__name__)


class Outbox:
    """A durable queue of messages for each lane, and a table of saved state.

    When the messages exceed `limit_bytes`, the oldest batches are evicted and counted in `dropped`.
    """

    def __init__(self, path: Path, loop: Loop, limit_bytes: int, reserve_bytes: int = 0) -> None:
        self.limit_bytes = limit_bytes
        self.free_bytes: int | None = None
        self.on_change: Callable[[], None] = lambda: None
        self._path = path
        self._reserve_bytes = reserve_bytes
        self._lock = threading.Condition()
        self._database: Database | None = None
        self._state: dict[str, str] = {}
        self._pending = OutboxChanges()
        self._heads: dict[int, OutboxMessage] = {}
        self._time_shift: tuple[float, str] | None = None
        self._attempted: set[int] = set()
        self._stored = self._stored_detections = 0
        self._holds_detections = False
        self._failure: str | None = None
        self._damaged_s: float | None = None
        self._unsaved_since_s: float | None = None
        self._closing = False
        self.dropped = 0
        self._save()
        self._thread = loop.spawn("outbox", self._run)

    def has_saved(self, name: str) -> bool:
        return name in self._state

    def saved(self, name: str, kind: type[_Saved]) -> _Saved | None:
        """Return a row of the saved state, or None if it is missing or cannot be read."""
        try:
            return kind.model_validate_json(self._state[name]) if name in self._state else None
        except ValidationError:
            log.warning("The saved %s cannot be read, so it is reset.", name)
            return None

    def commit(
        self, messages: Sequence[OutboxMessage] = (), state: Mapping[str, BaseModel] | None = None
    ) -> None:
        """Queue messages and save state in one transaction. For an alarm, wait up to 1 s for the disk."""
        texts = {name: value.model_dump_json() for name, value in (state or {}).items()}
        with self._lock:
            self._pending.state |= {
                name: text for name, text in texts.items() if self._state.get(name) != text
            }
            self._state |= texts
            for message in messages:
                if message.key:
                    self._drop_pending(lambda waiting: waiting.key == message.key)  # noqa: B023
                self._pending.messages[message.id] = message
            self._limit_memory()
            self._wake(wait=any(message.lane in URGENT_LANES for message in messages))

    def set_time_shift(self, shift_s: float, boot: str) -> None:
        """Give the shift to the messages that waited for the true time, so that they can be sent."""
        with self._lock:
            self._pending.time_shift = (shift_s, boot)
            self._wake(wait=True)
            self._time_shift = (shift_s, boot)
        self.on_change()

    def hold_detections(self, hold: bool) -> None:
        """Hold back or release the detection lanes. Held messages are not sent or counted in the backlog."""
        with self._lock:
            self._holds_detections = hold
        self.on_change()

    def withdraw(self, patient: str | None) -> None:
        """Delete the features of a patient who no longer consents."""
        with self._lock:
            self._drop_pending(lambda message: message.lane in BULK_LANES and message.patient == patient)
            self._pending.withdrawn.add(patient)
            self._wake()

    def waiting(self) -> list[OutboxMessage]:
        """Return the next messages of each lane that may be sent, oldest first."""
        with self._lock:
            messages = self._heads | (self._pending.messages if self._stalled() else {})
            withdrawn = self._pending.withdrawn
            dated = (
                each.dated(*self._time_shift) if self._time_shift else each for each in messages.values()
            )
            return [
                message
                for message in dated
                if message.shift_s is not None
                and not self._is_held(message)
                and not (
                    message.lane in BULK_LANES and message.patient in withdrawn and message.id in self._heads
                )
            ]

    def delivered(self, message: OutboxMessage) -> None:
        """Remove a message that the broker has accepted."""
        with self._lock:
            self._heads.pop(message.id, None)
            self._pending.messages.pop(message.id, None)
            self._pending.delivered.add(message.id)
            self._wake()

    @property
    def backlog(self) -> int:
        with self._lock:
            heads, unsaved = (
                sum(not self._is_held(message) for message in messages.values())
                for messages in (self._heads, self._pending.messages)
            )
            stored = self._stored - (self._stored_detections if self._holds_detections else 0)
            return max(stored - len(self._pending.delivered), heads) + unsaved

    @property
    def empty(self) -> bool:
        """Whether nothing is left to send, as far as a failing disk lets that be known."""
        with self._lock:
            return not self.backlog and (not self._pending or self._stalled())

    @property
    def short_of_space(self) -> bool:
        return self.free_bytes is not None and self.free_bytes < self._reserve_bytes

    def faults(self) -> dict[FaultCode, str]:
        faults: dict[FaultCode, str] = {}
        if self._failure:
            faults["disk-full"] = f"The disk cannot be written ({self._failure}). Alarms still work."
        elif self.short_of_space:
            faults["disk-full"] = (
                f"The disk has under {self._reserve_bytes >> 20} MB free. Alarms still work."
            )
        elif (since_s := self._unsaved_since_s) and time.monotonic() - since_s > 2 * _DISK_CHECK_INTERVAL_S:
            faults["disk-full"] = "The disk has stopped answering. Alarms still work."
        if self._damaged_s is not None and time.monotonic() - self._damaged_s < _CORRUPTION_FAULT_S:
            faults["outbox-corrupt"] = "The outbox was damaged and is set aside. Unsent data may be lost."
        return faults

    def close(self, wait_s: float = 10) -> None:
        with self._lock:
            self._closing = True
            self._lock.notify_all()
        self._thread.join(wait_s)

    def _is_held(self, message: OutboxMessage) -> bool:
        return self._holds_detections and message.lane in DETECTION_LANES

    def _stalled(self) -> bool:
        since_s = self._unsaved_since_s
        return bool(self._failure) or (since_s is not None and time.monotonic() - since_s >= _WRITE_TIMEOUT_S)

    def _wake(self, wait: bool = False) -> None:
        if self._pending and self._unsaved_since_s is None:
            self._unsaved_since_s = time.monotonic()
        self._lock.notify_all()
        if wait:
            self._lock.wait_for(lambda: not self._pending or self._stalled(), _WRITE_TIMEOUT_S)
        if self._stalled():
            self.on_change()

    def _drop_pending(self, unwanted: Callable[[OutboxMessage], bool]) -> None:
        for message in [message for message in self._pending.messages.values() if unwanted(message)]:
            del self._pending.messages[message.id]

    def _limit_memory(self) -> None:
        messages = self._pending.messages
        excess = sum(len(message.payload) for message in messages.values()) - MEMORY_BYTES
        if excess <= 0:
            return
        for message in [
            message for lane in BULK_LANES for message in messages.values() if message.lane == lane
        ]:
            if excess > 0:
                excess -= len(messages.pop(message.id).payload)
                self.dropped += 1
        self._pending.state[DROPPED] = str(self.dropped)

    def _run(self) -> None:
        closing = False
        while not closing:
            with self._lock:
                if self._failure:
                    self._lock.wait_for(lambda: self._closing or self._must_retry_now(), _RETRY_S)
                else:
                    self._lock.wait_for(lambda: self._closing or self._pending, _DISK_CHECK_INTERVAL_S)
                closing = self._closing
            self._save()
            self.on_change()
        self._disconnect()

    def _must_retry_now(self) -> bool:
        """Return whether an urgent message or a delivery has come since the last attempt to write."""
        messages = self._pending.messages.values()
        return not self._pending.delivered <= self._attempted or any(
            message.lane in URGENT_LANES and message.id not in self._attempted for message in messages
        )

    def _save(self) -> None:
        with suppress(OSError):
            self.free_bytes = shutil.disk_usage(self._path.parent).free
        with self._lock:
            self._attempted = self._pending.messages.keys() | self._pending.delivered
        failure = self._attempt(lambda changes: changes)
        # A disk with no room for features may have room for an alarm. Failing that, it can still be read.
        if failure and self._attempt(_without_bulk):
            self._attempt(lambda _: OutboxChanges())
        with self._lock:
            self._failure = failure
            self._lock.notify_all()

    def _attempt(self, choose: Callable[[OutboxChanges], OutboxChanges]) -> str | None:
        """Write the pending changes that `choose` selects, and return the error's text, if any."""
        for _ in range(2):
            try:
                self._write(self._database or self._connect(), choose)
            except sqlite3.Error as error:
                problem = str(error)
                if not (is_corruption(error) and self._replace_damaged(problem)):
                    break
            else:
                return None
        return problem

    def _connect(self) -> Database:
        self._database = database = Database(self._path)
        state = database.state()
        with self._lock:
            count = str(state.pop(DROPPED, ""))
            self.dropped = max(self.dropped, int(count) if count.isdecimal() else 0)
            self._state = state | self._state
        return database

    def _disconnect(self) -> None:
        if self._database:
            with suppress(sqlite3.Error):
                self._database.close()
        self._database = None

    def _replace_damaged(self, problem: str) -> bool:
        self._disconnect()
        try:
            aside = set_aside(self._path)
        except OSError:
            return False
        log.error("The outbox is damaged (%s), and is set aside as %s.", problem, aside)
        with self._lock:
            self._damaged_s = time.monotonic()
            self._pending.messages = self._heads | self._pending.messages
            self._pending.state = self._state | {DROPPED: str(self.dropped)}
            self._heads, self._stored, self._stored_detections = {}, 0, 0
        return True

    def _write(self, database: Database, choose: Callable[[OutboxChanges], OutboxChanges]) -> None:
        with self._lock:
            changes = choose(
                OutboxChanges(**{name: copy(value) for name, value in vars(self._pending).items()})
            )
            known, gone = dict(self._heads), self._pending.delivered - changes.delivered
        limit_bytes = self.limit_bytes
        if self.short_of_space:
            limit_bytes = min(limit_bytes, max(database.size_bytes, _MIN_LIMIT_BYTES))
        evicted = database.apply(changes, limit_bytes, self.dropped) if changes else 0
        heads, detections = database.heads(_HEADS_PER_LANE, known, gone), database.count_detections()
        with self._lock:
            self._clear_written(changes)
            self._heads = {
                key: message for key, message in heads.items() if key not in self._pending.delivered
            }
            self._stored, self._stored_detections = database.count, detections
            self.dropped += evicted

    def _clear_written(self, done: OutboxChanges) -> None:
        pending = self._pending
        pending.messages = {
            key: message for key, message in pending.messages.items() if key not in done.messages
        }
        pending.state = {name: text for name, text in pending.state.items() if done.state.get(name) != text}
        pending.delivered -= done.delivered
        pending.withdrawn -= done.withdrawn
        if pending.time_shift == done.time_shift:
            pending.time_shift = None
        self._unsaved_since_s = time.monotonic() if pending else None


def _without_bulk(changes: OutboxChanges) -> OutboxChanges:
    urgent = {key: message for key, message in changes.messages.items() if message.lane not in BULK_LANES}
    return replace(changes, messages=urgent)
