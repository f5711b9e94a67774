"""The SQLite file that holds the waiting letters and the agent's saved state."""

import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from edge_agent.uplink.message import BULK, DETECTION_LANES, OUTBOX_LANES, OutboxMessage

FORMAT = 1
DROPPED = "dropped"
MAX_DETECTIONS = 2000
"""The most letters in each of the detection lanes, which a cloud that is never upgraded would fill."""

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
_OUT_OF_ORDER = (
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_CANTOPEN,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_NOMEM,
)


@dataclass
class Changes:
    """What one transaction does. `dating` is the shift and the boot for letters that are held."""

    letters: dict[int, OutboxMessage] = field(default_factory=dict)
    state: dict[str, str] = field(default_factory=dict)
    delivered: set[int] = field(default_factory=set)
    withdrawn: set[str | None] = field(default_factory=set)
    dating: tuple[float, str] | None = None

    def __bool__(self) -> bool:
        return bool(self.letters or self.state or self.delivered or self.withdrawn or self.dating)


def is_damage(error: Exception) -> bool:
    """Whether the file is at fault, and not the disk under it."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return isinstance(error, sqlite3.Error) and code not in _OUT_OF_ORDER


def set_aside(path: Path) -> Path:
    """Only the latest damaged file is kept, so that they cannot fill the disk."""
    aside = path.with_suffix(".damaged")
    Path(f"{aside}-wal").unlink(missing_ok=True)
    if Path(f"{path}-wal").exists():
        Path(f"{path}-wal").replace(f"{aside}-wal")
    path.replace(aside)
    return aside


class Database:
    """Every method can raise `sqlite3.Error`."""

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

    def apply(self, changes: Changes, limit_bytes: int, dropped: int) -> int:
        """Returns how many batches gave way to the limit, and saves that plus `dropped`."""
        with self._transaction():
            for letter_id in changes.delivered:
                self._delete("id = ?", letter_id)
            for patient in changes.withdrawn:
                self._delete("lane IN (?, ?) AND patient IS ?", *BULK, patient)
            self._insert(changes.letters.values())
            for lane in {letter.lane for letter in changes.letters.values()}.intersection(DETECTION_LANES):
                self._delete(_BEYOND_THE_NEWEST, lane, MAX_DETECTIONS)
            if changes.dating:
                self._date(*changes.dating)
            evicted = self._evict(limit_bytes)
            state = changes.state | ({DROPPED: str(dropped + evicted)} if evicted else {})
            self._db.executemany("REPLACE INTO state VALUES (?, ?)", state.items())
        return evicted

    def heads(
        self, each: int, known: Mapping[int, OutboxMessage], gone: Collection[int]
    ) -> dict[int, OutboxMessage]:
        """The oldest letters of every lane, but for those `gone`. Those in `known` are not read again."""
        query = "SELECT id FROM letters WHERE lane = ? ORDER BY place LIMIT ?"
        ids: list[int] = []
        for lane in OUTBOX_LANES:
            rows = self._db.execute(query, (lane, each + len(gone)))
            ids += [row[0] for row in rows if row[0] not in gone][:each]
        return {letter_id: known.get(letter_id) or self._read(letter_id) for letter_id in ids}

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

    def _read(self, letter_id: int) -> OutboxMessage:
        row = self._db.execute(f"SELECT {_COLUMNS} FROM letters WHERE id = ?", (letter_id,)).fetchone()
        if row is None or row[0] not in OUTBOX_LANES or not isinstance(row[1], bytes) or row[6] != letter_id:
            raise sqlite3.DatabaseError("a row disagrees with its index")
        return OutboxMessage(*row)

    def _insert(self, letters: Iterable[OutboxMessage]) -> None:
        for letter in letters:
            self._delete("id = ? OR key = ?", letter.id, letter.key)
            row = [getattr(letter, name) for name in _COLUMNS.split(", ")]
            self._db.execute(f"INSERT INTO letters ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)", row)
            self.count += 1
            self.size_bytes += len(letter.payload)

    def _date(self, shift_s: float, boot: str) -> None:
        held = self._db.execute("SELECT id, lane, boot FROM letters WHERE shift_s IS NULL").fetchall()
        for letter_id, lane, made_in in held:
            dated = OutboxMessage(lane, b"", None, boot=made_in).dated(shift_s, boot)
            self._db.execute("UPDATE letters SET shift_s = ? WHERE id = ?", (dated.shift_s, letter_id))

    def _evict(self, limit_bytes: int) -> int:
        before = self.count
        oldest = "place = (SELECT min(place) FROM letters WHERE lane = ?)"
        for lane in BULK:
            while self.size_bytes > limit_bytes and self._delete(oldest, lane):
                pass
        return before - self.count

    def _delete(self, condition: str, *values: object) -> int:
        query = f"DELETE FROM letters WHERE {condition} RETURNING length(payload)"
        sizes = [row[0] for row in self._db.execute(query, values)]
        self.count -= len(sizes)
        self.size_bytes -= sum(sizes)
        return len(sizes)
