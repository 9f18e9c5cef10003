"""Recognises a row of names, both where it recurs and where it starts another table."""

import re
from collections.abc import Sequence

from fpopstream.connectors.reader.cells.kinds import has_data, is_comment, kind_of
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.inference.column_names import is_time_name
from fpopstream.connectors.reader.times.parsing import AM_PM

from .annotations import is_annotation

MAX_ANNOTATION_ROWS = 8  # between a header and its data, counting blank lines
MAX_TIME_PARTS = 3  # a date, a time of day, and AM or PM
ROW_LABEL = re.compile(r"\S+:")  # such as "Average:" or "avg-cpu:", in front of the names


def trim(row: Row) -> Row:
    """Strip each cell, put a cell of several lines on one, and drop trailing empty cells."""
    row = [" ".join(cell.split()) if "\n" in cell else cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def is_blank(row: Row) -> bool:
    return not "".join(row).strip()


def fold_row(row: Row) -> str:
    """Return the row as text that is the same in any case, and with any padding."""
    return "\n".join(map(str.strip, row)).rstrip().casefold()


def has_numbers(row: Row) -> bool:
    return "number" in map(kind_of, row)


def count_time_parts(row: Row) -> int:
    """Return how many of the row's first cells make up a time."""
    count = 0
    for cell in row[:MAX_TIME_PARTS]:
        if kind_of(cell) != "time" and not (count and AM_PM.fullmatch(cell.strip())):
            break
        count += 1
    return count


def is_lone_time(row: Row) -> bool:
    return 0 < count_time_parts(row) == len(trim(row))


def dates_report(rows: Sequence[Row], index: int) -> bool:
    """Return whether the row is a time on a line of its own, directly above a header."""
    row = rows[index]
    if index + 1 == len(rows) or len(row) > MAX_TIME_PARTS or kind_of(row[-1]) == "number":
        return False
    return count_time_parts(row) == len(row) and heads_data(rows, index + 1)


def is_timed_text(row: Row) -> bool:
    """Return whether the row is a time and then several distinct words, like a header or a note."""
    if len(row) < 3 or kind_of(row[-1]) == "number":
        return False
    count = count_time_parts(row)
    words = trim(row[count:]) if count else []
    return len(set(words)) == len(words) > 1 and all(kind_of(word) == "word" for word in words)


def is_text(row: Row) -> bool:
    """Return whether the row has words and no data, apart from a time in front."""
    return is_timed_text(row) if has_data(row) else "word" in map(kind_of, row)


def name_time_cells(row: Row) -> Row:
    """Turn "06:00:00 CPU %user" into "time CPU %user"."""
    count = count_time_parts(row)
    return ["time"] * count + row[count:]


def header_key(row: Row) -> str:
    """Return what stays the same when a header recurs with other spacing, case or time."""
    count = count_time_parts(row) or int(len(row) > 2 and bool(ROW_LABEL.fullmatch(row[0])))
    return " ".join(" ".join(row[count:]).casefold().split())


def first_data_below(rows: Sequence[Row], index: int) -> int | None:
    """Return the first row below a header that is not blank, a comment or an annotation."""
    for below in range(index + 1, min(index + 2 + MAX_ANNOTATION_ROWS, len(rows))):
        row = rows[below]
        if not (is_blank(row) or is_comment(row[0]) or is_annotation(row, rows[index])):
            return below
    return None


def heads_data(rows: Sequence[Row], index: int) -> bool:
    """Return whether the row could name the columns of the data below it."""
    names = trim(rows[index])
    if (
        len({name for name in names if kind_of(name) != "missing"}) < 2
        or not is_text(names)
        or is_comment(names[0])
    ):
        return False
    below = first_data_below(rows, index)
    if below is None or not has_data(rows[below]) or is_text(rows[below]):
        return False
    data = trim(rows[below])
    pairs = zip(names[1:], data[1:], strict=False)
    if any(kind_of(name) == "missing" and kind_of(cell) == "number" for name, cell in pairs):
        return False  # a row of labels and gaps
    start = count_time_parts(names)
    if start and (len(data) != len(names) or not set(names[start:]).isdisjoint(data)):
        return False
    # A time may span more columns than its name, and a name such as "Comment" may have no cells.
    return -1 <= len(data) - len(names) < MAX_TIME_PARTS or len(rows[below]) == len(rows[index])


def starts_table(rows: Sequence[Row], index: int, after_break: bool, earlier_names: Row) -> bool:
    """Return whether the row is the header of another table, rather than a row of bad cells.

    `after_break` says that a blank line or a comment stands between it and the data above.
    """
    if not heads_data(rows, index):
        return False
    names = trim(rows[index])
    if after_break:
        return True
    data = rows[first_data_below(rows, index) or index]
    return any(
        (name in earlier_names or is_time_name(name)) and name and kind_of(cell) != "word"
        for name, cell in zip(names, data, strict=False)
    )
