"""The journal's entries: what has happened to streams since their snapshots, in MessagePack.

Stores contain these structs, so their tags and field names must not change.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpopstream.connectors.core.arrival import UnixTime
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.reader import Clock

from .database import Store, with_checksum

DOUBLES = np.dtype("<f8")


class EventMark(NamedTuple):
    """Enough of an event to tell whether a replay gives it again."""

    stream: str
    kind: str
    id: int
    position: int  # the event's index


class Observations(msgspec.Struct, tag="observations", omit_defaults=True):
    """A batch as it was fed, and the events that it caused."""

    names: list[str]
    rows: bytes  # for each observation, its stream's place in `names`; empty if there is one name
    values: bytes
    channel_count: int = 0  # 0 if each value is a plain number
    times: list[Time] = []  # empty if none has a time
    weights: bytes = b""  # empty if all are 1
    channels: tuple[str, ...] = ()
    clock: bytes = b""  # the state of the file's `Clock` at that batch
    is_history: bool = False
    events: list[EventMark] = []
    refused: dict[str, int] = {}  # by stream, how many observations its detector skipped
    arrived: UnixTime = 0.0

    def check(self) -> None:
        """Raise ValueError unless its columns are equally long, and each row has a name."""
        place_type = _place_type(self.names)
        count, rest = divmod(len(self.values), DOUBLES.itemsize * max(self.channel_count, 1))
        if not (
            count > 0
            and not rest
            and self.channel_count >= 0
            and len(self.rows) == count * place_type.itemsize * (len(self.names) > 1)
            and np.frombuffer(self.rows, place_type).max(initial=0) < len(self.names)
            and len(self.times) in (0, count)
            and len(self.weights) in (0, count * DOUBLES.itemsize)
        ):
            raise ValueError("its columns do not match")
        if self.clock:
            msgspec.msgpack.decode(self.clock, type=Clock)

    def tally(self) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
        """Return, for each name, its accepted observations and whether it had any but gaps."""
        values = np.frombuffer(self.values, DOUBLES).reshape(-1, self.channel_count or 1)
        places = np.frombuffer(self.rows or bytes(2 * len(values)), _place_type(self.names))
        accepted = np.bincount(places, minlength=len(self.names))
        if self.refused:
            accepted -= [self.refused.get(name, 0) for name in self.names]
        with_values = places[~np.isnan(values).all(axis=1)]
        return accepted, np.bincount(with_values, minlength=len(self.names)) > 0

    def to_batch(self) -> Batch:
        values = np.frombuffer(self.values, DOUBLES)
        values = values.reshape(-1, self.channel_count) if self.channel_count else values
        places = np.frombuffer(self.rows, _place_type(self.names)).tolist()
        return Batch(
            streams=[self.names[place] for place in places] or self.names * len(values),
            values=values,
            times=self.times or [None] * len(values),
            weights=np.frombuffer(self.weights, DOUBLES) if self.weights else np.ones(len(values)),
            channels=self.channels,
            clock=msgspec.msgpack.decode(self.clock, type=Clock) if self.clock else None,
            is_history=self.is_history,
        )


class Silences(msgspec.Struct, tag="silences"):
    """Streams that were reported silent."""

    since: dict[str, UnixTime]  # by stream


Entry = Observations | Silences


def to_entry(
    batch: Batch, clock: bytes, events: list[EventMark], refused: Iterable[str], arrived: float
) -> Observations:
    names, rows = list(batch.names), b""
    if len(batch) == len(names) > 1:
        rows = np.arange(len(names), dtype=_place_type(names)).tobytes()
    elif len(names) > 1:
        places = {name: place for place, name in enumerate(names)}
        rows = np.fromiter(map(places.get, batch.streams), _place_type(names), len(batch)).tobytes()
    return Observations(
        names,
        rows,
        batch.values.astype(DOUBLES).tobytes(),
        batch.values.shape[1] if batch.values.ndim > 1 else 0,
        [] if batch.times.count(None) == len(batch) else list(batch.times),
        b"" if (batch.weights == 1).all() else batch.weights.astype(DOUBLES).tobytes(),
        batch.channels,
        clock,
        batch.is_history,
        events,
        dict(Counter(refused)),
        arrived,
    )


def add_entry(store: Store, number: int, entry: Entry) -> bool:
    """Return False if MessagePack cannot hold the entry, as when a time has over 64 bits."""
    try:
        data = msgspec.msgpack.encode(entry)
    except (OverflowError, TypeError, UnicodeError):
        return False
    store.write("INSERT INTO journal VALUES (?, ?, ?)", [with_checksum(number, data)], len(data))
    return True


def delete_entries(store: Store, before: int) -> None:
    store.write("DELETE FROM journal WHERE number < ?", [(before,)])


def read_entries(store: Store) -> Iterator[tuple[int, Entry]]:
    if not store.query("SELECT 1 FROM sqlite_master WHERE name = 'journal'"):  # an older schema
        return
    for number, data in store.read_rows("SELECT number, entry, crc FROM journal ORDER BY number"):
        yield number, store.decode(data, Entry, f"journal entry {number}")


def _place_type(names: Sequence[str]) -> np.dtype[np.unsignedinteger]:
    return np.dtype("<u2" if len(names) <= 1 << 16 else "<u4")
