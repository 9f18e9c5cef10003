"""The store: detectors' states, sources' progress, events and unsent results, in one SQLite file.

Writes wait in memory, and a checkpoint commits them all in one short transaction. So whenever the
process dies, the file describes a single moment, and between checkpoints others may write to it.
Reads see only what has been committed. SQLite does not notice a changed byte within a value, so each
row carries a CRC-32 of its other columns.
"""

import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import starmap
from typing import Any, NamedTuple

import msgspec

from fpopstream import Event
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.source import Progress

from .errors import damaged_error, translate_errors
from .schema import APPLICATION_ID, MIGRATIONS, SCHEMA_VERSION

MAX_ROW_NUMBER = 2**63 - 1
PAGE_SIZE = 1000  # events to read at a time
ROW_BYTES = 2000  # that take about as long to commit as one more row does
BUSY_TIMEOUT = 60.0  # seconds for which a commit waits for another writer, unless told otherwise
OUTBOX_COLUMNS = "sink, stream, json, created, seconds, unit, crc"
EVENT_COLUMNS = "stream, id, kind, seconds, json, crc"
STREAM_COLUMNS = "name, settings, id_offset, ended, state, crc"
SAVE_STREAM = (
    f"INSERT INTO streams ({STREAM_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (name) "
    "DO UPDATE SET (settings, id_offset, ended, state, crc) = (?2, ?3, ?4, ?5, ?6)"
)


class SavedStream(NamedTuple):
    """A row of the table `streams`."""

    name: str
    settings: str  # JSON: the model and the options as they were given, and any timeline
    id_offset: int  # added to the detector's own event ids
    ended: int
    state: bytes


def with_checksum(*row: Any) -> tuple[Any, ...]:
    return *row, zlib.crc32(msgspec.msgpack.encode(row))


