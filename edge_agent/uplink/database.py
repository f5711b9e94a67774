"""The SQLite file that holds the unsent messages, in the table `letters`, and the agent's saved state."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from edge_agent.uplink.message import BULK_LANES, DETECTION_LANES, OUTBOX_LANES, OutboxMessage

FORMAT = 1
DROPPED = "dropped"
MAX_DETECTIONS = 2000
"""The limit on messages in each detection lane, which would grow for ever if the cloud is never upgraded."""

_SCHEMA = f"""
BEGIN;
CREATE TABLE letters (
    place INTEGER PRIMARY KEY, id INTEGER NOT NULL UNIQUE, lane TEXT NOT NULL, shift_s REAL, key TEXT,
    patient TEXT, boot TEXT NOT NULL, payload BLOB NOT NULL
);
CREATE INDEX by_lane ON letters (lane, place);
CREATE UNIQUE INDEX by_key ON letters (key) WHERE key IS NOT NULL;
CREATE TABLE state (name TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_COLUMNS = "lane, payload, shift_s, key, patient, boot, id"
_BEYOND_THE_NEWEST = (
    "place IN (SELECT place FROM letters WHERE lane = ? ORDER BY place DESC LIMIT -1 OFFSET ?)"
)
_DISK_ERROR_CODES = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_NOMEM,
)


@dataclass
class OutboxChanges:
    """The changes that one transaction makes.

    `withdrawn` names patients whose features are to be deleted. `time_shift` is the shift and the boot id for
    messages that wait for the true time.
    """

    messages: dict[int, OutboxMessage] = field(default_factory=dict)
    state: dict[str, str] = field(default_factory=dict)
    delivered: set[int] = field(default_factory=set)
    withdrawn: set[str | None] = field(default_factory=set)
    time_shift: tuple[float, str] | None = None

    def __bool__(self) -> bool:
        return bool(self.messages or self.state or self.delivered or self.withdrawn or self.time_shift)


def is_corruption(error: Exception) -> bool:
    """Return whether the error comes from a damaged file, and not from the disk under it."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, sqlite3.Error) and code not in _DISK_ERROR_CODES


def set_aside(path: Path) -> Path:
    """Rename a damaged file, and return its new path. Only the latest is kept, so as not to fill the disk."""
    aside = path.with_suffix(".damaged")
    Path(f"{aside}-wal").unlink(missing_ok=True)
    if Path(f"{path}-wal").exists():
        Path(f"{path}-wal").replace(f"{aside}-wal")
    path.replace(aside)
    return aside


class Database:
    """The open file. Every method can raise `sqlite3.Error`."""

    def __init__(self, path: Path) -> None:
        self._db = sqlite3.connect(path, check_same_thread=False)
        try:
            self._prepare()
            sizes = self._db.execute("SELECT count(*), total(length(payload)) FROM letters").fetchone()
        except sqlite3.Error:
            self.close()
            raise
        self.count: int = sizes[0]
        self.size_bytes = int(sizes[1])

    def _prepare(self) -> None:
        # With an exclusive lock WAL needs no shared-memory file, which a full disk could not give.
        self._db.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            "PRAGMA secure_delete = FAST;"
        )
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version == 0:
            self._db.executescript(_SCHEMA)
        elif version != FORMAT:
            raise sqlite3.DatabaseError(f"it has format {version}, and this release reads {FORMAT}")

    def state(self) -> dict[str, str]:
        return dict(self._db.execute("SELECT name, value FROM state"))

    def apply(self, changes: OutboxChanges, limit_bytes: int, dropped: int) -> int:
        """Make the changes in one transaction, and return how many batches were evicted to meet the limit.

        If any were, their number plus `dropped` is saved as the total.
        """
        with self._transaction():
            for message_id in changes.delivered:
                self._delete("id = ?", message_id)
            for patient in changes.withdrawn:
                self._delete("lane IN (?, ?) AND patient IS ?", *BULK_LANES, patient)
            self._insert(changes.messages.values())
            for lane in {message.lane for message in changes.messages.values()}.intersection(DETECTION_LANES):
                self._delete(_BEYOND_THE_NEWEST, lane, MAX_DETECTIONS)
            if changes.time_shift:
                self._set_time_shift(*changes.time_shift)
            evicted = self._evict(limit_bytes)
            state = changes.state | ({DROPPED: str(dropped + evicted)} if evicted else {})
            self._db.executemany("REPLACE INTO state VALUES (?, ?)", state.items())
        return evicted

    def heads(
        self, per_lane: int, known: Mapping[int, OutboxMessage], gone: Collection[int]
    ) -> dict[int, OutboxMessage]:
        """Return each lane's oldest messages, without those `gone`. Those `known` are not read again."""
        query = "SELECT id FROM letters WHERE lane = ? ORDER BY place LIMIT ?"
        ids: list[int] = []
        for lane in OUTBOX_LANES:
            rows = self._db.execute(query, (lane, per_lane + len(gone)))
            ids += [row[0] for row in rows if row[0] not in gone][:per_lane]
        return {message_id: known.get(message_id) or self._read(message_id) for message_id in ids}

    def count_detections(self) -> int:
        query = "SELECT count(*) FROM letters WHERE lane IN (?, ?)"
        return int(self._db.execute(query, DETECTION_LANES).fetchone()[0])

    def close(self) -> None:
        self._db.close()

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        before = self.count, self.size_bytes
        try:
            with self._db:
                yield
        except sqlite3.Error:
            self.count, self.size_bytes = before
            raise

    def _read(self, message_id: int) -> OutboxMessage:
        row = self._db.execute(f"SELECT {_COLUMNS} FROM letters WHERE id = ?", (message_id,)).fetchone()
        if row is None or row[0] not in OUTBOX_LANES or not isinstance(row[1], bytes) or row[6] != message_id:
            raise sqlite3.DatabaseError("a row disagrees with its index")
        return OutboxMessage(*row)

    def _insert(self, messages: Iterable[OutboxMessage]) -> None:
        for message in messages:
            self._delete("id = ? OR key = ?", message.id, message.key)
            row = [getattr(message, name) for name in _COLUMNS.split(", ")]
            self._db.execute(f"INSERT INTO letters ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            self.count += 1
            self.size_bytes += len(message.payload)

    def _set_time_shift(self, shift_s: float, boot: str) -> None:
        undated = self._db.execute("SELECT id, lane, boot FROM letters WHERE shift_s IS NULL").fetchall()
        for message_id, lane, made_in in undated:
            dated = OutboxMessage(lane, b"", None, boot=made_in).dated(shift_s, boot)
            self._db.execute("UPDATE letters SET shift_s = ? WHERE id = ?", (dated.shift_s, message_id))

    def _evict(self, limit_bytes: int) -> int:
        before = self.count
        oldest = "place = (SELECT min(place) FROM letters WHERE lane = ?)"
        for lane in BULK_LANES:
            while self.size_bytes > limit_bytes and self._delete(oldest, lane):
                pass
        return before - self.count

    def _delete(self, condition: str, *values: object) -> int:
        query = f"DELETE FROM letters WHERE {condition} RETURNING length(payload)"
        sizes = [row[0] for row in self._db.execute(query, values)]
        self.count -= len(sizes)
        self.size_bytes -= sum(sizes)
        return len(sizes)
