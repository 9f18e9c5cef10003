"""A ZeroMQ socket as a source of observations.

It takes what is already waiting and no more, so that a busy feed comes in batches and a lone
message is never delayed. Messages are parsed lazily: a stream's `seq` never runs ahead of the
observations that were handed out, which is what makes it safe to save at any moment.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import groupby, islice
from typing import Literal

import numpy as np
import zmq

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.batch import DEFAULT_STREAM, Batch, Reading, channel_count
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.payloads.text import parse_line
from fpopstream.connectors.zeromq.connection import Connection, open_connection
from fpopstream.connectors.zeromq.curve import Curve
from fpopstream.connectors.zeromq.sockets import Socket, require_address

Payload = Literal["text", "f64"]

QUEUES: dict[Payload, int] = {"text": 10_000, "f64": 2000}  # messages per peer
MAX_MESSAGE = 1 << 20
# ZeroMQ's own limit drops the connection, good messages and all, so it is only a last resort.
HANG_UP_AT = 1 << 26
LARGEST_BATCH = 2000  # lines, or messages
FULL_PACKED_BATCH = 1 << 16  # values
LONGEST_TOPIC = 1 << 16
PLAIN_NUMBER = re.compile(rb"-?[0-9]{1,99}(?:\.[0-9]*)?\n?").fullmatch
NOBLOCK = int(zmq.NOBLOCK)


@dataclass(frozen=True)
class Endpoint:
    """Where to receive, and how."""

    address: str
    socket: Literal["sub", "pull"] = "sub"
    bind: bool = False
    topics: tuple[str, ...] = ()
    payload: Payload = "text"
    columns: Columns = field(default_factory=Columns)
    curve: Curve | None = None
    queue: int | None = None

    def __post_init__(self) -> None:
        require_address(self.address)
        if self.socket not in ("sub", "pull") or self.payload not in QUEUES:
            raise ValueError("socket is sub or pull, and payload is text or f64")
        if self.topics and self.socket == "pull":
            raise ValueError("a PULL socket takes every message, so it has no topics")
        own = self.columns
        choice = Columns(own.value, own.time, own.key, own.weight, own.channels)
        if own not in (choice, replace(choice, on_error="skip")):
            raise ValueError(
                "of the options for reading, a socket takes only the choice of columns"
            )
        if self.payload == "f64" and own.named:
            raise ValueError("packed doubles have no columns to choose from")


class Receiver:
    ended = rereadable = False

    def __init__(
        self, connection: Connection, endpoint: Endpoint, faults: IngestStats, max_message: int
    ) -> None:
        self.handle, self.address = connection.socket, connection.address
        self.faults, self.waiting = faults, False
        self._connection, self._endpoint, self._max_message = connection, endpoint, max_message
        self._readings: Iterator[Reading | None] = iter(())
        self._packed: Batch | None = None

    @property
    def drained(self) -> bool:
        return not self.waiting

    def take(self, most: int) -> list[Batch]:
        """Up to `most` observations, without blocking."""
        packed = self._endpoint.payload == "f64"
        batches = self._take_packed(most) if packed else self._take_text(most)
        self._connection.tend(lambda: self.waiting or bool(self.handle.poll(0)))
        return batches

    def _take_text(self, most: int) -> list[Batch]:
        if not self.waiting:
            self._readings = self._parse()
        most = min(most, LARGEST_BATCH)
        items = list(islice(self._readings, most))
        self.waiting = len(items) == most
        names = self._endpoint.columns.channels
        return [
            Batch.from_readings(list(run), names)
            for _, run in groupby(filter(None, items), channel_count)
        ]

    def _parse(self) -> Iterator[Reading | None]:
        """None stands for work that gave no reading, so that junk cannot hold the loop."""
        columns, faults = self._endpoint.columns, self.faults
        for topic, payload in self._messages():
            if PLAIN_NUMBER(payload):  # the commonest message skips the general parser
                yield Reading(topic or DEFAULT_STREAM, float(payload))
                continue
            for line in payload.splitlines() or [b""]:
                text = line.decode("utf-8", STRAY_BYTES).strip()
                try:
                    readings = parse_line(text, topic or DEFAULT_STREAM, columns) if text else ()
                except BadRecord as error:
                    self._skip(topic, str(error))
                    readings = ()
                for reading in readings:
                    yield reading if reading.seq is None or faults.admit(reading) else None
                if not readings:
                    yield None

    def _take_packed(self, most: int) -> list[Batch]:
        batch = self._packed or self._unpack()
        self._packed = batch[most:] if len(batch) > most else None
        self.waiting |= self._packed is not None
        return [batch if self._packed is None else batch[:most]] if len(batch) else []

    def _unpack(self) -> Batch:
        streams: list[str] = []
        payloads = []
        self.waiting = False
        for count, (topic, payload) in enumerate(self._messages(), 1):
            if len(payload) % 8:
                self._skip(topic, f"its {len(payload)} bytes are not a whole number of doubles")
            else:
                streams += [topic or DEFAULT_STREAM] * (len(payload) // 8)
                payloads.append(payload)
            if count == LARGEST_BATCH or len(streams) >= FULL_PACKED_BATCH:
                self.waiting = True
                break
        values = np.frombuffer(b"".join(payloads), "<f8")
        return Batch(streams, values, [None] * len(values), np.ones(len(values)))

    def _messages(self) -> Iterator[tuple[str, bytes]]:
        """The topic and payload of each waiting message. A refused one has an empty payload."""
        receive, largest = self.handle.recv, self._max_message
        while True:
            try:
                frame = receive(NOBLOCK, copy=False)  # a frame knows if more follow, at no cost
            except zmq.Again:
                return
            topic, frames = "", 1
            if frame.more:
                topic = frame.bytes[:LONGEST_TOPIC].decode("utf-8", STRAY_BYTES)
            while frame.more:
                frame, frames = receive(NOBLOCK, copy=False), frames + 1
            if frames > 2:
                self._skip(topic, f"it has {frames} frames, not a payload or a topic and a payload")
                yield topic, b""
            elif len(frame) > largest:
                self._skip(topic, f"its {len(frame)} bytes are over max_message, {largest}")
                yield topic, b""
            else:
                yield topic, frame.bytes

    def _skip(self, topic: str, reason: str) -> None:
        place = f"message on topic {quoted(topic)}" if topic else "message"
        self.faults.skip(f"{place}: {reason}")


@contextmanager
def open_receiver(
    endpoint: Endpoint, faults: IngestStats, max_message: int = MAX_MESSAGE
) -> Iterator[Receiver]:
    def prepare(socket: Socket) -> None:
        socket.rcvhwm = endpoint.queue or QUEUES[endpoint.payload]
        socket.maxmsgsize = max(HANG_UP_AT, 2 * max_message)
        for topic in () if endpoint.socket == "pull" else endpoint.topics or ("",):
            socket.subscribe(os.fsencode(topic))

    kind = zmq.PULL if endpoint.socket == "pull" else zmq.SUB
    with open_connection(
        kind, endpoint.address, endpoint.bind, 0, endpoint.curve, faults, prepare
    ) as connection:
        yield Receiver(connection, endpoint, faults, max_message)
