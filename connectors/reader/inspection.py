"""Describes how a file is read, from a real read of its start.

The description comes from the layout that the read fills in, from its batches, and from what it
logs. If the read fails, the description holds the error and all that was known by then.
"""

import logging
import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import zip_longest

import msgspec
import numpy as np

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.times import Time

from .bytes.stream import InputStream
from .collecting import Stream, collect_streams
from .inference import role_report
from .read import read_file
from .state.layout import Layout
from .times.clock import Clock

# The read stops after the batch that reaches either limit, so that a huge file takes no longer.
MAX_OBSERVATIONS, MAX_SECONDS = 500_000, 2.0
FIRST_ROWS = 5
FIRST_LINES, MAX_LINE_LENGTH = 10, 200  # shown as they are written, if the read fails
STREAMS_FOR_STEP = 20  # that are enough to find the usual step

FORMATS = {
    "delimited": "delimited text",
    "wire": "a message on each line",
    "json": "JSON rows",
    "document": "nested JSON",
    "container": "a binary table",
}
TIME_FORMS = {
    "date": "dates",
    "clock": "times of day",
    "compact": "dates as numbers",
    "epoch": "epoch counts",
    "days": "spreadsheet days",
    "number": "numbers",
}


class ColumnFacts(msgspec.Struct):
    name: str
    role: str | None  # "signal", "time", "label", "weight", "unit" or "left out", once known
    reason: str | None = None  # for which it is left out


class TimeFacts(msgspec.Struct):
    columns: list[str]
    form: str  # one of TIME_FORMS, or "labels"
    date_order: str | None  # where dates could be read in two ways
    first: Time  # the earliest, as written
    last: Time
    step: float | None  # the median within a stream: in seconds, unless the times are plain numbers
    longest_step: float | None


class StreamFacts(msgspec.Struct):
    """Each channel of a stream has its own facts."""

    name: str
    channel: str | None
    unit: str | None
    observations: int  # including the gaps
    gaps: int
    minimum: float | None
    maximum: float | None
    first_times: list[Time]
    first_values: list[float]


class Inspection(msgspec.Struct, kw_only=True, tag_field="kind", tag="inspection"):
    """A field is None or empty if it does not apply to the format, or the read failed before it."""

    file: str
    bytes: int | None
    format: str | None
    compressed: bool
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: bool | None
    data_start: int | None
    columns: list[ColumnFacts]
    time: TimeFacts | None
    streams: list[StreamFacts]
    observations: int
    complete: bool  # whether the facts are those of the whole file
    notes: list[str]
    error: str | None
    first_lines: list[str]


def inspect_file(path: str, columns: Columns, label_names: tuple[str, ...] = ()) -> Inspection:
    """Describe the file. As in `read_whole_file`, a label that is found late starts a new read."""
    layout, batches, streams = Layout(), list[Batch](), list[Stream]()
    complete, error = False, None
    with _collect_notes() as notes:
        try:
            try:
                complete = _read_sample(path, columns, layout, label_names, batches)
            finally:
                streams = collect_streams(batches)
        except ConnectorError as failure:
            error = str(failure)
    late_labels = {layout.names[index] for index in layout.roles.late_labels} - set(label_names)
    if late_labels and _is_regular_file(path):
        return inspect_file(path, columns, (*label_names, *sorted(late_labels)))
    units = {name: unit for batch in batches for name, unit in batch.units.items()}
    channels = batches[0].channels if batches else ()
    is_delimited = layout.form == "delimited"
    is_table = is_delimited or layout.form == "container"
    return Inspection(
        file=os.fsencode(path).decode(errors="backslashreplace"),
        bytes=os.path.getsize(path) if _is_regular_file(path) else None,
        format=layout.container or FORMATS.get(layout.form or ""),
        compressed=layout.compressed,
        encoding=layout.encoding,
        delimiter=layout.delimiter if is_delimited else None,
        decimal=layout.decimal,
        header=layout.has_header if is_table else None,
        data_start=layout.data_start if is_delimited and layout.data_start else None,
        columns=[c for table in (layout, *layout.later_tables) for c in _describe_columns(table)],
        time=_describe_time(layout, streams),
        streams=[
            facts for stream in streams for facts in _describe_stream(stream, channels, units)
        ],
        observations=sum(map(len, batches)),
        complete=complete and error is None,
        notes=notes,
        error=error,
        first_lines=_first_lines(path, layout.encoding) if error else [],
    )


