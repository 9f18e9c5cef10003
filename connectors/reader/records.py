"""The line forms of the wire, in a file: telling them from a table, and reading them."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from fpopstream.connectors.core.batch import DEFAULT_STREAM, Batch, Reading, channel_count
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import is_number, quoted
from fpopstream.connectors.payloads.text import parse_line

from .documents import ARRAY_LINE
from .header import is_comment
from .layout import Job, Layout, Piece
from .lines import Lines
from .roles import NO_TIME

OBJECT_LINE = re.compile(r'(\S+\s+)?\{\s*["}]')
TOPIC_LINE = re.compile(r'[^-+."\d\s,;][^\s,;]*\s+(\S+|\[.*\])')
INFLUX_LINE = re.compile(r'(\\.|[^\s\\])+ (\\.|[^\s\\=,])+=[-+\d."tTfF]', re.ASCII)


def _is_structured(line: str) -> bool:
    return bool(OBJECT_LINE.match(line) or ARRAY_LINE.match(line))


def _is_wire_line(line: str) -> bool:
    """A topic that starts like a number is more likely a table's first column."""
    if _is_structured(line) or INFLUX_LINE.match(line):
        return True
    match = TOPIC_LINE.fullmatch(line)
    return match is not None and (is_number(match[1]) or bool(ARRAY_LINE.match(match[1])))


def records(lines: Iterable[str]) -> list[str]:
    return [line for _, line in numbered(0, lines)]


def has_records(sample: list[str], job: Job, piped: bool) -> bool:
    """Whether these are line forms, and not a table.

    A live feed may mix forms, and may have been joined in the middle of a line. A recording may do
    neither, so there "flow 2" is a header above plain numbers, and a bad cell among them.
    """
    lines, live, columns = records(sample), job.stats is not None, job.columns
    if not lines or columns.delimiter is not None or columns.header is not None:
        return False
    first, rest = lines[0], lines[1:]
    if _is_structured(first) or first[0] == "{" or (rest and rest[0].startswith('{"')):
        return True
    wired = sum(map(_is_wire_line, rest))
    if INFLUX_LINE.match(first) and 2 * wired >= len(rest):
        return True
    if columns.named or columns.decimal:
        return False
    if not live:
        return _is_wire_line(first) and 2 * wired >= len(rest) and (wired > 0 or not rest)
    plain = sum(map(is_number, rest))
    if is_number(first):
        return wired > 0 or (piped and "" not in sample and not any("," in line for line in rest))
    if _is_wire_line(first):
        return 2 * (wired + plain * (piped or wired > 0)) >= len(rest)
    return (
        bool(rest) and len(first.split()) == 1 and _is_wire_line(rest[0]) and 2 * wired > len(rest)
    )


def numbered(first: int, block: Iterable[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(map(str.strip, block), first):
        if line and not is_comment(line):
            yield number, line


def read_wire(lines: Lines, layout: Layout, job: Job) -> Iterator[Piece]:
    """A skipped line leaves a gap while the file has one stream; with more, nobody knows where."""
    columns = job.columns
    untimed = columns.time == NO_TIME
    columns = replace(columns, time=None if untimed else columns.time or layout.time_field)
    unnamed = "+".join(columns.signals) or DEFAULT_STREAM
    gaps: dict[str, Reading] = {}
    waiting: list[int] = []  # skipped lines above the first good one
    for first, block in lines:
        found: list[tuple[int, Reading]] = []
        for number, line in numbered(first, block):
            try:
                readings = _parse(line, unnamed, columns)
            except BadRecord as error:
                if job.on_error == "fail":
                    yield from _pieces(found, layout, job)
                job.complain(number, str(error))
                if job.on_error == "skip" and len(gaps) == 1:
                    found += [(number, gap) for gap in gaps.values()]
                elif job.on_error == "skip" and not gaps:
                    waiting.append(number)
                continue
            for reading in readings:
                if len(gaps) < 2 and reading.stream not in gaps:
                    value = reading.value
                    empty = (math.nan,) * len(value) if isinstance(value, tuple) else math.nan
                    gaps[reading.stream] = gap = Reading(reading.stream, empty)
                    found += [(skipped, gap) for skipped in waiting]
                    waiting = []
                found.append((number, reading._replace(time=None) if untimed else reading))
        yield from _pieces(found, layout, job)


def _parse(line: str, stream: str, columns: Columns) -> list[Reading]:
    marked = line[0] == "[" or "{" in line or "=" in line
    if not (marked or is_number(line) or _is_wire_line(line)):
        raise BadRecord(f"{quoted(line)} is not a number")
    return list(parse_line(line, stream, columns))


def _pieces(found: list[tuple[int, Reading]], layout: Layout, job: Job) -> Iterator[Piece]:
    """One for each run of readings with the same number of channels."""
    for _, run in groupby(found, lambda pair: channel_count(pair[1])):
        numbers, readings = zip(*run, strict=True)
        batch = Batch.from_readings(readings, job.columns.channels)
        timed = any(time is not None for time in batch.times)
        yield Piece(
            batch,
            np.array(numbers),
            layout.clock.learn(batch.times) if timed else None,
            numbers[-1],
            readings if any(reading.seq is not None for reading in readings) else (),
        )
