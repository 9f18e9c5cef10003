"""Results as CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

import msgspec

from fpopstream import Event, Segmentation
from fpopstream._internal import of_channel
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.text import printable

# A spreadsheet may also split cells at semicolons, so a formula can start after one.
FORMULA_START = re.compile(r'(^|;)(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20])')
SEGMENT_HEADER = (
    "stream start end start_time end_time channel parameter state forced slope spread aspect "
    "sigmas evidence"
)

Row = Sequence[Any]


class EventCsvSink(Sink):
    """Writes a row for each event. A field with a value for each channel is JSON in one cell."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        write_rows(file, [["stream", *Event.__struct_fields__]])

    def send(self, results: Sequence[Result]) -> None:
        write_rows(self._file, map(_event_row, results))


class SegmentCsvSink(Sink):
    """Writes a row for each segment and channel, and ignores events."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._header: list[Row] = [SEGMENT_HEADER.split()]  # written with the first segmentation

    def send(self, results: Sequence[Result]) -> None:
        for stream, report in results:
            if isinstance(report, Segmentation):
                write_rows(self._file, [*self._header, *_segment_rows(stream, report)])
                self._header = []


def _event_row(result: Result) -> Row:
    cells = result.stream, *msgspec.structs.astuple(result.report)
    return [json.dumps(cell) if isinstance(cell, tuple | dict) else cell for cell in cells]


def _segment_rows(stream: str, segmentation: Segmentation) -> Iterator[Row]:
    for segment in segmentation.segments:
        span = stream, segment.start, segment.end, segment.start_time, segment.end_time
        names: Iterable[Any] = [""]
        if isinstance(segment.parameter, tuple):
            names = segmentation._series.channels or range(1, len(segment.parameter) + 1)
        state = segment.state, int(segment.forced)
        change = segment.aspect, segment.sigmas, segment.evidence
        fits = segment.parameter, segment.slope, segment.spread
        for k, name in enumerate(names):
            level, slope, spread = (of_channel(fit, k) for fit in fits)
            yield [*span, name, level, *state, slope, spread, *change]


def _escape_formula(cell: Any) -> Any:
    return FORMULA_START.sub(r"\1'", printable(cell)) if isinstance(cell, str) else cell


def write_rows(file: BinaryIO, rows: Iterable[Row]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_escape_formula, row) for row in rows)
    file.write(text.getvalue().encode())
    file.flush()
