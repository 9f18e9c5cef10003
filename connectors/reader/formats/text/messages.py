"""Files with one message on each line, in any of the text payloads that sockets carry.

A message is a number, a JSON array or a JSON object, each with an optional topic in front, or a
point in InfluxDB line protocol. `connectors.payloads` parses them.
"""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from fpopstream.connectors.core.batch import DEFAULT_STREAM, Batch, Reading, channel_count
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import is_number, quoted
from fpopstream.connectors.payloads.text import parse_line
from fpopstream.connectors.reader.bytes.json_items import NUMBER_ARRAY_START
from fpopstream.connectors.reader.bytes.record_buffer import RecordBuffer
from fpopstream.connectors.reader.cells.kinds import kind_of
from fpopstream.connectors.reader.inference.column_names import is_time_name
from fpopstream.connectors.reader.state.context import NO_TIME_COLUMN, ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch

from .json_records import JsonSample, data_records

log = logging.getLogger(__name__)

OBJECT_START = re.compile(r'(\S+\s+)?\{\s*["}]')
# A topic may not start like a number, because that is more likely the first column of a table.
TOPIC_AND_VALUE = re.compile(r'[^-+."\d\s,;][^\s,;]*\s+(\S+|\[.*\])')
LINE_PROTOCOL_START = re.compile(r'(\\.|[^\s\\])+ (\\.|[^\s\\=,])+=[-+\d."tTfF]', re.ASCII)

NumberedReading = tuple[int, Reading]  # with the number of its line


def looks_like_messages(sample: list[str], context: ReadContext, piped: bool) -> bool:
    """Return whether the lines are messages or JSON records, and not delimited text."""
    lines, options = [line for _, line in data_records(sample)], context.columns
    if not lines or options.delimiter is not None or options.header is not None:
        return False
    first, rest = lines[0], lines[1:]
    if _is_json(first) or first[0] == "{" or (rest and rest[0].startswith('{"')):
        return True
    messages = sum(map(_is_message, rest))
    if LINE_PROTOCOL_START.match(first) and 2 * messages >= len(rest):
        return True
    if options.named or options.decimal:
        return False
    if not context.live:
        # A recording keeps to one format, so "flow 2" above plain numbers is a header.
        return _is_message(first) and 2 * messages >= len(rest)
    # A live feed may mix plain numbers with messages, and may start in the middle of a line.
    if is_number(first):
        has_commas = any("," in line for line in rest)
        return messages > 0 or (piped and "" not in sample and not has_commas)
    if _is_message(first):
        numbers = sum(map(is_number, rest)) if piped or messages else 0
        return 2 * (messages + numbers) >= len(rest)
    may_be_fragment = len(first.split()) == 1
    return may_be_fragment and 2 * messages > len(rest) and _is_message(rest[0])


def infer_message_layout(sample: JsonSample, layout: Layout, context: ReadContext) -> None:
    """Fill in `layout`. Objects without a "time" field may have their time in another field."""
    layout.form = "wire"
    if context.columns.time is None and "time" not in sample.fields:
        layout.time_field = _find_time_field(sample, context.columns)
    if layout.time_field:
        log.info("%s: taking %s as the time", context.name, quoted(layout.time_field))


def read_messages(
    records: RecordBuffer, layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    untimed = context.columns.time == NO_TIME_COLUMN
    time_field = None if untimed else context.columns.time or layout.time_field
    columns = replace(context.columns, time=time_field)
    default_stream = "+".join(columns.signals) or DEFAULT_STREAM
    gaps = _GapFiller()
    for first, lines in records:
        found: list[NumberedReading] = []
        for number, line in data_records(lines, first):
            try:
                readings = _parse_message(line, default_stream, columns)
            except BadRecord as error:
                if context.on_error == "fail":  # hand on the good lines before the error is raised
                    yield from _to_batches(found, layout, context)
                context.report_bad_record(number, str(error))
                if context.on_error == "skip":
                    found += gaps.for_bad_line(number)
                continue
            for reading in readings:
                if reading.stream not in gaps.by_stream and len(gaps.by_stream) < 2:
                    found += gaps.add_stream(reading)
                found.append((number, reading._replace(time=None) if untimed else reading))
        yield from _to_batches(found, layout, context)


class _GapFiller:
    """Turns skipped lines into gaps while the file has one stream.

    Once there is a second stream, nobody can tell which stream a bad line belonged to.
    """

    def __init__(self) -> None:
        self.by_stream: dict[str, Reading] = {}  # a gap for each of the first two streams
        self._before_first_stream: list[int] = []  # line numbers

    def for_bad_line(self, number: int) -> list[NumberedReading]:
        if not self.by_stream:
            self._before_first_stream.append(number)
        if len(self.by_stream) != 1:
            return []
        return [(number, gap) for gap in self.by_stream.values()]

    def add_stream(self, first: Reading) -> list[NumberedReading]:
        """Note a stream's first reading. Return the gaps for bad lines that waited for a stream."""
        missing = (math.nan,) * len(first.value) if isinstance(first.value, tuple) else math.nan
        gap = self.by_stream[first.stream] = Reading(first.stream, missing)
        numbers, self._before_first_stream = self._before_first_stream, []
        return [(number, gap) for number in numbers]


def _is_json(line: str) -> bool:
    return bool(OBJECT_START.match(line) or NUMBER_ARRAY_START.match(line))


def _is_message(line: str) -> bool:
    """Return whether the line is a message other than a plain number."""
    if _is_json(line) or LINE_PROTOCOL_START.match(line):
        return True
    match = TOPIC_AND_VALUE.fullmatch(line)
    return match is not None and (is_number(match[1]) or bool(NUMBER_ARRAY_START.match(match[1])))


def _find_time_field(sample: JsonSample, options: Columns) -> str | None:
    """Return the first unused field that every object has, and that looks like a time."""
    used = {*options.named, "epoch"} - {NO_TIME_COLUMN}  # a message's epoch goes with its seq
    for name in sample.fields:
        looks_like_time = is_time_name(name) or kind_of(str(sample.objects[0].get(name))) == "time"
        if looks_like_time and name not in used and all(name in item for item in sample.objects):
            return name
    return None


def _parse_message(line: str, default_stream: str, columns: Columns) -> Sequence[Reading]:
    """Parse a line, but do not take the first of several numbers, as in "2 3", for a topic."""
    is_structured = line[0] == "[" or "{" in line or "=" in line
    if not (is_structured or is_number(line) or _is_message(line)):
        raise BadRecord(f"{quoted(line)} is not a number")
    return parse_line(line, default_stream, columns)


def _to_batches(
    found: list[NumberedReading], layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    """Yield a batch for each run of readings that have the same number of channels."""
    for _, run in groupby(found, lambda pair: channel_count(pair[1])):
        numbers, readings = zip(*run, strict=True)
        batch = Batch.from_readings(readings, context.columns.channels)
        has_times = any(time is not None for time in batch.times)
        has_seq = any(reading.seq is not None for reading in readings)
        yield ParsedBatch(
            batch,
            record_numbers=np.array(numbers),
            seconds=layout.clock.learn(batch.times) if has_times else None,
            last_record=numbers[-1],
            readings=readings if has_seq else (),
        )
