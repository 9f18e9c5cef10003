"""Infers where a table's data starts, and what its columns are called.

The bulk of the sample shows what a row of data looks like. The rows of words above the first such
row are titles, names and units. Any row between the header and the first good row is data too,
however broken, because dropping it would shift every index.

Rows are referred to by their index in the sample. `nonempty` lists those that have any text.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.reader.cells.kinds import has_data, has_words, is_comment, kind_of
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.times.parsing import AM_PM, is_time_of_day

from .column_names import is_counter_name, is_time_name
from .column_profile import ColumnProfile, profile_columns
from .row_kinds import is_data_row, is_heading_row, is_units_row


class Header(NamedTuple):
    names: list[str] | None  # None if the table has no header
    data_start: int  # the index of the first row of data
    column_count: int
    min_cells: int  # that a row of data must have


def infer_header(rows: Sequence[Row], context: ReadContext, final: bool) -> Header | None:
    """Return the header, or None if more rows are needed. A `final` sample never gives None."""
    options = context.columns
    nonempty = [index for index, row in enumerate(rows) if any(map(str.strip, row))]
    if options.header is None:
        nonempty = _skip_metadata(rows, nonempty)
    body = [rows[i] for i in nonempty if has_data(rows[i]) and not is_comment(rows[i][0])]
    if not body:
        return _header_without_data(rows, nonempty) if final else None
    columns, column_count = _profile_body(body, context)
    first = nonempty[0]
    if options.header is False:
        header = Header(None, first, column_count, column_count)
    elif options.header or (options.skip_lines and not has_data(rows[first])):
        data_start = _skip_units(rows, first + 1, columns)
        header = _align_names(_trim(rows[first]), data_start, columns, column_count)
    else:
        header = _guess_header(rows, nonempty, columns, column_count, options)
    return header if final or _has_enough_evidence(header, rows) else None


def most_common_length(rows: Sequence[Row]) -> int:
    """Return the most common number of cells in a row. Later rows win a tie."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def _trim(row: Row) -> Row:
    """Strip each cell, put a cell of several lines on one, and drop trailing empty cells."""
    row = [" ".join(cell.split()) if "\n" in cell else cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def _skip_metadata(rows: Sequence[Row], nonempty: list[int]) -> list[int]:
    """Drop rows such as "Serial,12345", which look like data but stand above the header."""
    header_start = None  # in `nonempty`: the latest run of rows without data that follows metadata
    for position, index in enumerate(nonempty):
        row = rows[index]
        if has_data(row):
            if kind_of(row[0]) != "word":  # metadata starts with a word, so this is the table
                return nonempty[header_start:] if len(row) > 1 else nonempty
            header_start = None
        elif position and header_start is None and has_data(rows[nonempty[position - 1]]):
            is_repeat = any(row == rows[earlier] for earlier in nonempty[:position])
            if is_repeat or not has_words(row):
                break
            header_start = position
        if header_start is not None and len(row) > 1 and any(map(is_time_name, row)):
            return nonempty[header_start:]
    return nonempty


def _header_without_data(rows: Sequence[Row], nonempty: list[int]) -> Header:
    first = next((index for index in nonempty if not is_comment(rows[index][0])), None)
    if first is None:
        return Header(None, len(rows), 1, 1)
    names = _trim(rows[first])
    if not has_words(names):
        return Header(None, first, len(names), len(names))
    return Header(names, first + 1, len(names), len(names))


def _profile_body(body: list[Row], context: ReadContext) -> tuple[list[ColumnProfile], int]:
    """Profile the rows of the usual length. Also count their columns, less trailing empty ones."""
    length = 1 if len(body) <= 2 and len(body[0]) == 1 else most_common_length(body)
    context.check_column_count(length)
    body = [row for row in body if len(row) == length]
    columns = profile_columns(body[1:] or body, length)  # the first row may prove to be the header
    return columns, max(len(_trim(row)) for row in body)


def _skip_units(rows: Sequence[Row], index: int, columns: list[ColumnProfile]) -> int:
    while index < len(rows) and is_units_row(rows[index]) and is_heading_row(rows[index], columns):
        index += 1
    return index


def _has_enough_evidence(header: Header, rows: Sequence[Row]) -> bool:
    """Return whether the header can be trusted although more rows may still arrive."""
    data = [row for row in rows[header.data_start :] if has_data(row)]
    if not data:
        return False
    if len(data) > 2 or header.names:
        return True
    # A lone row with words may be a title, and one of several bare numbers may hold a row counter.
    first = data[0]
    return not has_words(first) and (len(first) == 1 or "time" in map(kind_of, first))


def _guess_header(
    rows: Sequence[Row],
    nonempty: list[int],
    columns: list[ColumnProfile],
    column_count: int,
    options: Columns,
) -> Header:
    headings, first_data = _find_headings(rows, nonempty, columns, column_count)
    wide = [index for index in headings if _is_wide_enough(rows[index], columns, column_count)]
    uncommented = [i for i in wide if not is_comment(rows[i][0]) or rows[i][0].strip() == "#"]
    if uncommented:
        candidates = _last_consecutive(uncommented)
        names_row, data_start = _choose_names_row(rows, candidates, column_count, options)
        return _align_names(_trim(rows[names_row]), data_start, columns, column_count)
    names = None
    if column_count > 1 and wide and wide[-1] == first_data - 1:
        names = _names_in_comment(rows[first_data - 1], column_count)
    return Header(names, first_data, column_count, column_count)


def _find_headings(
    rows: Sequence[Row], nonempty: list[int], columns: list[ColumnProfile], column_count: int
) -> tuple[list[int], int]:
    """Return the heading rows above the data, and the first row of data."""
    headings: list[int] = []
    for index in nonempty:
        row = rows[index]
        follows_names = (
            column_count > 1
            and headings[-1:] == [index - 1]
            and len(_trim(rows[index - 1])) >= column_count
        )
        if is_heading_row(row, columns) or (follows_names and is_units_row(row)):
            if headings and _is_bad_first_row(row, rows[headings[-1]], column_count):
                return headings, index
            headings.append(index)
        elif is_data_row(row, columns, column_count):
            return headings, index
    return headings, len(rows)


def _is_bad_first_row(row: Row, above: Row, column_count: int) -> bool:
    """Return whether a row of words and numbers is data, as the row above has all the names."""
    has_names = len(_trim(above)) >= column_count and not has_data(above)
    return (
        has_names and not is_comment(above[0]) and has_data(row) and not any(map(is_time_name, row))
    )


def _is_wide_enough(row: Row, columns: list[ColumnProfile], column_count: int) -> bool:
    """Return whether the row could name most columns. The parts of a time may share one name."""
    count = len(_trim(row))
    return 2 * count > column_count or count == len(columns) - len(_time_continuations(columns)) > 1


def _last_consecutive(indices: list[int]) -> list[int]:
    start = len(indices) - 1
    while start and indices[start - 1] == indices[start] - 1:
        start -= 1
    return indices[start:]


def _names_in_comment(row: Row, column_count: int) -> list[str] | None:
    """Return the names in a header such as "# time,flow", if there is one for each column."""
    names = _trim([row[0].lstrip("#/"), *row[1:]])
    if len(names) > column_count and not names[0]:
        names = names[1:]
    return names if len(names) == column_count else None


def _choose_names_row(
    rows: Sequence[Row], candidates: list[int], column_count: int, options: Columns
) -> tuple[int, int]:
    """Return which of the adjacent heading rows has the names, and the first row of data."""
    requested = {name.strip().casefold() for name in options.named}
    data_start = candidates[-1] + 1
    while len(candidates) > 1 and is_units_row(rows[candidates[-1]]):
        candidates = candidates[:-1]
    if column_count == 1:
        # A title has several words and a name has one. Any word below the name is a bad cell.
        chosen = next((i for i in candidates if len(rows[i][0].split()) == 1), candidates[-1])
        chosen = next((i for i in candidates if rows[i][0].strip().casefold() in requested), chosen)
        return chosen, data_start if chosen == candidates[-1] else chosen + 1

    def score(index: int) -> tuple[bool, bool, int, bool, int]:
        names = [name.casefold() for name in _trim(rows[index])]
        has_requested = not requested.isdisjoint(names)
        distinct = min(len(set(names) - {""}), column_count)
        has_time = any(map(is_time_name, names))
        return has_requested, not has_data(names), distinct, has_time, -index if has_time else index

    return max(candidates, key=score), data_start


def _align_names(
    names: Row, data_start: int, columns: list[ColumnProfile], column_count: int
) -> Header:
    """Build the header, and insert a name for each column that the file leaves unnamed."""
    continuations = _time_continuations(columns)
    if continuations and len(names) + len(continuations) == column_count:
        for index in continuations:  # whitespace is the delimiter, and has split the time
            names.insert(index, "time")
    elif 2 < len(names) + 1 == column_count and _is_unnamed_counter(names[0], columns[0]):
        names.insert(0, "")
    return Header(names, data_start, len(names), min(len(names), len(columns)))


def _time_continuations(columns: list[ColumnProfile]) -> list[int]:
    """Return the columns that continue the time before them, with a time of day or AM or PM."""
    return [
        index
        for index, column in enumerate(columns[1:], 1)
        if column.cells
        and columns[index - 1].kind == "time"
        and (is_time_of_day(column.cells[0]) or AM_PM.fullmatch(column.cells[0]))
    ]


def _is_unnamed_counter(first_name: str, first_column: ColumnProfile) -> bool:
    """Recognise the row numbers that R writes, which have no cell in the header."""
    counts_up = set(first_column.steps) <= {1}
    return counts_up and not (is_counter_name(first_name) or is_time_name(first_name))
