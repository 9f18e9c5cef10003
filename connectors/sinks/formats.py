"""Where results go. A sink is a callable that takes a stream's name and a report."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any, BinaryIO

import msgspec

from fpopstream import Event, Segmentation
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.zeromq.sockets import Socket, await_subscriber, send

Report = Event | Segmentation
Sink = Callable[[str, Report], None]

# JSON lets these through, and some terminals obey them.
CONTROL = re.compile(rb"\x7f|\xc2[\x80-\x9f]")
# A spreadsheet may split at semicolons too, so a cell can begin after one.
FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20])')
EMIT_WAIT = 1.0  # seconds for a first subscriber, and at the end for the last messages
CSV_HEADER = "stream start end start_time end_time channel parameter state forced"


def to_json(stream: str, report: Report) -> bytes:
    fields = {
        name: value
        for name, value in msgspec.structs.asdict(report).items()
        if name != "trace" and not name.startswith("_")
    }
    return msgspec.json.encode({"kind": "segmentation", "stream": stream, **fields})


def json_lines(file: BinaryIO) -> Sink:
    def write(stream: str, report: Report) -> None:
        line = CONTROL.sub(lambda match: b"\\u00%02x" % match[0][-1], to_json(stream, report))
        file.write(line + b"\n")
        file.flush()

    return write


def _inert(cell: Any) -> Any:
    return FORMULA.sub(r"\1'", printable(cell)) if isinstance(cell, str) else cell


def _write_rows(file: BinaryIO, rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    file.write(text.getvalue().encode())
    file.flush()


def event_table(file: BinaryIO) -> Sink:
    """CSV with a row per event. What there is one of for each channel is JSON in one cell."""

    def write(stream: str, event: Report) -> None:
        cells = stream, *msgspec.structs.astuple(event)
        _write_rows(file, [(json.dumps(c) if isinstance(c, tuple | dict) else c for c in cells)])

    _write_rows(file, [["stream", *Event.__struct_fields__]])
    return write


def segment_table(file: BinaryIO) -> Sink:
    """CSV with a row per segment and channel. It has no place for events."""
    rows: list[list[Any]] = [list(CSV_HEADER.split())]

    def write(stream: str, report: Report) -> None:
        if isinstance(report, Event):
            return
        for segment in report.segments:
            span = stream, segment.start, segment.end, segment.start_time, segment.end_time
            levels: Iterable[tuple[Any, float]] = [("", segment.parameter)]
            if isinstance(segment.parameter, tuple):
                levels = zip(report._series.channels or count(1), segment.parameter, strict=False)
            rows.extend([*span, *level, segment.state, int(segment.forced)] for level in levels)
        _write_rows(file, rows)
        rows.clear()

    return write


def published(socket: Socket) -> Sink:
    await_subscriber(socket, EMIT_WAIT)
    return lambda stream, report: send(socket, stream, to_json(stream, report))
