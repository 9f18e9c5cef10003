"""The store: detectors' states, sources' progress, events and unsent results, in one SQLite file.

Writes wait in memory, and a checkpoint commits them all in one short transaction. So whenever the
process dies, the file describes a single moment, and between checkpoints others may write to it.
Reads see only what has been committed. SQLite does not notice a changed byte within a value, so
each row carries a CRC-32 of its content.
"""

import os
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import starmap
from typing import Any, NamedTuple

import msgspec
import numpy as np

from fpopstream import Event
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.results import Result, parse_event
from fpopstream.connectors.core.source import DECODE_ERRORS, Progress

from .errors import damaged_error, translate_errors
from .schema import APPLICATION_ID, FIRST_TABLES, MIGRATIONS, SCHEMA_VERSION

PAGE_SIZE = 500  # events to read at a time
ROWS_PER_FETCH = 32  # few, since a stream's row can be large
MAX_INDEXED_CHECK = 200_000  # events whose indexes can be verified in about a second
STEPS_PER_SIGNAL_CHECK = 10_000  # of SQLite's virtual machine
ROW_BYTES = 2000  # that take about as long to commit as one more row does
BUSY_TIMEOUT = 60.0  # seconds to wait for another writer, unless told otherwise
OUTBOX_COLUMNS = "sink, stream, json, created, seconds, unit, crc"
EVENT_COLUMNS = "stream, id, kind, seconds, json, crc"
STREAM_COLUMNS = "name, settings, id_offset, ended, state, crc"
SAVE_STREAM = (
    f"INSERT INTO streams ({STREAM_COLUMNS}, stored) "
    "VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (name) "
    "DO UPDATE SET (settings, id_offset, ended, state, crc, stored) = (?2, ?3, ?4, ?5, ?6, ?7)"
)
ADD_EVENT = f"INSERT INTO events ({EVENT_COLUMNS}, stored) VALUES (?, ?, ?, ?, ?, ?, ?)"
SAVE_EXCERPT = (  # unless what it belongs to has been deleted meanwhile
    "REPLACE INTO excerpts SELECT ?1, ?2, ?3, ?4 WHERE ?2 = 0 "
    "OR EXISTS (SELECT 1 FROM events WHERE stream = ?1 AND id = ?2)"
)
CHECKED_COLUMNS = {  # by table: those that the checksum covers, and then the checksum
    "events": EVENT_COLUMNS,
    "streams": STREAM_COLUMNS,
    "sources": "name, progress, crc",
    "outbox": OUTBOX_COLUMNS,
    "journal": "number, entry, crc",
    "excerpts": "stream, id, data, crc",
    "last_ids": "stream, id, crc",
    "requests": "json, expires, crc",
}


class SavedStream(NamedTuple):
    """A row of the table `streams`."""

    name: str
    settings: str  # JSON: the model and the options as they were given, and any timeline
    id_offset: int  # added to the detector's own event ids
    ended: int
    state: bytes


def with_checksum(*row: Any) -> tuple[Any, ...]:
    return *row, zlib.crc32(msgspec.msgpack.encode(row))


def event_conditions(
    streams: Sequence[str], kinds: Sequence[str], since: float | None, until: float | None
) -> tuple[str, list[Any]]:
    """Return the SQL that chooses these events, and its parameters."""
    conditions, parameters = ["TRUE"], list[Any]()
    for column, wanted in (("stream", streams), ("kind", kinds)):
        if wanted:
            conditions.append(f"{column} IN ({', '.join('?' * len(wanted))})")
            parameters += wanted
    for condition, bound in (("seconds >= ?", since), ("seconds < ?", until)):
        if bound is not None:
            conditions.append(condition)
            parameters.append(bound)
    return " AND ".join(conditions), parameters


