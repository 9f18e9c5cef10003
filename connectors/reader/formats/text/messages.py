"""Files with one message on each line, in any of the text payloads that sockets carry.

`connectors.payloads` parses the lines. This module decides what a bad line means: an error that
stops the read, a gap, or only a topic that carries no numbers and is left out.
"""

import logging
import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from fpopstream.connectors.core.batch import DEFAULT_STREAM, Batch, Reading
from fpopstream.connectors.core.errors import BadRecord, ConnectorError
from fpopstream.connectors.core.stream_patterns import matches_stream
from fpopstream.connectors.core.text import is_number, quoted
from fpopstream.connectors.payloads.batch_builder import runs_of_equal_channels
from fpopstream.connectors.payloads.feed_state import MAX_REMEMBERED_STREAMS, FeedState, NoNumber
from fpopstream.connectors.payloads.line import parse_line
from fpopstream.connectors.payloads.number import Quantity
from fpopstream.connectors.reader.bytes.record_buffer import RecordBuffer
from fpopstream.connectors.reader.state.context import NO_KEY_COLUMN, NO_TIME_COLUMN, ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.series_keys import LateLabel

from .json.records import data_records
from .late_label_field import LateLabelField
from .message_scan import scan_messages

log = logging.getLogger(__name__)

MAX_NAMED_TOPICS = 5  # of those without numbers; the rest are only counted
MAX_HELD_LINES = 1000  # of one such topic, which become gaps if it turns out to be numeric

NumberedReading = tuple[int, Reading]  # with the number of its line