def _read_sample(
    path: str, columns: Columns, layout: Layout, labels: tuple[str, ...], batches: list[Batch]
) -> bool:
    """Add the file's first batches to `batches`, and return whether they are all of it."""
    count, deadline = 0, time.monotonic() + MAX_SECONDS
    for batch in read_file(path, columns, wait_for_sample=True, layout=layout, label_names=labels):
        if batches and (count >= MAX_OBSERVATIONS or time.monotonic() > deadline):
            return False
        batches.append(batch)
        count += len(batch)
    return True


@contextmanager
def _collect_notes() -> Iterator[list[str]]:
    """Divert what the connectors log into a list, except for the roles, which have fields."""
    notes: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if (record.name, record.levelno) != (role_report.log.name, logging.INFO):
                notes.append(record.getMessage().encode(errors="backslashreplace").decode())

    logger, collector = logging.getLogger("fpopstream.connectors"), Collector()
    logger.addHandler(collector)
    logger.propagate = False
    try:
        yield notes
    finally:
        logger.propagate = True
        logger.removeHandler(collector)


def _describe_columns(layout: Layout) -> list[ColumnFacts]:
    roles = layout.roles
    assigned: dict[int | None, str] = {
        **dict.fromkeys(roles.values, "signal"),
        **dict.fromkeys(roles.time, "time"),
        **dict.fromkeys((*roles.labels, *roles.late_labels, roles.key), "label"),
        roles.weight: "weight",
        roles.unit: "unit",
    }
    unassigned = "left out" if roles.values else None
    return [
        ColumnFacts(
            name or str(index + 1),
            assigned.get(index, unassigned),
            None if index in assigned else roles.left_out.get(index),
        )
        for index, name in enumerate(layout.names)
    ]


def _describe_time(layout: Layout, streams: list[Stream]) -> TimeFacts | None:
    names = [layout.names[index] for index in layout.roles.time]
    names = names or ([layout.time_field] if layout.time_field else [])
    timed = [stream for stream in streams if any(time is not None for time in stream.times)]
    if not (timed or (names and not streams)):
        return None
    clock = layout.clock
    first, last = _time_range(timed, clock)
    parts = (clock.seconds(stream.times) for stream in timed[:STREAMS_FOR_STEP])
    steps = np.concatenate([[], *(np.diff(s[np.isfinite(s)]) for s in parts if s is not None)])
    steps = steps[steps > 0]
    return TimeFacts(
        columns=names,
        form=TIME_FORMS.get(clock.form or "", "labels" if timed else "not yet known"),
        date_order=clock.order or (clock.ambiguous_date and (clock.likely_order or "unsettled")),
        first=first,
        last=last,
        step=float(np.quantile(steps, 0.5, method="lower")) if len(steps) else None,
        longest_step=float(steps.max()) if len(steps) else None,
    )


def _time_range(streams: list[Stream], clock: Clock) -> tuple[Time, Time]:
    """Return the earliest of the streams' first times, and the latest of their last ones."""
    if not streams:
        return None, None
    firsts = [next(t for t in stream.times if t is not None) for stream in streams]
    lasts = [next(t for t in reversed(stream.times) if t is not None) for stream in streams]
    starts, ends = clock.seconds(firsts), clock.seconds(lasts)
    if starts is None or ends is None or np.isnan(starts).all() or np.isnan(ends).all():
        return firsts[0], lasts[0]
    return firsts[np.nanargmin(starts)], lasts[np.nanargmax(ends)]


def _describe_stream(
    stream: Stream, channels: tuple[str, ...], units: dict[str, str]
) -> Iterator[StreamFacts]:
    table = stream.values.reshape(len(stream.values), -1).T
    names = channels if len(channels) == len(table) else ()
    for number, (values, name) in enumerate(zip_longest(table, names), 1):
        channel = (name or str(number)) if len(table) > 1 else None
        present = values[~np.isnan(values)]
        yield StreamFacts(
            name=stream.name,
            channel=channel,
            unit=units.get(channel or stream.name),
            observations=len(values),
            gaps=len(values) - len(present),
            minimum=float(present.min()) if len(present) else None,
            maximum=float(present.max()) if len(present) else None,
            first_times=stream.times[:FIRST_ROWS],
            first_values=values[:FIRST_ROWS].tolist(),
        )


def _first_lines(path: str, encoding: str | None) -> list[str]:
    """Read the start of a text file again. A pipe has no start to go back to."""
    if encoding and _is_regular_file(path):
        stream = InputStream(path, lambda: False)
        with closing(stream), suppress(ConnectorError, UnicodeError):
            text = stream.content()[0].decode(encoding, "replace").removeprefix("\ufeff")
            lines = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n").split("\n")
            return [line[:MAX_LINE_LENGTH] for line in lines[:FIRST_LINES]]
    return []


def _is_regular_file(path: str) -> bool:
    return path != "-" and os.path.isfile(path)