class Store:
    """An open store. Get one from `open_store` or `read_store`."""

    def __init__(self, path: str, connection: sqlite3.Connection) -> None:
        self.path, self._connection = path, connection
        self.committed_at = time.monotonic()
        self._progress: dict[str, str] = {}  # each source's JSON as last committed
        self.pending_bytes = 0  # a measure of the work that the next commit has to do
        self._writes: list[tuple[str, list[tuple[Any, ...]]]] = []  # statements and their rows
        self._snapshots: dict[str, SavedStream] = {}  # only each stream's newest is written
        self._pending_ids: dict[str, int] = {}  # each stream's highest id in `_writes`

    def streams(self, ended: bool = False) -> Iterator[SavedStream]:
        query = f"SELECT {STREAM_COLUMNS} FROM streams WHERE ended = ? ORDER BY number"
        return map(SavedStream._make, self.read_rows(query, [ended]))

    def stream(self, name: str) -> SavedStream | None:
        query = f"SELECT {STREAM_COLUMNS} FROM streams WHERE name = ?"
        rows = list(self.read_rows(query, [name]))
        return SavedStream._make(rows[0]) if rows else None

    def progress(self) -> dict[str, Progress]:
        self._progress = dict(self.read_rows("SELECT name, progress, crc FROM sources"))
        return {
            name: msgspec.json.decode(text, type=Progress) for name, text in self._progress.items()
        }

    def last_id(self, stream: str) -> int:
        """Return the highest id that the stream has used, even if that is not yet committed."""
        ((stored,),) = self.query("SELECT max(id) FROM events WHERE stream = ?", [stream])
        return max(stored or 0, self._pending_ids.get(stream, 0))

    def events(
        self, streams: Sequence[str], kinds: Sequence[str], since: float | None, until: float | None
    ) -> Iterator[tuple[str, Event]]:
        """Yield the matching events in the order in which they arrived.

        They are read a page at a time, because a long read makes the writer's log grow. An index
        gives arrival order only for a single stream. With any other index SQLite would sort again
        for every page, so those only find the first and the last matching row.
        """
        conditions, parameters = ["TRUE"], list[Any]()
        for column, wanted in (("stream", streams), ("kind", kinds)):
            if wanted:
                conditions.append(f"{column} IN ({', '.join('?' * len(wanted))})")
                parameters += wanted
        for condition, bound in (("seconds >= ?", since), ("seconds < ?", until)):
            if bound is not None:
                conditions.append(condition)
                parameters.append(bound)
        where = " AND ".join(conditions)
        index = "INDEXED BY events_by_stream" if len(streams) == 1 else "NOT INDEXED"
        query = (
            f"SELECT number, {EVENT_COLUMNS} FROM events {index} "
            f"WHERE number > ? AND number <= ? AND {where} ORDER BY number LIMIT {PAGE_SIZE}"
        )
        range_query = f"SELECT min(number) - 1, max(number) FROM events WHERE {where}"
        use_range = len(streams) > 1 or since is not None or until is not None
        with translate_errors(self.path):
            last, end = 0, MAX_ROW_NUMBER
            if use_range:
                last, end = self._connection.execute(range_query, parameters).fetchone()
            while page := self._connection.execute(query, [last, end, *parameters]).fetchall():
                last = page[-1][0]
                for row in page:
                    stream, *_, text = self.check_row(row[1:])
                    yield stream, _parse_event(text)

    def open_changes(self) -> Iterator[tuple[str, Event]]:
        """Yield, in order, the events of each change that is neither confirmed nor retracted."""
        query = (
            f"SELECT {EVENT_COLUMNS} FROM events WHERE (stream, id) IN (SELECT stream, id "
            "FROM events WHERE id > 0 GROUP BY stream, id "
            "HAVING NOT sum(kind IN ('confirmed', 'retracted'))) ORDER BY number"
        )
        return ((stream, _parse_event(text)) for stream, *_, text in self.read_rows(query))

    def add_events(self, events: Iterable[tuple[str, Event, float | None]]) -> None:
        """Add events, each given with its stream and with its time in seconds."""
        rows = []
        for stream, event, seconds in events:
            text = Result(stream, event).to_json().decode()
            rows.append(with_checksum(stream, event.id, event.kind, seconds, text))
            self._pending_ids[stream] = max(event.id, self._pending_ids.get(stream, 0))
        self.write(f"INSERT INTO events ({EVENT_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)", rows)

    def save_stream(self, stream: SavedStream) -> None:
        replaced = self._snapshots.get(stream.name)
        self.pending_bytes += len(stream.state) - (len(replaced.state) if replaced else -ROW_BYTES)
        self._snapshots[stream.name] = stream

    def delete_stream(self, name: str) -> None:
        self._snapshots.pop(name, None)
        self.write("DELETE FROM streams WHERE name = ?", [(name,)])

    def write(self, statement: str, rows: Iterable[tuple[Any, ...]], size: int = 0) -> None:
        """Run a statement for each row, at the next commit. `size` is the bytes in large values."""
        if listed := list(rows):
            self._writes.append((statement, listed))
            self.pending_bytes += size + ROW_BYTES * len(listed)

    def commit(self, sources: Mapping[str, Progress], timeout: float = BUSY_TIMEOUT) -> None:
        """Make all writes durable, with the progress that has changed.

        Raise StoreBusyError if another writer keeps the store for `timeout` seconds. The writes
        then wait for the next commit.
        """
        texts = {name: msgspec.json.encode(progress).decode() for name, progress in sources.items()}
        changed = [item for item in texts.items() if item[1] != self._progress.get(item[0], "{}")]
        if changed or self._writes or self._snapshots:
            with self._transaction(timeout) as connection:
                for statement, rows in self._writes:
                    connection.executemany(statement, rows)
                for statement, items in (
                    (SAVE_STREAM, self._snapshots.values()),
                    ("REPLACE INTO sources VALUES (?, ?, ?)", changed),
                ):
                    connection.executemany(statement, starmap(with_checksum, items))
        self._progress.update(changed)
        self._writes, self._snapshots, self._pending_ids = [], {}, {}
        self.pending_bytes, self.committed_at = 0, time.monotonic()

    @contextmanager
    def _transaction(self, timeout: float) -> Iterator[sqlite3.Connection]:
        connection = self._connection
        with translate_errors(self.path):
            ((usual,),) = connection.execute("PRAGMA busy_timeout")
            connection.execute(f"PRAGMA busy_timeout = {round(1000 * timeout)}")
            try:
                connection.execute("BEGIN IMMEDIATE")
            finally:
                connection.execute(f"PRAGMA busy_timeout = {usual}")
            with connection:
                yield connection

    def query(self, query: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with translate_errors(self.path):
            return self._connection.execute(query, parameters).fetchall()

    def read_rows(self, query: str, parameters: Sequence[Any] = ()) -> Iterator[Any]:
        with translate_errors(self.path):
            for row in self._connection.execute(query, parameters):
                yield self.check_row(row)

    def check_row(self, row: tuple[Any, ...]) -> tuple[Any, ...]:
        if with_checksum(*row[:-1]) != row:
            raise damaged_error(self.path, "a row's checksum does not match")
        return row[:-1]

    def is_new(self) -> bool:
        """Return whether the database is empty. Raise if this release cannot use it as a store."""
        application, version, tables = (
            self._connection.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if application == version == tables == 0:
            return True
        if application != APPLICATION_ID:
            raise ConnectorError(f"{self.path}: this database is not an fpopstream store")
        if not 1 <= version <= SCHEMA_VERSION:
            raise ConnectorError(
                f"{self.path}: the store has schema {version}, "
                f"and this release reads up to {SCHEMA_VERSION}; upgrade fpopstream"
            )
        return False

    def migrate(self) -> None:
        """Bring an empty or older store to this release's schema, in one transaction."""
        ((version,),) = self.query("PRAGMA user_version")
        if steps := "".join(MIGRATIONS[version:]):
            self._connection.executescript(
                f"BEGIN; {steps} PRAGMA user_version = {SCHEMA_VERSION}; COMMIT;"
            )

    def verify(self) -> None:
        """Check SQLite's own structures, and the checksum of every event and stream."""
        verdict = self._connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
        if verdict != "ok":
            raise damaged_error(self.path, verdict.splitlines()[-1])
        for table, columns in (("events", EVENT_COLUMNS), ("streams", STREAM_COLUMNS)):
            for _ in self.read_rows(f"SELECT {columns} FROM {table}"):
                pass


def _parse_event(text: str) -> Event:
    """Parse an event's JSON, ignoring any field that this release does not have."""
    fields = msgspec.json.decode(text)
    known: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in fields.items()
        if name in Event.__struct_fields__
    }
    return Event(**known)
