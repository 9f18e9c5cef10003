"""How `forget` hands its work to the run that has the store, and learns what came of it.

The command adds a row, and may withdraw it for as long as it is waiting. The run takes it, and
then marks it done in the checkpoint that holds the last of the work. A row that was taken is
finished even by a later run.
"""

import time
from typing import Literal

import msgspec

from .database import Store, with_checksum

UPDATE = "UPDATE requests SET (json, expires, crc) = (?, ?, ?) WHERE number = ?"
ANSWER_LIFETIME = 3600.0  # seconds after which an answer that nobody has fetched is deleted


class Request(msgspec.Struct, omit_defaults=True):
    """What to forget, and how far that has got. Stores contain it, so its names must not change."""

    names: tuple[str, ...] = ()
    patterns: tuple[str, ...] = ()
    events: bool = False  # whether the streams' events go too
    sinks: tuple[str, ...] = ()
    status: Literal["waiting", "taken", "done"] = "waiting"
    error: str = ""
    stream_count: int = 0
    event_count: int = 0
    result_count: int = 0

    @property
    def summary(self) -> str:
        counts = [f"streams: {self.stream_count}"] if self.names or self.patterns else []
        counts += [f"events: {self.event_count}"] if self.events else []
        counts += [f"unsent results: {self.result_count}"] if self.sinks else []
        return f"Forgot {'; '.join(counts)}"


def add_request(store: Store, request: Request, lifetime: float) -> int:
    """Return its number. It expires after `lifetime` seconds, in case the command is killed."""
    with store.transaction() as connection:
        statement = "INSERT INTO requests (json, expires, crc) VALUES (?, ?, ?)"
        return connection.execute(statement, _to_row(request, lifetime)).lastrowid or 0


def read_request(store: Store, number: int) -> Request | None:
    rows = list(
        store.read_rows("SELECT json, expires, crc FROM requests WHERE number = ?", [number])
    )
    return msgspec.json.decode(rows[0][0], type=Request) if rows else None


def withdraw_request(store: Store, number: int, even_if_taken: bool = False) -> Request | None:
    """Delete a request unless a run is working on it, and return it as it last was."""
    with store.transaction() as connection:
        request = read_request(store, number)
        if request is not None and (even_if_taken or request.status != "taken"):
            connection.execute("DELETE FROM requests WHERE number = ?", [number])
        return request


def take_request(store: Store) -> tuple[int, Request] | None:
    """Take the oldest request, and return it as it was. Raise StoreBusyError without waiting."""
    if not store.query("SELECT 1 FROM requests LIMIT 1"):
        return None
    with store.transaction(timeout=0) as connection:
        for number, expires in store.query("SELECT number, expires FROM requests ORDER BY number"):
            request = read_request(store, number)
            assert request is not None
            if request.status != "taken" and expires < time.time():
                connection.execute("DELETE FROM requests WHERE number = ?", [number])
            elif request.status != "done":
                taken = msgspec.structs.replace(request, status="taken")
                connection.execute(UPDATE, [*_to_row(taken, ANSWER_LIFETIME), number])
                return number, request
    return None


def answer_request(store: Store, number: int, request: Request) -> None:
    """Mark a request done, at the next commit."""
    request.status = "done"
    store.write(UPDATE, [(*_to_row(request, ANSWER_LIFETIME), number)])


def _to_row(request: Request, lifetime: float) -> tuple[object, ...]:
    return with_checksum(msgspec.json.encode(request).decode(), time.time() + lifetime)