def read_messages(
    records: RecordBuffer, layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    reader = MessageReader(layout, context)
    for first, lines in records:
        if parsed := reader.scan(first, lines):
            yield parsed
        else:
            yield from reader.read(list(data_records(lines, first)))
    reader.finish()


class MessageReader:
    def __init__(self, layout: Layout, context: ReadContext) -> None:
        options = context.columns
        self._layout, self._context = layout, context
        self._feed = FeedState(context.name, options.key != NO_KEY_COLUMN, layout.label_fields)
        if context.can_reread:
            self._feed.on_new_label = self._read_again_with_label
        key = options.key if self._feed.uses_labels else None
        self._columns = replace(options, time=options.time or layout.time_field, key=key)
        self._default_stream = "+".join(options.signals) or DEFAULT_STREAM
        self._gaps = _GapFiller()
        self._late_label = LateLabelField(context) if options.key is None else None
        self._statuses: dict[str, list[tuple[int, str]]] = {}  # line numbers and errors, by topic
        self._status_count = 0
        self._has_other_lines = False  # without any, skipping a bad line leaves nothing

    def read(self, lines: Sequence[tuple[int, str]]) -> Iterator[ParsedBatch]:
        """Parse numbered lines. The good ones before a bad one are yielded before its error."""
        found: list[NumberedReading] = []
        self._has_other_lines = self._has_other_lines or len(lines) > 1
        try:
            self._parse(lines, found)
        except ConnectorError:
            yield from self._to_batches(found)
            raise
        for parsed in self._to_batches(found):
            if self._late_label:
                self._late_label.check(parsed, lambda at: lines[bisect_left(lines, (at, ""))][1])
            yield parsed

    def scan(self, first: int, lines: Sequence[str]) -> ParsedBatch | None:
        """Return what `read` yields for these lines, if they can be read all at once."""
        batch = scan_messages(lines, self._columns, self._feed.label_fields, self._known_stream)
        if batch is None:
            return None
        self._has_other_lines, end = True, first + len(lines)
        seconds = None if batch.times[0] is None else self._layout.clock.learn(batch.times)
        parsed = ParsedBatch(batch, np.arange(first, end), seconds, end - 1)
        if self._late_label:
            self._late_label.check(parsed, lambda at: lines[at - first].strip())
        return parsed

    def _known_stream(self, line: str) -> str | None:
        try:
            (reading,) = parse_line(line.strip(), self._default_stream, self._columns, self._feed)
        except BadRecord:
            return None
        is_known = reading.stream in self._feed.numeric and not self._lacks_value_field(
            line.strip()
        )
        return reading.stream if is_known else None

    def finish(self) -> None:
        """Name the topics that never had a number. If no topic had one, that is the error."""
        context, firsts = self._context, [lines[0] for lines in self._statuses.values()]
        if firsts and not self._feed.numeric and not context.stopped():
            context.report_bad_record(*firsts[0], advise_skip=False)
        for topic, (number, error) in list(zip(self._statuses, firsts, strict=True))[
            :MAX_NAMED_TOPICS
        ]:
            log.info("%s: leaving out %s: %s", context.location(number), quoted(topic), error)
        if self._status_count:
            log.warning(
                "%s: lines without a number, left out: %d", context.name, self._status_count
            )

    def _parse(self, lines: Iterable[tuple[int, str]], found: list[NumberedReading]) -> None:
        stream, columns, feed = self._default_stream, self._columns, self._feed
        numeric = feed.numeric
        for number, line in lines:
            try:
                readings = parse_line(line, stream, columns, feed)
                if line[0] in "0123456789" and readings and readings[0].stream != stream:
                    _refuse_numeric_topic(line)
            except BadRecord as error:
                found += self._take_bad_line(number, line, error)
                continue
            if feed.bad_fields:
                found += self._take_bad_fields(number)
            for reading in readings:
                if reading.stream in numeric:
                    found.append((number, reading))
                elif self._lacks_value_field(line):
                    found += self._take_bad_line(number, line, BadRecord('no field "value"'))
                    break
                else:
                    found += self._take_new_stream(number, reading)

    def _read_again_with_label(self, field: str) -> None:
        if field not in self._context.judged_fields:
            raise LateLabel(field)

    def _lacks_value_field(self, line: str) -> bool:
        """A recording keeps to one format, so its objects all have a "value" once one has."""
        has_had_values = DEFAULT_STREAM in self._feed.numeric and not self._context.live
        return (
            has_had_values
            and line[0] == "{"
            and '"value"' not in line
            and not self._columns.signals
        )

    def _take_bad_line(self, number: int, line: str, error: BadRecord) -> list[NumberedReading]:
        """Report the line, unless it is on a topic that may only ever carry a status."""
        context, numeric = self._context, self._feed.numeric
        if isinstance(error, NoNumber) and error.stream != self._default_stream:
            topic = error.stream
            if context.columns.streams and not matches_stream(topic, context.columns.streams):
                return []
            may_be_gap = context.on_error == "skip" and "/" not in topic and line[-1] != "}"
            if topic in numeric and context.on_error == "skip":
                context.report_bad_record(number, str(error))
                return self._gaps.for_stream(topic, number)
            if not (topic in numeric or context.live or may_be_gap):
                self._hold_status(topic, number, str(error))
                return []
        advise_skip = bool(numeric) or (self._has_other_lines and not isinstance(error, NoNumber))
        context.report_bad_record(number, str(error), advise_skip)
        return self._gaps.for_bad_line(number) if context.on_error == "skip" else []

    def _hold_status(self, topic: str, number: int, error: str) -> None:
        self._status_count += 1
        if topic in self._statuses or len(self._statuses) < MAX_REMEMBERED_STREAMS:
            held = self._statuses.setdefault(topic, [])
            if len(held) < MAX_HELD_LINES:
                held.append((number, error))

    def _take_bad_fields(self, number: int) -> list[NumberedReading]:
        bad, self._feed.bad_fields = self._feed.bad_fields, []
        for _, error in bad:
            self._context.report_bad_record(number, error)
        is_gap = self._context.on_error == "skip"
        return [(number, Reading(stream, math.nan)) for stream, _ in bad if is_gap]

    def _take_new_stream(self, number: int, reading: Reading) -> list[NumberedReading]:
        """Return what is due now. A topic's earlier words turn out to be bad values."""
        due = [(number, each) for each in self._feed.admit(reading)]
        if not due:
            return []
        gaps = self._gaps.add_stream(reading)
        for earlier, error in self._statuses.pop(reading.stream, ()):
            self._status_count -= 1
            self._context.report_bad_record(earlier, error)
            gaps += self._gaps.for_stream(reading.stream, number)
        return gaps + due

    def _to_batches(self, found: list[NumberedReading]) -> Iterator[ParsedBatch]:
        """Yield a batch for each run of readings that have the same number of channels."""
        options = self._context.columns
        all_numbers = (number for number, _ in found)
        for readings in runs_of_equal_channels([reading for _, reading in found]):
            numbers = list(islice(all_numbers, len(readings)))
            batch = Batch.from_readings(readings, options.channels)
            if options.time == NO_TIME_COLUMN:
                batch = replace(batch, times=[None] * len(batch))
            has_times = batch.times.count(None) < len(batch)
            has_seq = any(reading.seq is not None for reading in readings)
            yield ParsedBatch(
                replace(batch, units=_units_of(readings)),
                record_numbers=np.array(numbers),
                seconds=self._layout.clock.learn(batch.times) if has_times else None,
                last_record=numbers[-1],
                readings=readings if has_seq else (),
            )


class _GapFiller:
    """Turns skipped lines into gaps.

    A line that names no stream gives a gap only while the file has one stream. Once there is a
    second, nobody can tell which stream the line belonged to.
    """

    def __init__(self) -> None:
        self._by_stream: dict[str, Reading] = {}  # a gap with the stream's number of channels
        self._before_first_stream: list[int] = []  # line numbers

    def for_bad_line(self, number: int) -> list[NumberedReading]:
        if not self._by_stream:
            self._before_first_stream.append(number)
        if len(self._by_stream) != 1:
            return []
        return [(number, gap) for gap in self._by_stream.values()]

    def for_stream(self, stream: str, number: int) -> list[NumberedReading]:
        return [(number, self._by_stream[stream])] if stream in self._by_stream else []

    def add_stream(self, first: Reading) -> list[NumberedReading]:
        """Note a stream's first reading. Return the gaps for bad lines that waited for a stream."""
        missing = (math.nan,) * len(first.value) if isinstance(first.value, tuple) else math.nan
        gap = Reading(first.stream, missing)
        if len(self._by_stream) < MAX_REMEMBERED_STREAMS:
            self._by_stream[first.stream] = gap
        numbers, self._before_first_stream = self._before_first_stream, []
        return [(number, gap) for number in numbers]


def _refuse_numeric_topic(line: str) -> None:
    """In a file, the first of two numbers, as in "2 3", is no topic."""
    first, *rest = line.split()
    if len(rest) == 1 and is_number(first) and is_number(rest[0]):
        raise BadRecord(f"{quoted(line)} is not a number")


def _units_of(readings: Sequence[Reading]) -> dict[str, str]:
    return {r.stream: r.value.unit for r in readings if type(r.value) is Quantity and r.value.unit}
