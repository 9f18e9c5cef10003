"""Keeps a record of each stream as its batches and events pass, within a cap on their values."""

import math
import time
from collections import deque
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from fpopstream import Detector
from fpopstream._internal import DateReader, Floats
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.daemon.detection.feeding import Refusal
from fpopstream.connectors.daemon.time_slice import time_slice
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.web.points import MAX_CHANNELS

from .excerpts import Excerpts
from .record import RaisedEvent, StreamRecord

# In numbers of 8 bytes. A point takes two, and one for each channel.
MAX_NUMBERS, MAX_NUMBERS_PER_STREAM = 1 << 24, 1 << 14
MAX_EVENTS = 20_000
MIN_GROUP = 16  # rows for each stream of a batch, from which numpy is faster than a loop


class Recorder:
    """The records of ended streams are dropped, unless it `keeps_ended`."""

    def __init__(self, store: Store | None, keeps_ended: bool) -> None:
        self.records: dict[str, StreamRecord] = {}
        self.events = deque[RaisedEvent](maxlen=MAX_EVENTS)
        self._store, self._keeps_ended = store, keeps_ended
        self._excerpts = None if store is None else Excerpts(store)
        self._capacity = MAX_NUMBERS_PER_STREAM
        self._oversized: list[StreamRecord] = []  # perhaps, since the capacity last fell

    def open(self, name: str, detector: Detector, id_offset: int, count: int) -> StreamRecord:
        record = self.records[name] = StreamRecord(name, detector, id_offset)
        record.count = count
        return record

    def add(self, batch: Batch, refused: Sequence[Refusal], arrived: float) -> None:
        """Add a batch that was fed. `arrived` is a Unix time."""
        if refused:
            batch = batch.select(self._accepted_rows(batch, refused))
        if not len(batch):
            return
        names, dates = batch.names, _dates_of(batch)
        values = batch.values.reshape(len(batch), -1)[:, :MAX_CHANNELS]
        if values.shape[1] > 1 or len(batch) >= MIN_GROUP * len(names):
            self._add_by_stream(batch, dates, values, arrived)
        else:
            self._add_by_row(batch, dates, arrived)
        for name in batch.units.keys() & names if batch.units else ():
            if name in self.records:
                self.records[name].unit = batch.units[name]

    def note(self, events: Iterable[RaisedEvent]) -> None:
        for raised in events:
            self.events.append(raised)
            if (record := self.records.get(raised.stream)) is not None:
                record.note(raised)
                if self._excerpts is not None:
                    self._excerpts.note(raised.stream, raised.event)

    def trim(self, names: Collection[str]) -> None:
        """Copy the excerpts that are due, and thin full buffers. Call this after each batch."""
        if self._excerpts is not None:
            for record in filter(None, map(self.records.get, self._excerpts.waiting(names))):
                self._excerpts.copy(record)
        capacity = self._capacity
        for record in filter(None, map(self.records.get, names)):
            if len(record.buffer.numbers) > capacity * record.buffer.limit_share:
                record.buffer.shrink(capacity)

    def save(self, name: str) -> None:
        """Give the store a stream's recent values, to go with its snapshot."""
        if self._store is not None:
            self._store.save_excerpt(name, 0, self.records[name].to_bytes())

    def end(self, name: str) -> None:
        record = self.records[name] if self._keeps_ended else self.records.pop(name)
        record.has_ended = True
        if self._excerpts is not None:
            self._excerpts.copy(record, is_last_chance=True)

    def poll(self) -> bool:
        """Do a slice of the work that can wait, and return whether more is left."""
        shares = 1 << (len(self.records) - 1).bit_length()  # so that it seldom changes
        capacity = min(MAX_NUMBERS // shares, MAX_NUMBERS_PER_STREAM)
        if capacity < self._capacity:
            self._oversized = list(self.records.values())
        self._capacity = capacity
        for _ in time_slice():
            if not self._oversized:
                break
            self.trim([self._oversized.pop().name])
        return (self._excerpts is not None and self._excerpts.write_some()) or bool(self._oversized)

    def finish(self, seconds: float) -> None:
        """Give the store the excerpts as far as they have come, for about this long at most."""
        if self._excerpts is None:
            return
        deadline = time.monotonic() + seconds
        for name in self._excerpts.waiting(self.records):
            self._excerpts.copy(self.records[name], is_last_chance=True)
        while self._excerpts.write_some() and time.monotonic() < deadline:
            pass

    def _accepted_rows(self, batch: Batch, refused: Sequence[Refusal]) -> list[int]:
        waiting: dict[str, deque[int | None]] = {}
        for name, index in refused:
            waiting.setdefault(name, deque()).append(index)
        counts = {name: self.records[name].count for name in waiting if name in self.records}
        rows = []
        for row, name in enumerate(batch.streams):
            if name in counts:
                if waiting[name] and waiting[name][0] == counts[name]:
                    waiting[name].popleft()
                    continue
                counts[name] += 1
            rows.append(row)
        return rows

    def _add_by_row(self, batch: Batch, dates: Floats | None, arrival: float) -> None:
        records = map(self.records.get, batch.streams)
        seconds = [math.nan] * len(batch) if dates is None else dates.tolist()
        for record, date, value in zip(
            records, seconds, batch.values.ravel().tolist(), strict=True
        ):
            if record is None:
                continue
            if date == date:
                record.is_dated = True
            if record.buffer.channel_count == 1:
                moment = date if record.is_dated else arrival
                record.buffer.numbers.fromlist([record.count, moment, value])
            record.count += 1
            record.last_seen = arrival

    def _add_by_stream(
        self, batch: Batch, dates: Floats | None, values: Floats, arrival: float
    ) -> None:
        for name, rows in batch.rows_by_stream():
            if (record := self.records.get(name)) is None:
                continue
            own = values[rows]
            seconds = np.full(len(own), math.nan) if dates is None else dates[rows]
            record.is_dated = record.is_dated or not np.isnan(seconds).all()
            if record.fit_channels(own.shape[1]):
                indices = np.arange(record.count, record.count + len(own), dtype=np.float64)
                times = seconds if record.is_dated else np.full(len(own), arrival)
                record.buffer.extend(indices, times, own)
            record.count += len(own)
            record.last_seen = arrival


def _dates_of(batch: Batch) -> Floats | None:
    """Return each time as seconds since 1970, or NaN. Return None if no time is a date."""
    if batch.times[0] is None and batch.times.count(None) == len(batch):
        return None
    if batch.clock is not None:
        return batch.clock.seconds(batch.times) if batch.clock.dated else None
    dates = DateReader().read_all(batch.times)
    return None if dates is None else dates[:, 0]
