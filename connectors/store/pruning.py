"""Deleting old events and ended streams, in transactions so short that a run hardly notices.

A change is as old as its last event, and its events go together. One that an open stream may yet
move, confirm or retract stays.

An id must never name two changes, so the table `last_ids` keeps a stream's highest id once its
events are gone. Names may come and go for ever, so the oldest of those that have left are merged
into one row, which holds for every name.
"""

import math
import sqlite3
import time
from collections.abc import Iterator
from typing import Literal, NamedTuple

from .database import BUSY_TIMEOUT, Store, with_checksum

ROWS_PER_STEP = 200  # a few milliseconds of work
STREAMS_PER_STEP = 20  # fewer, as each has many pages to free
MAX_REMEMBERED_NAMES = 10_000  # that have left, and whose own last ids are kept: about 0.5 MB

# Whether the change whose last event is `latest` may get more. Ids up to a stream's offset are
# those of an earlier detector.
IS_OPEN = (
    "(latest.kind IN ('detected', 'moved') AND EXISTS (SELECT 1 FROM streams "
    "WHERE name = latest.stream AND NOT ended AND id_offset < latest.id))"
)
IS_LATEST = (
    "(latest.kind NOT IN ('detected', 'moved') OR latest.number = "
    "(SELECT max(number) FROM events WHERE stream = latest.stream AND id = latest.id))"
)
KEEP_LAST_ID = (  # unless a higher one is still among the events
    "INSERT INTO last_ids (stream, id, crc) SELECT ?1, ?2, ?3 "
    "WHERE NOT EXISTS (SELECT 1 FROM events WHERE stream = ?1 AND id > ?2) "
    "ON CONFLICT (stream) DO UPDATE SET (id, crc) = (?2, ?3) WHERE id < ?2"
)


class Cutoff(NamedTuple):
    """What is old: by when it was stored, or by the time of the change."""

    column: Literal["stored", "seconds"]
    time: float

    @classmethod
    def older_than(cls, seconds: float) -> "Cutoff":
        return cls("stored", time.time() - seconds)


def count_old(store: Store, cutoff: Cutoff) -> tuple[int, int]:
    """Return how many events and ended streams a `Pruning` would delete."""
    by_age = cutoff.column == "stored"
    if by_age and store.version == 1:  # whose rows count from the migration
        return 0, 0
    with store.one_moment():
        ((events,),) = store.query(  # beside max(), a bare column is that of the row with the max
            f"SELECT total(count) FROM (SELECT max(number), stream, id, kind, {cutoff.column}, "
            "count(*) AS count FROM events GROUP BY stream, id, iif(id, 0, number)) AS latest "
            f"WHERE {cutoff.column} < ? AND NOT {IS_OPEN}",
            [cutoff.time],
        )
        query = "SELECT count(*) FROM streams WHERE ended AND stored < ?"
        return int(events), store.query(query, [cutoff.time])[0][0] if by_age else 0


class Pruning:
    """One pass over a store. `events` and `streams` count what it has deleted."""

    def __init__(self, store: Store, cutoff: Cutoff) -> None:
        self.events = self.streams = 0
        self._store, self._cutoff = store, cutoff
        self._steps: Iterator[None] | None = None

    def advance(self, seconds: float, timeout: float = BUSY_TIMEOUT) -> bool:
        """Work for about this long in one transaction, and return whether more is left."""
        with self._store.transaction(timeout) as connection:
            self._steps = self._steps or self._all_steps(connection)
            deadline = time.monotonic() + seconds
            return any(time.monotonic() > deadline for _ in self._steps)

    def _all_steps(self, connection: sqlite3.Connection) -> Iterator[None]:
        yield from self._delete_events(connection)
        if self._cutoff.column == "stored":
            yield from self._delete_ended_streams(connection)
            yield from _merge_last_ids(connection)

    def _delete_events(self, connection: sqlite3.Connection) -> Iterator[None]:
        column, after = self._cutoff.column, (-math.inf, 0)
        query = (
            f"SELECT {column}, number, stream, id, {IS_LATEST} AND NOT {IS_OPEN} FROM events AS "
            f"latest WHERE ({column}, number) > (?, ?) AND {column} < ? "
            f"ORDER BY {column}, number LIMIT {ROWS_PER_STEP}"
        )
        while rows := connection.execute(query, [*after, self._cutoff.time]).fetchall():
            after = rows[-1][:2]
            changes = [(stream, id) for _, _, stream, id, is_due in rows if is_due and id]
            silences = [(number,) for _, number, _, id, _ in rows if not id]
            for condition, keys in (("stream = ? AND id = ?", changes), ("number = ?", silences)):
                statement = f"DELETE FROM events WHERE {condition}"
                self.events += connection.executemany(statement, keys).rowcount
            last_ids = dict(sorted(changes))
            connection.executemany(KEEP_LAST_ID, (with_checksum(*row) for row in last_ids.items()))
            yield

    def _delete_ended_streams(self, connection: sqlite3.Connection) -> Iterator[None]:
        statement = (
            "DELETE FROM streams WHERE number IN "
            f"(SELECT number FROM streams WHERE ended AND stored < ? LIMIT {STREAMS_PER_STEP})"
        )
        while count := connection.execute(statement, [self._cutoff.time]).rowcount:
            self.streams += count
            yield


def _merge_last_ids(connection: sqlite3.Connection) -> Iterator[None]:
    """The merged row has the number 0."""
    ((newest,),) = connection.execute("SELECT ifnull(max(number), 0) FROM last_ids")
    query = (
        "SELECT number, id, EXISTS (SELECT 1 FROM streams WHERE name = stream) FROM last_ids "
        f"WHERE number > ? AND number <= ? ORDER BY number LIMIT {ROWS_PER_STEP}"
    )
    after = 0
    while rows := connection.execute(query, [after, newest - MAX_REMEMBERED_NAMES]).fetchall():
        after = rows[-1][0]
        if left := {number: id for number, id, is_present in rows if not is_present}:
            connection.executemany("DELETE FROM last_ids WHERE number = ?", zip(left, strict=True))
            connection.execute(
                "INSERT INTO last_ids VALUES (0, ?1, ?2, ?3) "
                "ON CONFLICT (number) DO UPDATE SET (id, crc) = (?2, ?3) WHERE id < ?2",
                with_checksum(None, max(left.values())),
            )
        yield
