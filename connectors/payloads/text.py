"""The `text` payload: lines, each of which may have a different format.

A line is InfluxDB line protocol, or else an optional topic followed by a number or by JSON.

Lines are parsed only as observations are asked for. A stream's recorded `seq` therefore never runs
ahead of the observations that were returned, and can be saved at any moment.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import ClassVar

from fpopstream._internal import STRAY_BYTES
from fpopstream.connectors.core.batch import DEFAULT_STREAM, Batch, Reading, channel_count
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.payload import Message, Payload
from fpopstream.connectors.core.text import is_number

from .json_value import parse_array, parse_object
from .line_protocol import POINT, parse_point
from .number import is_plain_number, parse_number_line

MAX_BATCH_LINES = 2000


class TextPayload(Payload):
    record_size: ClassVar[int | None] = None
    queue_size = 10_000
    pending = False

    def __init__(self, columns: Columns, stats: IngestStats) -> None:
        self._columns, self._stats = columns, stats
        self._messages: Iterator[Message] = iter(())
        self._readings: Iterator[Reading | None] = iter(())

    def decode(self, messages: Iterator[Message], limit: int) -> list[Batch]:
        self._messages = messages
        if not self.pending:
            self._readings = self._parse_messages()
        limit = min(limit, MAX_BATCH_LINES)
        readings = list(islice(self._readings, limit))
        self.pending = len(readings) == limit
        runs = groupby(filter(None, readings), channel_count)
        return [Batch.from_readings(list(run), self._columns.channels) for _, run in runs]

    def _parse_messages(self) -> Iterator[Reading | None]:
        """Yield None for a line that gives no reading, so that a flood of junk fills a batch."""
        columns, stats = self._columns, self._stats
        while message := next(self._messages, None):
            topic, body = message
            if is_plain_number(body):  # the commonest message skips the general parser
                yield Reading(topic or DEFAULT_STREAM, float(body))
                continue
            for raw_line in body.splitlines() or [b""]:
                line = raw_line.decode("utf-8", STRAY_BYTES).strip()
                try:
                    readings = parse_line(line, topic or DEFAULT_STREAM, columns) if line else ()
                except BadRecord as error:
                    stats.skip_message(topic, str(error))
                    readings = ()
                for reading in readings:
                    yield reading if reading.seq is None or stats.admit(reading) else None
                if not readings:
                    yield None


def parse_line(line: str, stream: str, columns: Columns) -> Sequence[Reading]:
    """Parse a stripped line that is not empty. It belongs to `stream` unless it names its own."""
    if line[0] == "#" and _is_comment(line):
        return ()
    if "=" in line and _is_line_protocol(line):
        return parse_point(line, columns)
    if line[0] not in "{[" and len(words := line.split(None, 1)) == 2:
        stream, line = words
    if line[0] == "{":
        return (parse_object(line, stream, columns),)
    if line[0] == "[":
        return (parse_array(line, stream),)
    return (parse_number_line(line, stream),)


def _is_comment(line: str) -> bool:
    """Tell a comment from a topic that starts with #, and from a bad value such as #DIV/0!."""
    first, *rest = line.split(None, 1)
    return first == "#" or (bool(rest) and rest[0][0] not in "{[" and not is_number(rest[0]))


def _is_line_protocol(line: str) -> bool:
    """Return whether a line with an = in it is a point, or a malformed attempt at one.

    A point may hold brackets, but unlike JSON it never ends in one.
    """
    rest = line.split(None, 1)[-1]
    if line[0] not in "{[" and rest[0] not in "{[" and "=" in rest:
        return True
    return line[-1] not in "}]" and POINT.fullmatch(line) is not None
