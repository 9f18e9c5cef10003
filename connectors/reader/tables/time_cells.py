"""Reads the time of each row of a block."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from fpopstream._internal import Floats, Texts
from fpopstream.connectors.core.parsing.columns import DecimalMark
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.core.parsing.units import conversion_factor, split_quantity
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.block import Cells, TableBlock, stripped_texts
from fpopstream.connectors.reader.cells.number_texts import (
    NumberTexts,
    number_or_text,
    numbers_or_texts,
)
from fpopstream.connectors.reader.cells.numbers import parse_cell
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.times.parsing import is_time
from fpopstream.connectors.reader.times.parts import join_parts

BUILD_NUMBER = re.compile(r"[1-9][0-9]{0,5}|0")


def read_times(
    block: TableBlock, layout: Layout, mark: DecimalMark
) -> tuple[Sequence[Time], Floats | None, dict[int, str]]:
    """Return the times, their seconds from `Clock.learn`, and an error by row for each bad time.

    A time stays as it was written, except that a number becomes an int or a float.
    """
    time_kind, clock = layout.roles.time_kind, layout.clock
    if time_kind == "names":
        return _read_names(block.column(layout.roles.time[0])), None, {}
    written = _packed_times(block, layout, mark) or _raw_times(block, layout, mark)
    seconds, errors = clock.learn(written), {}
    unread = np.flatnonzero(np.isnan(seconds[0])).tolist()
    if not unread:
        return written, seconds, {}
    times = list(written)
    for row in unread:
        time = times[row] = None if times[row] is None else number_or_text(times[row], mark)
        if not isinstance(time, str) or time_kind == "labels":
            continue
        if time_kind == "times" or not re.search(r"\d", time):
            in_other_order = is_time(time)
            wanted = (
                f"{clock.order} date like the others (see --dates)" if in_other_order else "time"
            )
            errors[row], times[row] = f"{quoted(time)} is not a {wanted}", None
    return times, seconds, errors


def _read_names(cells: Cells) -> list[Time]:
    """Keep each cell as text, except for a short whole number. A commit may look like 12e45."""
    names = stripped_texts(cells)
    return [int(name) if BUILD_NUMBER.fullmatch(name) else name or None for name in names]


def _seconds_or_text(cell: str, mark: DecimalMark) -> Time:
    """Convert an elapsed time with a unit, such as 250 ms, to seconds."""
    text, unit = split_quantity(cell) or (cell, "")
    number, factor = parse_cell(text, mark), conversion_factor(unit, "s")
    return (
        number_or_text(cell, mark)
        if number is None or not factor
        else number_or_text(number * factor, mark)
    )


def _packed_times(block: TableBlock, layout: Layout, mark: DecimalMark) -> Sequence[Time] | None:
    """Return what `_raw_times` does, without making an object of each, or None if it takes that."""
    roles = layout.roles
    columns = [texts for texts in map(block.packed, roles.time) if texts]
    if len(columns) < len(roles.time) or roles.time_parts or roles.time[0] in roles.cell_units:
        return None
    if len(columns) > 1:
        parts = [part for part in map(Texts.stripped, columns) if part]
        return Texts.join_rows(parts).stripped() if len(parts) == len(columns) else None
    if layout.clock.form in ("date", "clock"):
        return columns[0].stripped()
    if numbers := NumberTexts.of(columns[0], mark):
        return numbers
    have_clocks = (columns[0].clocks()[0]["hour"] >= 0).all()  # so that none is a number
    return columns[0].stripped() if have_clocks else None


def _raw_times(block: TableBlock, layout: Layout, mark: DecimalMark) -> list[Any]:
    columns = [block.column(index) for index in layout.roles.time]
    if len(columns) > 1:
        rows = zip(*map(stripped_texts, columns), strict=True)
        if parts := layout.roles.time_parts:
            return [join_parts(parts, cells) for cells in rows]
        return [" ".join(cells).strip() for cells in rows]
    (cells,) = columns
    if layout.roles.time[0] in layout.roles.cell_units:
        return [_seconds_or_text(cell, mark) for cell in stripped_texts(cells)]
    if isinstance(cells, np.ndarray):
        return list(np.where(np.isfinite(cells), cells.astype(object), np.array(None)).tolist())
    if layout.clock.form in ("date", "clock"):
        return stripped_texts(cells)
    return numbers_or_texts(cells, mark)
