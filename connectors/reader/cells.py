"""A table's cells to observations, a column at a time."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import (
    DEFAULT_STREAM,
    MAX_WEIGHT,
    MIN_WEIGHT,
    Batch,
    Time,
    bad_weight_message,
)
from fpopstream.connectors.core.columns import DecimalMark
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted

from .dates import is_time
from .kinds import kind_of
from .layout import Integers, Job, Layout, Piece
from .numbers import plain_numbers, read_number, read_numbers, weigh_marks

log = logging.getLogger(__name__)

TOTALS = frozenset(
    spelling
    for word in ("total", "totals", "total:", "grand total", "sum", "average", "summe", "gesamt")
    for spelling in (word, word.title(), word.capitalize(), word.upper())
)
WHOLE_ROW = -1


class Rows(NamedTuple):
    """`column` gives a list of text and numbers, or an array of numbers.

    A row with one of the `problems` has empty cells. `end` is the last record used up.
    """

    column: Callable[[int], Any]
    numbers: Integers
    problems: dict[int, str]
    end: int


def rows_of(cells: Sequence[Sequence[Any]], numbers: list[int], problems: dict[int, str]) -> Rows:
    return Rows(lambda k: [row[k] for row in cells], np.array(numbers), problems, numbers[-1])


def read_rows(rows: Rows, layout: Layout, job: Job) -> Iterator[Piece]:
    """The observations, row by row, and within a row stream by stream."""
    roles, count = layout.roles, len(rows.numbers)
    _wake_columns(rows, layout, job)
    signals = list(map(rows.column, roles.values))
    mark = layout.decimal or _find_mark(signals, rows, layout, job)
    problems = {(row, WHOLE_ROW): problem for row, problem in rows.problems.items()}

    def note(column: int, slot: int, found: dict[int, str]) -> None:
        named = layout.titled or len(layout.names) > 1
        where = f"in column {quoted(layout.names[column])}, " if named else ""
        for row, problem in found.items():
            if rows.numbers[row] == 1 and layout.form == "delimited":
                problem += " (if this is the header, use --header yes)"
            if rows.numbers[row] >= roles.woken.get(column, 0):
                problems.setdefault((row, slot), where + problem)

    values = np.empty((count, len(signals)))
    for slot, cells in enumerate(signals):
        values[:, slot], found = read_numbers(cells, mark)
        note(roles.values[slot], slot, found)
    times: list[Time] = [None] * count
    seconds, weights = None, np.ones(count)
    if roles.time:
        times, seconds, found = _read_times(rows, layout, mark)
        note(roles.time[0], WHOLE_ROW, found)
    if roles.weight is not None:
        weights, found = _read_weights(rows.column(roles.weight), values, mark)
        note(roles.weight, WHOLE_ROW, found)
    if 0 not in (*roles.values, *roles.time, roles.key):
        note(0, WHOLE_ROW, _find_totals(rows.column(0)))

    joined = bool(job.columns.channels)
    keep = np.ones((count, 1 if joined else len(signals)), bool)
    for column, number in roles.woken.items():
        keep[rows.numbers < number, roles.values.index(column)] = False
    for row, slot in problems:
        values[row, slice(None) if slot == WHOLE_ROW else slot] = math.nan
        if job.on_error == "drop":
            keep[row, slice(None) if slot == WHOLE_ROW or joined else slot] = False
    keys = None if roles.key is None else _texts(rows.column(roles.key))
    if keys is not None and "" in keys:  # a gap that belongs to no stream
        keep[(np.array(keys, object) == "") & np.isnan(values).all(axis=1)] = False
    end = rows.end
    if problems and job.on_error == "fail":
        first = min(problems)[0]
        keep[first:], end = False, int(rows.numbers[first]) - 1
    else:
        for (row, _), problem in sorted(problems.items()):
            job.complain(int(rows.numbers[row]), problem)

    each = keep.shape[1]
    batch = Batch(
        _streams(layout, keys, joined, count),
        values if joined else values.ravel(),
        times if each == 1 else np.repeat(np.array(times, object), each).tolist(),
        np.repeat(weights, each),
        tuple(_stream_names(layout)) if joined else (),
    )
    if seconds is not None and each > 1:
        seconds = np.repeat(seconds, each, axis=1)
    piece = Piece(batch, np.repeat(rows.numbers, each), seconds, end)
    yield piece if keep.all() else piece.pick(np.flatnonzero(keep))
    if problems and job.on_error == "fail":
        job.complain(end + 1, problems[min(problems)])


def _texts(cells: Any) -> list[Any]:
    try:
        return list(map(str.strip, cells))
    except TypeError:
        return [str(cell).strip() for cell in cells]


def _stream_names(layout: Layout) -> list[str]:
    """Columns that share a name must not share a stream."""
    counts = Counter(layout.names)
    names = ((k + 1, layout.names[k]) for k in layout.roles.values)
    return [name if name and counts[name] == 1 else f"{name} {k}".strip() for k, name in names]


def _streams(layout: Layout, keys: list[str] | None, joined: bool, count: int) -> list[str]:
    names = _stream_names(layout)
    if joined or len(names) == 1:
        return keys or ["+".join(names) if layout.titled else DEFAULT_STREAM] * count
    alone = len(names) - len(layout.roles.woken) == 1  # the first keeps the name that it had
    if keys is None:
        return ([DEFAULT_STREAM, *names[1:]] if alone and not layout.titled else names) * count
    endings = ["" if alone and k == 0 else "/" + name for k, name in enumerate(names)]
    return [key + ending for key in keys for ending in endings]


def _wake_columns(rows: Rows, layout: Layout, job: Job) -> None:
    roles = layout.roles
    for column in list(roles.dormant):
        cells = _texts(rows.column(column))
        kinds = Counter(map(kind_of, set(cells)))
        if kinds["number"] > kinds["word"]:
            row = next(k for k, cell in enumerate(cells) if kind_of(cell) == "number")
            roles.values.append(column)
            roles.woken[column] = number = int(rows.numbers[row])
            log.warning(
                "%s: column %s has its first number, and is a stream whose indices count from here",
                *(job.place(number), quoted(layout.names[column])),
            )
        if kinds["number"] > kinds["word"] or kinds["word"] > 2:
            roles.dormant.remove(column)


def _find_mark(signals: list[Any], rows: Rows, layout: Layout, job: Job) -> DecimalMark:
    """Whole numbers decide nothing, so the question stays open until a mark turns up."""
    roles = layout.roles
    if roles.weight is not None:
        signals = [*signals, rows.column(roles.weight)]
    if roles.time and layout.clock.form != "date":
        signals = [*signals, rows.column(roles.time[0])]
    texts = [cells for cells in signals if isinstance(cells, list)]
    mark, doubtful = weigh_marks(chain.from_iterable(cells for cells in texts if _has_marks(cells)))
    if doubtful is not None:
        others = map(rows.column, range(len(layout.names)))
        mark = weigh_marks(chain.from_iterable(c for c in others if isinstance(c, list)))[0]
    if mark is None and doubtful is not None:
        row = next(cells.index(doubtful) for cells in texts if doubtful in cells)
        doubt = f"{job.place(int(rows.numbers[row]))}: {quoted(doubtful.strip())}"
        if "," in doubtful:
            raise ConnectorError(
                f"{doubt} could have a decimal comma or a thousands separator; "
                "say which with --decimal comma or --decimal point"
            )
        if layout.delimiter == ";":
            log.warning(
                "%s is read with a decimal point; for thousands, use --decimal comma", doubt
            )
        mark = "point"
    layout.decimal = mark
    return mark or "point"


def _has_marks(cells: list[Any]) -> bool:
    try:
        text = "".join(cells)
    except TypeError:
        return True
    return "." in text or "," in text


def _read_times(
    rows: Rows, layout: Layout, mark: DecimalMark
) -> tuple[list[Time], Floats, dict[int, str]]:
    """As written, except that numbers are numbers."""
    roles, clock = layout.roles, layout.clock
    cells = rows.column(roles.time[0])
    times: list[Any]
    if len(roles.time) > 1:
        parts = zip(*(_texts(rows.column(k)) for k in roles.time), strict=True)
        times = [" ".join(part).strip() for part in parts]
    elif isinstance(cells, np.ndarray):
        times = np.where(np.isfinite(cells), cells.astype(object), np.array(None)).tolist()
    elif clock.form in ("date", "clock"):
        times = _texts(cells)
    else:
        times = plain_numbers(cells, mark, whole=True) or [_time(cell, mark) for cell in cells]
    seconds, problems = clock.learn(times), {}
    for row in np.flatnonzero(np.isnan(seconds[0])).tolist():
        time = times[row] = _time(times[row], mark) if times[row] is not None else None
        if not isinstance(time, str) or roles.times_are == "labels":
            continue
        if roles.times_are == "times" or not re.search(r"\d", time):
            what = f"{clock.order} date like the others (see --dates)" if is_time(time) else "time"
            problems[row], times[row] = f"{quoted(time)} is not a {what}", None
    return times, seconds, problems


def _time(cell: Any, mark: DecimalMark) -> Time:
    if isinstance(cell, str):
        text = cell.strip()
        if re.fullmatch(r"-?[0-9]{1,30}", text):
            return int(text)
        if ":" in text or (cell := read_number(text, mark)) is None:
            return text
    number: float = cell
    return number if abs(number) < 1e308 else None


def _read_weights(cells: Any, values: Floats, mark: DecimalMark) -> tuple[Floats, dict[int, str]]:
    weights, problems = read_numbers(cells, mark)
    wrong = ~((weights >= MIN_WEIGHT) & (weights <= MAX_WEIGHT))
    for row in np.flatnonzero(wrong & ~np.isnan(values).all(axis=1)).tolist():
        problems.setdefault(row, bad_weight_message(weights[row]))
    weights[wrong] = 1.0
    return weights, problems


def _find_totals(cells: Any) -> dict[int, str]:
    if not isinstance(cells, list) or TOTALS.isdisjoint(cells):
        return {}
    found = ((row, cell) for row, cell in enumerate(cells) if cell in TOTALS)
    return {row: f"{quoted(cell)} marks a summary, not an observation" for row, cell in found}
