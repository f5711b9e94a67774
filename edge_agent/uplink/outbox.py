"""Letters and saved state, kept on disk by a thread of their own so that no disk can stall the rest.

Callers touch memory only. While the disk refuses or hangs, letters wait there and are sent from there.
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
from edge_agent.uplink.database import DROPPED, Changes, Database, is_damage, set_aside
from edge_agent.uplink.message import BULK, DETECTION_LANES, URGENT, OutboxMessage
from preictal.wire.messages import FaultCode

MEMORY_BYTES = 8 * 2**20

_HEADS = 32
_TIMEOUT_S = 1.0
_RETRY_S = 2.0
_LOOK_AT_DISK_S = 30.0
_TELL_OF_DAMAGE_S = 600.0
_MIN_LIMIT_BYTES = 2**20

_Saved = TypeVar("_Saved", bound=BaseModel)
log = logging.getLogger(__name__)


class Outbox:
    def __init__(self, path: Path, loop: Loop, limit_bytes: int, reserve_bytes: int = 0) -> None:
        self.limit_bytes = limit_bytes
        self.free_bytes: int | None = None
        self.on_change: Callable[[], None] = lambda: None
        self._path = path
        self._reserve_bytes = reserve_bytes
        self._lock = threading.Condition()
        self._database: Database | None = None
        self._state: dict[str, str] = {}
        self._pending = Changes()
        self._heads: dict[int, OutboxMessage] = {}
        self._dating: tuple[float, str] | None = None
        self._offered: set[int] = set()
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
        try:
            return kind.model_validate_json(self._state[name]) if name in self._state else None
        except ValidationError:
            log.warning("The saved %s cannot be read, and starts afresh.", name)
            return None

    def commit(
        self, letters: Sequence[OutboxMessage] = (), state: Mapping[str, BaseModel] | None = None
    ) -> None:
        """Both reach the disk in one transaction. An alarm waits for that, but only for a second."""
        texts = {name: value.model_dump_json() for name, value in (state or {}).items()}
        with self._lock:
            self._pending.state |= {
                name: text for name, text in texts.items() if self._state.get(name) != text
            }
            self._state |= texts
            for letter in letters:
                if letter.key:
                    self._forget(lambda waiting: waiting.key == letter.key)  # noqa: B023
                self._pending.letters[letter.id] = letter
            self._bound_memory()
            self._wake(wait=any(letter.lane in URGENT for letter in letters))

    def date(self, shift_s: float, boot: str) -> None:
        """Release the letters that were held for want of the true time."""
        with self._lock:
            self._pending.dating = (shift_s, boot)
            self._wake(wait=True)
            self._dating = (shift_s, boot)
        self.on_change()

    def hold_detections(self, hold: bool) -> None:
        """While they are held, they are neither offered for sending nor counted in the backlog."""
        with self._lock:
            self._holds_detections = hold
        self.on_change()

    def withdraw(self, patient: str | None) -> None:
        """Delete the features of a patient who no longer consents."""
        with self._lock:
            self._forget(lambda letter: letter.lane in BULK and letter.patient == patient)
            self._pending.withdrawn.add(patient)
            self._wake()

    def waiting(self) -> list[OutboxMessage]:
        """The next letters of each lane, oldest first."""
        with self._lock:
            letters = self._heads | (self._pending.letters if self._stalled() else {})
            withdrawn = self._pending.withdrawn
            dated = (each.dated(*self._dating) if self._dating else each for each in letters.values())
            return [
                letter
                for letter in dated
                if letter.shift_s is not None
                and not self._is_held(letter)
                and not (letter.lane in BULK and letter.patient in withdrawn and letter.id in self._heads)
            ]

    def delivered(self, letter: OutboxMessage) -> None:
        with self._lock:
            self._heads.pop(letter.id, None)
            self._pending.letters.pop(letter.id, None)
            self._pending.delivered.add(letter.id)
            self._wake()

    @property
    def backlog(self) -> int:
        with self._lock:
            heads, unsaved = (
                sum(not self._is_held(letter) for letter in letters.values())
                for letters in (self._heads, self._pending.letters)
            )
            stored = self._stored - (self._stored_detections if self._holds_detections else 0)
            return max(stored - len(self._pending.delivered), heads) + unsaved

    @property
    def empty(self) -> bool:
        """Nothing is left to send, as far as the disk lets that be known."""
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
        elif (since_s := self._unsaved_since_s) and time.monotonic() - since_s > 2 * _LOOK_AT_DISK_S:
            faults["disk-full"] = "The disk has stopped answering. Alarms still work."
        if self._damaged_s is not None and time.monotonic() - self._damaged_s < _TELL_OF_DAMAGE_S:
            faults["outbox-corrupt"] = "The outbox was damaged and is set aside. Unsent data may be lost."
        return faults

    def close(self, wait_s: float = 10) -> None:
        with self._lock:
            self._closing = True
            self._lock.notify_all()
        self._thread.join(wait_s)

    def _is_held(self, letter: OutboxMessage) -> bool:
        return self._holds_detections and letter.lane in DETECTION_LANES

    def _stalled(self) -> bool:
        since_s = self._unsaved_since_s
        return bool(self._failure) or (since_s is not None and time.monotonic() - since_s >= _TIMEOUT_S)

    def _wake(self, wait: bool = False) -> None:
        if self._pending and self._unsaved_since_s is None:
            self._unsaved_since_s = time.monotonic()
        self._lock.notify_all()
        if wait:
            self._lock.wait_for(lambda: not self._pending or self._stalled(), _TIMEOUT_S)
        if self._stalled():
            self.on_change()

    def _forget(self, unwanted: Callable[[OutboxMessage], bool]) -> None:
        for letter in [letter for letter in self._pending.letters.values() if unwanted(letter)]:
            del self._pending.letters[letter.id]

    def _bound_memory(self) -> None:
        letters = self._pending.letters
        excess = sum(len(letter.payload) for letter in letters.values()) - MEMORY_BYTES
        if excess <= 0:
            return
        for letter in [letter for lane in BULK for letter in letters.values() if letter.lane == lane]:
            if excess > 0:
                excess -= len(letters.pop(letter.id).payload)
                self.dropped += 1
        self._pending.state[DROPPED] = str(self.dropped)

    def _run(self) -> None:
        closing = False
        while not closing:
            with self._lock:
                if self._failure:
                    self._lock.wait_for(lambda: self._closing or self._cannot_wait(), _RETRY_S)
                else:
                    self._lock.wait_for(lambda: self._closing or self._pending, _LOOK_AT_DISK_S)
                closing = self._closing
            self._save()
            self.on_change()
        self._disconnect()

    def _cannot_wait(self) -> bool:
        """Whether there is an alarm that the disk has not been offered, or a reason to read on."""
        letters = self._pending.letters.values()
        return not self._pending.delivered <= self._offered or any(
            letter.lane in URGENT and letter.id not in self._offered for letter in letters
        )

    def _save(self) -> None:
        with suppress(OSError):
            self.free_bytes = shutil.disk_usage(self._path.parent).free
        with self._lock:
            self._offered = self._pending.letters.keys() | self._pending.delivered
        failure = self._attempt(lambda changes: changes)
        # A disk with no room for features may have it for an alarm, and one with none can still be read.
        if failure and self._attempt(_without_bulk):
            self._attempt(lambda _: Changes())
        with self._lock:
            self._failure = failure
            self._lock.notify_all()

    def _attempt(self, choose: Callable[[Changes], Changes]) -> str | None:
        """Returns what went wrong, if anything."""
        for _ in range(2):
            try:
                self._write(self._database or self._connect(), choose)
            except sqlite3.Error as error:
                problem = str(error)
                if not (is_damage(error) and self._replace_damaged(problem)):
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
            self._pending.letters = self._heads | self._pending.letters
            self._pending.state = self._state | {DROPPED: str(self.dropped)}
            self._heads, self._stored, self._stored_detections = {}, 0, 0
        return True

    def _write(self, database: Database, choose: Callable[[Changes], Changes]) -> None:
        with self._lock:
            changes = choose(Changes(**{name: copy(value) for name, value in vars(self._pending).items()}))
            known, gone = dict(self._heads), self._pending.delivered - changes.delivered
        limit_bytes = self.limit_bytes
        if self.short_of_space:
            limit_bytes = min(limit_bytes, max(database.size_bytes, _MIN_LIMIT_BYTES))
        evicted = database.apply(changes, limit_bytes, self.dropped) if changes else 0
        heads, detections = database.heads(_HEADS, known, gone), database.count_detections()
        with self._lock:
            self._settle(changes)
            self._heads = {key: letter for key, letter in heads.items() if key not in self._pending.delivered}
            self._stored, self._stored_detections = database.count, detections
            self.dropped += evicted

    def _settle(self, done: Changes) -> None:
        pending = self._pending
        pending.letters = {key: letter for key, letter in pending.letters.items() if key not in done.letters}
        pending.state = {name: text for name, text in pending.state.items() if done.state.get(name) != text}
        pending.delivered -= done.delivered
        pending.withdrawn -= done.withdrawn
        if pending.dating == done.dating:
            pending.dating = None
        self._unsaved_since_s = time.monotonic() if pending else None


def _without_bulk(changes: Changes) -> Changes:
    urgent = {key: letter for key, letter in changes.letters.items() if letter.lane not in BULK}
    return replace(changes, letters=urgent)
