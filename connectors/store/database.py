"""The store: detectors' states, sources' progress and events, in one SQLite file.

Everything written goes into one open transaction, and a checkpoint commits it. So the file always
describes a single moment, whenever the process dies. SQLite does not notice a changed byte within
a value, so each row carries a CRC-32 of its other columns.
"""

import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec

from fpopstream import Event
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import Sequences
from fpopstream.connectors.sinks.formats import to_json

from .errors import damaged, explained

APPLICATION_ID = int.from_bytes(b"fpop")
VERSION = 1
LAST = 2**63 - 1  # of rows' numbers
PAGE = 1000  # events to read at a time
SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE events (
    number INTEGER PRIMARY KEY,
    stream TEXT NOT NULL,
    id INTEGER NOT NULL,
    kind TEXT NOT NULL,
    seconds REAL,
    json TEXT NOT NULL,
    crc INTEGER NOT NULL
);
CREATE INDEX events_by_stream ON events (stream);
CREATE INDEX events_by_time ON events (seconds);
CREATE TABLE streams (
    number INTEGER PRIMARY KEY,
    name TEXT NOT NULL UNIQUE,
    settings TEXT NOT NULL,
    id_offset INTEGER NOT NULL,
    ended INTEGER NOT NULL,
    state BLOB NOT NULL,
    crc INTEGER NOT NULL
);
CREATE TABLE sources (name TEXT PRIMARY KEY, progress TEXT NOT NULL, crc INTEGER NOT NULL);
COMMIT;
"""
EVENT_COLUMNS = "stream, id, kind, seconds, json, crc"
STREAM_COLUMNS = "name, settings, id_offset, ended, state, crc"


class SavedStream(NamedTuple):
    name: str
    settings: str
    id_offset: int
    ended: int
    state: bytes


class Progress(msgspec.Struct, omit_defaults=True):
    """How far a source has been read: to `position`, and then `past` more observations.

    `digest` is the CRC-32 of their values, and `sequences` is as at `position`.
    """

    position: bytes | None = None
    past: int = 0
    digest: int = 0
    sequences: Sequences = {}
    finished: bool = False


def _sealed(*row: Any) -> tuple[Any, ...]:
    return *row, zlib.crc32(msgspec.msgpack.encode(row))


class Store:
    def __init__(self, path: str, connection: sqlite3.Connection) -> None:
        self.path, self._connection = path, connection
        self.committed = time.monotonic()
        self._progress: dict[str, str] = {}  # as last committed

    def streams(self, ended: bool = False) -> Iterator[SavedStream]:
        query = f"SELECT {STREAM_COLUMNS} FROM streams WHERE ended = ? ORDER BY number"
        return map(SavedStream._make, self._rows(query, [ended]))

    def progress(self) -> dict[str, Progress]:
        self._progress = dict(self._rows("SELECT name, progress, crc FROM sources"))
        return {
            name: msgspec.json.decode(text, type=Progress) for name, text in self._progress.items()
        }

    def last_id(self, stream: str) -> int:
        with explained(self.path):
            query = "SELECT coalesce(max(id), 0) FROM events WHERE stream = ?"
            return int(self._connection.execute(query, [stream]).fetchone()[0])

    def events(
        self, streams: Sequence[str], kinds: Sequence[str], since: float | None, until: float | None
    ) -> Iterator[tuple[str, Event]]:
        """In the order of their arrival.

        A page at a time, because a reader that lingers makes the writer's log grow. An index
        gives that order only for one stream. Through any other, each page would be sorted anew, so
        it serves only to find the first and the last.
        """
        tests, given = ["TRUE"], list[Any]()
        for column, wanted in (("stream", streams), ("kind", kinds)):
            if wanted:
                tests.append(f"{column} IN ({', '.join('?' * len(wanted))})")
                given += wanted
        for test, bound in (("seconds >= ?", since), ("seconds < ?", until)):
            if bound is not None:
                tests.append(test)
                given.append(bound)
        chosen = " AND ".join(tests)
        way = "INDEXED BY events_by_stream" if len(streams) == 1 else "NOT INDEXED"
        query = (
            f"SELECT number, {EVENT_COLUMNS} FROM events {way} "
            f"WHERE number > ? AND number <= ? AND {chosen} ORDER BY number LIMIT {PAGE}"
        )
        ends = f"SELECT min(number) - 1, max(number) FROM events WHERE {chosen}"
        narrow = len(streams) > 1 or since is not None or until is not None
        with explained(self.path):
            last, end = self._connection.execute(ends, given).fetchone() if narrow else (0, LAST)
            while page := self._connection.execute(query, [last, end, *given]).fetchall():
                last = page[-1][0]
                for row in page:
                    stream, *_, text = self._opened(row[1:])
                    yield stream, _as_event(text)

    def add(self, events: Iterable[tuple[str, Event, float | None]]) -> None:
        """Each with its stream, and its time in seconds."""
        rows = (
            _sealed(stream, e.id, e.kind, seconds, to_json(stream, e).decode())
            for stream, e, seconds in events
        )
        self._write(f"INSERT INTO events ({EVENT_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?)", rows)

    def put(self, stream: SavedStream) -> None:
        self._write(
            f"INSERT INTO streams ({STREAM_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (name) "
            "DO UPDATE SET (settings, id_offset, ended, state, crc) = (?2, ?3, ?4, ?5, ?6)",
            [_sealed(*stream)],
        )

    def commit(self, sources: Mapping[str, Progress]) -> None:
        for name, progress in sources.items():
            text = msgspec.json.encode(progress).decode()
            if text != self._progress.get(name, "{}"):
                self._write("REPLACE INTO sources VALUES (?, ?, ?)", [_sealed(name, text)])
                self._progress[name] = text
        with explained(self.path):
            self._connection.commit()
        self.committed = time.monotonic()

    def _write(self, statement: str, rows: Iterable[tuple[Any, ...]]) -> None:
        with explained(self.path):
            if not self._connection.in_transaction:
                self._connection.execute("BEGIN IMMEDIATE")
            self._connection.executemany(statement, rows)

    def _rows(self, query: str, given: Sequence[Any] = ()) -> Iterator[Any]:
        with explained(self.path):
            for row in self._connection.execute(query, given):
                yield self._opened(row)

    def _opened(self, row: tuple[Any, ...]) -> tuple[Any, ...]:
        if _sealed(*row[:-1]) != row:
            raise damaged(self.path, "a row's checksum does not match")
        return row[:-1]

    def is_new(self) -> bool:
        """Refuses whatever is neither empty nor a store that this release can read."""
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
        if version != VERSION:
            raise ConnectorError(
                f"{self.path}: the store has schema {version}, and this release reads {VERSION}; "
                "upgrade fpopstream"
            )
        return False

    def verify(self) -> None:
        verdict = self._connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
        if verdict != "ok":
            raise damaged(self.path, verdict.splitlines()[-1])
        for table, columns in (("events", EVENT_COLUMNS), ("streams", STREAM_COLUMNS)):
            for _ in self._rows(f"SELECT {columns} FROM {table}"):
                pass


def _as_event(text: str) -> Event:
    fields = msgspec.json.decode(text)
    known: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in fields.items()
        if name in Event.__struct_fields__
    }
    return Event(**known)
