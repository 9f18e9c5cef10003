"""The `f64` payload: little-endian doubles, each one observation of the topic's stream."""

from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np

from fpopstream._internal import KeyRuns
from fpopstream.connectors.core.batch import DEFAULT_STREAM, Batch
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.missing import missing_codes
from fpopstream.connectors.core.payload import Message, Payload
from fpopstream.connectors.core.stream_patterns import matches_stream

DOUBLE_SIZE = 8
# A batch takes no further message once it has reached either of these.
MAX_BATCH_MESSAGES, MAX_BATCH_VALUES = 2000, 1 << 16


class PackedDoubles(Payload):
    record_size: ClassVar[int | None] = DOUBLE_SIZE
    queue_size = 2000

    def __init__(self, columns: Columns, stats: IngestStats) -> None:
        if columns.named:
            raise ValueError("packed doubles have no columns to choose from")
        if replace(columns, missing=(), streams=()) not in (Columns(), Columns(on_error="skip")):
            raise ValueError("the options for reading text do not apply to packed doubles")
        self._columns, self._stats = columns, stats
        self._remainder: Batch | None = None  # decoded, but beyond the last call's limit
        self._batch_was_full = False

    @property
    def pending(self) -> bool:
        return self._batch_was_full or self._remainder is not None

    def decode(self, messages: Iterator[Message], limit: int) -> list[Batch]:
        batch, self._remainder = (self._remainder or self._unpack(messages)).split(limit)
        return [batch] if len(batch) else []

    def _unpack(self, messages: Iterator[Message]) -> Batch:
        streams: list[str] = []
        bodies, size, patterns = [], 0, self._columns.streams
        self._batch_was_full = False
        for count, (topic, body) in enumerate(messages, 1):
            if len(body) % DOUBLE_SIZE:
                reason = f"its {len(body)} bytes are not a whole number of doubles"
                self._stats.skip_message(topic, reason)
            elif body and (not patterns or matches_stream(topic or DEFAULT_STREAM, patterns)):
                streams.append(topic or DEFAULT_STREAM)
                bodies.append(body)
                size += len(body)
            if count == MAX_BATCH_MESSAGES or size >= MAX_BATCH_VALUES * DOUBLE_SIZE:
                self._batch_was_full = True
                break
        values = np.frombuffer(b"".join(bodies), "<f8")
        if self._columns.missing:
            values = values.copy()
            missing_codes(self._columns.missing).remove_from(values)
        runs = KeyRuns(streams, [len(body) // DOUBLE_SIZE for body in bodies])
        return Batch(runs, values, [None] * len(values), np.ones(len(values)))
