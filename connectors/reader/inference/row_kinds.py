"""Tells headings and data apart, by comparing a row with the columns of data below it."""

import re
from collections.abc import Sequence

from fpopstream.connectors.reader.cells.kinds import (
    DATA_KINDS,
    has_data,
    has_words,
    is_comment,
    kind_of,
)
from fpopstream.connectors.reader.cells.splitting import Row

from .column_names import is_counter_name, is_time_name
from .column_profile import ColumnProfile, profile_columns


def is_heading_row(row: Row, columns: list[ColumnProfile]) -> bool:
    """Return whether the row is a title, a comment, or a row of names or units.

    The usual sign is words above columns of numbers or times, but a name may be a number too.
    """
    if is_comment(row[0]) and (len(row) == 1 or row[0].strip() != "#") and not has_data(row[1:]):
        return True
    pairs = zip(row, columns, strict=False)
    above_data = [(cell, column) for cell, column in pairs if column.kind in DATA_KINDS]
    kinds = [kind_of(cell) for cell, _ in above_data]
    if not any(kind in DATA_KINDS for kind in kinds):
        if not above_data or "word" in kinds:
            return has_words(row)
        return "bad number" not in kinds and any(map(is_time_name, row))
    if "time" in kinds:
        return False
    first_cell, first_column = above_data[0]
    if kinds[0] != "word":
        return _is_numbered_header(row, first_column, columns)
    # A word among numbers is a name and not a bad cell only with further evidence.
    words = {cell for cell, _ in above_data if kind_of(cell) == "word"}
    return (
        first_column.is_index_like
        or is_time_name(first_cell)
        or is_counter_name(first_cell)
        or len(words) > 1
    )


def is_data_row(row: Row, columns: list[ColumnProfile], column_count: int) -> bool:
    """Return whether a row that is not a heading belongs to the table, rather than being a note."""
    if is_comment(row[0]):
        return False
    if kind_of(row[0]) != "word":
        return True
    if not len(row) >= column_count > 1:
        return False
    return columns[0].kind not in DATA_KINDS or len(row) == len(columns)


def first_row_could_be_names(rows: Sequence[Row]) -> bool:
    """Return whether the first row holds integers, each far from the measurements below it."""
    if len(rows) < 4 or not all(re.fullmatch(r"\s*[1-9][0-9]*\s*", cell) for cell in rows[0]):
        return False
    for cell, column in zip(rows[0], profile_columns(rows[1:], len(rows[0])), strict=True):
        low, high = min(column.numbers, default=0), max(column.numbers, default=0)
        if column.is_integer or 2 * low - high <= float(cell) <= 2 * high - low:
            return False
    return True


def _is_numbered_header(row: Row, first_data: ColumnProfile, columns: list[ColumnProfile]) -> bool:
    """Recognise the header that pandas writes for unnamed columns: 0, 1, 2 and so on.

    If pandas wrote its index too, the header starts with an empty cell.
    """
    cells = [cell.strip() for cell in row]
    if not cells[0]:
        has_index = first_data is columns[0]
        return has_index and (first_data.is_index_like or _counts_from_zero(cells[1:]))
    return (
        len(cells) > 1
        and _counts_from_zero(cells)
        and not first_data.is_monotonic
        and not any(column.is_integer for column in columns)
    )


def _counts_from_zero(cells: Row) -> bool:
    return cells == [str(k) for k in range(len(cells))]