class Store:
    """An open store. Get one from `open_store` or `read_store`.

    `check_read` is called after each read, and raises if what was read cannot be trusted.
    """

    def __init__(
        self,
        path: str,
        connection: sqlite3.Connection,
        check_read: Callable[[], None] = lambda: None,
    ) -> None:
        self.path, self._connection, self._check_read = path, connection, check_read
        self.committed_at = time.monotonic()
        self._progress: dict[str, str] = {}  # each source's JSON as last committed
        self.pending_bytes = 0  # a measure of the work that the next commit has to do
        self._writes: list[tuple[str, list[tuple[Any, ...]]]] = []  # statements and their rows
        self._snapshots: dict[str, SavedStream] = {}  # only each stream's newest is written
        self._excerpts: dict[tuple[str, int], bytes] = {}  # likewise
        self._pending_ids: dict[str, int] = {}  # each stream's highest id in `_writes`

    def streams(self, ended: bool | None = False) -> Iterator[SavedStream]:
        """Yield the open streams, the ended ones, or with None both."""
        query = f"SELECT {STREAM_COLUMNS} FROM streams WHERE ifnull(ended = ?, 1) ORDER BY number"
        return map(SavedStream._make, self.read_rows(query, [ended]))

    def stream(self, name: str) -> SavedStream | None:
        query = f"SELECT {STREAM_COLUMNS} FROM streams WHERE name = ?"
        rows = list(self.read_rows(query, [name]))
        return SavedStream._make(rows[0]) if rows else None

    def latest_stream(self, name: str) -> SavedStream | None:
        """Return a stream's row, even if it is not yet committed."""
        return self._snapshots.get(name) or self.stream(name)

    def progress(self) -> dict[str, Progress]:
        self._progress = dict(self.read_rows("SELECT name, progress, crc FROM sources"))
        return {
            name: msgspec.json.decode(text, type=Progress) for name, text in self._progress.items()
        }

    def last_id(self, stream: str) -> int:
        """Return the highest id that the stream has used, even if that is not yet committed."""
        (found,) = self.query(
            "SELECT (SELECT max(id) FROM events WHERE stream = ?), "
            "(SELECT id FROM last_ids WHERE stream = ?), "
            "(SELECT id FROM last_ids WHERE stream IS NULL)",
            [stream, stream],
        )
        return max([self._pending_ids.get(stream, 0), *filter(None, found)])

    def events(
        self, streams: Sequence[str], kinds: Sequence[str], since: float | None, until: float | None
    ) -> Iterator[tuple[str, Event]]:
        """Yield the matching events in the order in which they arrived.

        They are read a page at a time, because a long read makes the writer's log grow. No index
        gives arrival order, so the numbers of the matching rows are found and sorted first.
        """
        where, parameters = event_conditions(streams, kinds, since, until)
        found = self._fetch(f"SELECT number FROM events WHERE {where}", parameters)
        numbers = np.sort(np.fromiter((number for (number,) in found), np.int64))
        for start in range(0, len(numbers), PAGE_SIZE):
            page = numbers[start : start + PAGE_SIZE].tolist()
            query = (  # with the conditions again, since a pruned row's number may be reused
                f"SELECT {EVENT_COLUMNS} FROM events NOT INDEXED "
                f"WHERE number IN ({', '.join(map(str, page))}) AND {where} ORDER BY number"
            )
            for stream, *_, text in map(self.check_row, self.query(query, parameters)):
                yield stream, parse_event(text)

    def open_changes(self, stream: str | None = None) -> Iterator[tuple[str, Event]]:
        """Yield, in order, the events of each change that is neither confirmed nor retracted."""
        names = [] if stream is None else [stream]
        query = (
            f"SELECT {EVENT_COLUMNS} FROM events WHERE (stream, id) IN (SELECT stream, id "
            f"FROM events WHERE id > 0 {'AND stream = ?' * len(names)} GROUP BY stream, id "
            "HAVING NOT sum(kind IN ('confirmed', 'retracted'))) ORDER BY number"
        )
        return ((name, parse_event(text)) for name, *_, text in self.read_rows(query, names))

    def add_events(self, events: Iterable[tuple[str, Event, float | None]]) -> None:
        """Add events, each given with its stream and with its time in seconds."""
        rows, now = [], time.time()
        for stream, event, seconds in events:
            text = Result(stream, event).to_json().decode()
            rows.append((*with_checksum(stream, event.id, event.kind, seconds, text), now))
            self._pending_ids[stream] = max(event.id, self._pending_ids.get(stream, 0))
        self.write(ADD_EVENT, rows)

    def save_stream(self, stream: SavedStream) -> None:
        replaced = self._snapshots.get(stream.name)
        self.pending_bytes += len(stream.state) - (len(replaced.state) if replaced else -ROW_BYTES)
        self._snapshots[stream.name] = stream

    def excerpt(self, stream: str, id: int) -> bytes | None:
        """Return the values around a change, or for the id 0 the stream's recent ones."""
        query = f"SELECT {CHECKED_COLUMNS['excerpts']} FROM excerpts WHERE stream = ? AND id = ?"
        rows = list(self.read_rows(query, [stream, id])) if self.version > 1 else []
        return rows[0][2] if rows else None

    def save_excerpt(self, stream: str, id: int, data: bytes) -> None:
        replaced = self._excerpts.get((stream, id))
        self.pending_bytes += len(data) - (len(replaced) if replaced else -ROW_BYTES)
        self._excerpts[stream, id] = data

    def delete_stream(self, name: str) -> None:
        self._excerpts.pop((name, 0), None)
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
        if changed or self._writes or self._snapshots or self._excerpts:
            with self.transaction(timeout) as connection:
                for statement, rows in self._writes:
                    connection.executemany(statement, rows)
                now, snapshots = time.time(), starmap(with_checksum, self._snapshots.values())
                connection.executemany(SAVE_STREAM, ((*row, now) for row in snapshots))
                excerpts = (with_checksum(*key, data) for key, data in self._excerpts.items())
                connection.executemany(SAVE_EXCERPT, excerpts)
                connection.executemany(
                    "REPLACE INTO sources VALUES (?, ?, ?)", starmap(with_checksum, changed)
                )
        self._progress.update(changed)
        self._writes, self._snapshots, self._excerpts, self._pending_ids = [], {}, {}, {}
        self.pending_bytes, self.committed_at = 0, time.monotonic()

    @contextmanager
    def transaction(self, timeout: float = BUSY_TIMEOUT) -> Iterator[sqlite3.Connection]:
        """Write at once, apart from the writes that wait for `commit`."""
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

    @contextmanager
    def one_moment(self) -> Iterator[None]:
        """Let all reads in the block see the same checkpoint."""
        self.query("BEGIN")
        try:
            yield
        finally:
            self._connection.rollback()

    def query(self, query: str, parameters: Sequence[Any] = ()) -> list[Any]:
        with self._reading():
            return self._connection.execute(query, parameters).fetchall()

    def read_rows(self, query: str, parameters: Sequence[Any] = ()) -> Iterator[Any]:
        """Yield rows whose last column is their checksum, without it."""
        return map(self.check_row, self._fetch(query, parameters))

    def _fetch(self, query: str, parameters: Sequence[Any]) -> Iterator[Any]:
        with self._reading():
            cursor = self._connection.execute(query, parameters)
            while rows := cursor.fetchmany(ROWS_PER_FETCH):
                self._check_read()
                yield from rows

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with translate_errors(self.path):
            try:
                yield
            except Exception:
                self._check_read()  # a file that changes while it is read can look damaged
                raise
            self._check_read()

    def check_row(self, row: tuple[Any, ...]) -> tuple[Any, ...]:
        if with_checksum(*row[:-1]) != row:
            raise damaged_error(self.path, "a row's checksum does not match")
        return row[:-1]

    def decode(self, data: bytes, shape: Any, what: str) -> Any:
        """Decode a row's MessagePack, and call its `check` if it has one. `what` names the row."""
        try:
            content = msgspec.msgpack.decode(data, type=shape)
            if hasattr(content, "check"):
                content.check()
        except (*DECODE_ERRORS, ValueError) as error:
            raise damaged_error(self.path, f"{what}: {error}") from None
        return content

    def is_new(self) -> bool:
        """Return whether the database is empty. Raise if this release cannot use it as a store."""
        ((application, version, tables),) = self.query(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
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

    @property
    def version(self) -> int:
        """The version of the store's schema."""
        return int(self.query("PRAGMA user_version")[0][0])

    def migrate(self) -> None:
        """Bring an empty or older store to this release's schema, in one transaction."""
        if self.version < SCHEMA_VERSION:
            with self.transaction() as connection:
                steps = "".join(MIGRATIONS[self.version :]).format(now=time.time())
                for statement in steps.split(";\n"):
                    connection.execute(statement)
                connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")

    def copy_to(self, path: str, name: str) -> None:
        """Write a compact copy of one checkpoint into an empty file, which errors call `name`."""
        # Python runs its signal handlers only while it runs Python code.
        self._connection.set_progress_handler(lambda: 0, STEPS_PER_SIGNAL_CHECK)
        with translate_errors(f"{self.path}, while copying it to {name}"):
            try:
                self._connection.execute("VACUUM INTO CAST(? AS TEXT)", [os.fsencode(path)])
            finally:
                self._check_read()

    def verify(self, thorough: bool = False) -> None:
        """Check SQLite's own structures, and the checksums of the rows.

        Comparing the indexes with their tables takes longer than all the rest, so a large store
        gets that only if `thorough`.
        """
        ((count,),) = self.query("SELECT count(*) FROM events")
        check = "integrity_check" if thorough or count <= MAX_INDEXED_CHECK else "quick_check"
        ((verdict,),) = self.query(f"PRAGMA {check}(1)")
        if verdict != "ok":
            raise damaged_error(self.path, verdict.splitlines()[-1])
        for table in FIRST_TABLES if self.version == 1 else CHECKED_COLUMNS:
            for _ in self.read_rows(f"SELECT {CHECKED_COLUMNS[table]} FROM {table}"):
                pass
