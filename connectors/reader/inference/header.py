"""Infers where a table's data starts, and what its columns are called.

The bulk of the sample shows what a row of data looks like. The rows of words above the first such
row are titles, names and units. Any row between the header and the first good row is data too,
however broken, because dropping it would shift every index. Only a row that plainly describes the
columns is not.

Rows are referred to by their index in the sample. `nonempty` lists those that have any text. The
rules look at simplified cells, and the names are then taken from the cells as `written`.
"""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.reader.cells.kinds import has_data, has_words, is_comment, kind_of
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.state.context import ReadContext

from .column_names import is_time_name
from .column_profile import ColumnProfile, profile_columns
from .headings.alignment import align_names, time_continuations
from .headings.annotations import (
    find_units,
    is_annotation,
    is_names_label,
    is_rule,
    is_setting_label,
    is_types_row,
    is_units_label,
    is_units_row,
)
from .headings.names_row import (
    ROW_LABEL,
    count_time_parts,
    dates_report,
    has_numbers,
    heads_data,
    is_blank,
    name_time_cells,
    trim,
)
from .headings.preamble import find_other_tables, skip_settings
from .headings.side_settings import find_side_columns, without_columns
from .headings.simplify import simplify_cells
from .row_kinds import is_data_row, is_heading_row


class Header(NamedTuple):
    names: list[str] | None  # None if the table has no header
    data_start: int  # the index of the first row of data
    column_count: int
    min_cells: int  # that a row of data must have
    names_row: int | None = None  # its index
    units: Sequence[str] = ()  # of the columns
    side_columns: Sequence[int] = ()  # which hold settings
    other_rows: frozenset[int] = frozenset()  # below `data_start`, of other headings and tables


class _Sample(NamedTuple):
    rows: list[Row]  # simplified
    written: list[Row]
    columns: list[ColumnProfile]
    column_count: int  # without trailing empty columns


def infer_header(rows: Sequence[Row], context: ReadContext, final: bool) -> Header | None:
    """Return the header, or None if more rows are needed. A `final` sample never gives None."""
    options, side_columns = context.columns, find_side_columns(rows)
    written = [without_columns(row, side_columns) for row in rows] if side_columns else list(rows)
    rows = simplify_cells(written, options.missing)
    time_lines = {index for index in range(len(rows)) if dates_report(rows, index)}
    nonempty = [i for i, row in enumerate(rows) if not is_blank(row) and i not in time_lines]
    if options.header is None:
        nonempty = skip_settings(rows, nonempty)
    other_rows = frozenset(find_other_tables(rows, nonempty) | time_lines)
    nonempty = [index for index in nonempty if index not in other_rows]
    timed = _find_timed_header(rows, nonempty, is_first=bool(options.header))
    if timed is not None and options.header is not False:
        rows[timed], written[timed] = name_time_cells(rows[timed]), name_time_cells(written[timed])
        nonempty = nonempty[nonempty.index(timed) :]
    body = [rows[i] for i in nonempty if has_data(rows[i]) and not is_comment(rows[i][0])]
    if not body:
        return _header_without_data(written, nonempty) if final else None
    header = _find_header(_Sample(rows, written, *_profile_body(body, context)), nonempty, options)
    if _has_labelled_rows(body):
        header = header._replace(min_cells=min(header.min_cells, *map(len, body)))
    header = header._replace(side_columns=side_columns, other_rows=other_rows)
    return header if final or _has_enough_evidence(header, rows) else None


def most_common_length(rows: Sequence[Row]) -> int:
    """Return the most common number of cells in a row. Later rows win a tie."""
    return Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0


def _find_timed_header(rows: list[Row], nonempty: list[int], is_first: bool) -> int | None:
    """Return the header if it starts with a clock time. `is_first` is the user's word for it."""
    for index in nonempty:
        row = rows[index]
        if kind_of(row[0]) == "time":
            if heads_data(rows, index) or (is_first and index == nonempty[0]):
                return index
            if has_numbers(row):
                return None
        elif has_data(row):
            if kind_of(row[0]) != "word":
                return None
        elif heads_data(rows, index) or _fits_row_below(rows, index):
            return None
    return None


def _fits_row_below(rows: list[Row], index: int) -> bool:
    """Return whether the row has a name for each cell below it, counting a time as one or not."""
    row, below = rows[index], rows[min(index + 1, len(rows) - 1)]
    return len(trim(row)) > 1 and len(below) - len(row) in (0, count_time_parts(below) - 1)


def _find_header(sample: _Sample, nonempty: list[int], options: Columns) -> Header:
    first, count = nonempty[0], sample.column_count
    if options.header is False:
        return Header(None, first, count, count)
    if options.header or (options.skip_lines and not has_data(sample.rows[first])):
        return _build_header(sample, first, _skip_annotations(sample, first, first + 1))
    header = _guess_header(sample, nonempty, options)
    return _find_names_among_settings(sample, header) or header


def _find_names_among_settings(sample: _Sample, header: Header) -> Header | None:
    """Handle a heading in which each row has a label, as in "Name,CH1", "Unit,V" and "Rate,50"."""
    rows, chosen = sample.rows, header.names_row
    first, longest = sample.columns[0], max(len(column.cells) for column in sample.columns)
    has_labels = first.kind == "word" and 2 * len(first.cells) > longest
    if chosen is None or has_labels or sample.column_count == 1:
        return None
    is_among_settings = is_names_label(rows[chosen][0]) and any(map(has_data, rows[:chosen]))
    if not (is_among_settings or is_units_label(rows[chosen][0])):
        return None
    below = range(header.data_start, len(rows))
    settings = list(takewhile(lambda i: is_blank(rows[i]) or kind_of(rows[i][0]) == "word", below))
    named = [
        index
        for index, row in enumerate(rows[: chosen + 1])
        if is_names_label(row[0]) and len(trim(row)) == sample.column_count and not has_data(row)
    ]
    data_start = header.data_start + len(settings)
    return _build_header(sample, named[-1], data_start) if named else None


def _header_without_data(rows: Sequence[Row], nonempty: list[int]) -> Header:
    first = next((index for index in nonempty if not is_comment(rows[index][0])), None)
    if first is None:
        return Header(None, len(rows), 1, 1)
    names = trim(rows[first])
    if not has_words(names):
        return Header(None, first, len(names), len(names))
    return Header(names, first + 1, len(names), len(names), first)


def _profile_body(body: list[Row], context: ReadContext) -> tuple[list[ColumnProfile], int]:
    """Profile the rows of the usual length. Also count their columns, less trailing empty ones."""
    length = 1 if len(body) <= 2 and len(body[0]) == 1 else most_common_length(body)
    if _has_labelled_rows(body):
        length = max(map(len, body))
    context.check_column_count(length)
    body = [row for row in body if len(row) == length]
    columns = profile_columns(body[1:] or body, length)  # the first row may prove to be the header
    return columns, max(len(trim(row)) for row in body)


def _has_labelled_rows(body: list[Row]) -> bool:
    """Recognise rows such as "Mem: 80 31 49" and "Swap: 10 0", which need not have every cell."""
    return len(body) > 1 and all(len(row) > 2 and ROW_LABEL.fullmatch(row[0]) for row in body)


def _skip_annotations(sample: _Sample, names_row: int, start: int) -> int:
    """Return the first row from `start` on that does not describe the columns."""
    rows, names = sample.rows, sample.rows[names_row]
    for index in range(start, len(rows)):
        row = rows[index]
        if is_blank(row) or not is_annotation(row, names):
            return index
        if not (_is_plain_annotation(row, sample) or is_heading_row(row, sample.columns)):
            return index
    return len(rows)


def _is_plain_annotation(row: Row, sample: _Sample) -> bool:
    """Return whether a row that `is_annotation` accepts cannot be a row of data as well."""
    starts_unlike_data = kind_of(row[0]) == "word" and sample.columns[0].kind != "word"
    return is_rule(row) or is_types_row(row) or (starts_unlike_data and sample.column_count > 1)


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


def _guess_header(sample: _Sample, nonempty: list[int], options: Columns) -> Header:
    rows, count = sample.rows, sample.column_count
    headings, first_data = _find_headings(sample, nonempty)
    wide = [index for index in headings if _is_wide_enough(rows[index], sample.columns, count)]
    uncommented = [i for i in wide if not is_comment(rows[i][0]) or _names_counter(rows[i], sample)]
    commented = _find_commented_names(sample, wide, first_data)
    if commented is not None and all(index >= commented for index in uncommented):
        header = _build_header(sample, commented, first_data, is_commented=True)
        if len(header.names or ()) == count and header.names != trim(rows[commented]):
            return header
    if uncommented:
        candidates = _last_consecutive(uncommented)
        names_row, data_start = _choose_names_row(sample, candidates, options)
        return _build_header(sample, names_row, _skip_annotations(sample, names_row, data_start))
    return Header(None, first_data, count, count)


def _names_counter(row: Row, sample: _Sample) -> bool:
    """Return whether a "#" in front of the row names a column, and is not a comment's mark."""
    unnamed = sample.column_count - len(trim(row))
    is_complete = unnamed in (0, len(time_continuations(sample.columns)))
    return row[0].strip() == "#" and (is_complete or sample.columns[0].counts_by_one)


def _find_headings(sample: _Sample, nonempty: list[int]) -> tuple[list[int], int]:
    """Return the heading rows above the data, and the first row of data."""
    rows, _, columns, column_count = sample
    headings: list[int] = []
    names: Row = []  # the first of the adjacent heading rows that have a cell for each column
    for index in nonempty:
        row = rows[index]
        follows_names = bool(names) and headings[-1] == index - 1
        describes_columns = follows_names and (
            is_units_row(row) or (is_annotation(row, names) and _is_plain_annotation(row, sample))
        )
        if not names and _is_setting(row, sample):
            headings.clear()
        elif describes_columns:
            headings.append(index)
        elif is_heading_row(row, columns) or (is_rule(row) and column_count > 1):
            if headings and _is_bad_first_row(row, rows[headings[-1]], sample):
                return headings, index
            headings.append(index)
            names = row if len(trim(row)) >= column_count > 1 else []
        elif is_data_row(row, columns, column_count) and (names or not _is_title(row, sample)):
            return headings, index
    return headings, len(rows)


def _is_setting(row: Row, sample: _Sample) -> bool:
    """Recognise "Serial,123" above a table with more columns, or "Gain,2" above any."""
    if list(map(kind_of, trim(row))) != ["word", "number"] or is_time_name(row[0]):
        return False
    if sample.columns[0].kind == "word":
        return len(row) < sample.column_count
    return sample.column_count > 2 or is_setting_label(row[0])


def _is_title(row: Row, sample: _Sample) -> bool:
    """Recognise a title that is padded with empty cells, above a column of labels."""
    label, labels = row[0].strip(), sample.columns[0].cells
    is_lone_word = len(trim(row)) == 1 < sample.column_count and kind_of(label) == "word"
    is_like_labels = len(set(labels)) > 1 and set(map(len, labels)) == {len(label)}
    return is_lone_word and not is_like_labels and label not in labels


def _is_bad_first_row(row: Row, above: Row, sample: _Sample) -> bool:
    """Return whether a row of words and numbers is data, as the row above has all the names."""
    has_names = len(trim(above)) >= sample.column_count and not has_data(above)
    has_values = has_data(row[: sample.column_count]) and not any(map(is_time_name, row))
    return has_names and has_values and not is_comment(above[0])


def _is_wide_enough(row: Row, columns: list[ColumnProfile], column_count: int) -> bool:
    """Return whether the row could name most columns. The parts of a time may share one name."""
    count = len(trim(row))
    return 2 * count > column_count or count == len(columns) - len(time_continuations(columns)) > 1


def _last_consecutive(indices: list[int]) -> list[int]:
    start = len(indices) - 1
    while start and indices[start - 1] == indices[start] - 1:
        start -= 1
    return indices[start:]


def _find_commented_names(sample: _Sample, wide: list[int], first_data: int) -> int | None:
    """Find a header such as "# time,flow", with nothing but annotations between it and the data."""
    if sample.column_count == 1 or not wide or wide[-1] != first_data - 1:
        return None
    index = _drop_annotations(sample, _last_consecutive(wide))[-1]
    return index if is_comment(sample.rows[index][0]) else None


def _without_comment_mark(row: Row, column_count: int) -> Row:
    """Drop the "#" of a commented row. A "#" with a column to itself is that column's name."""
    row = trim(row)
    if not row or not is_comment(row[0]) or (row[0] == "#" and len(row) <= column_count):
        return row
    row = trim([row[0].lstrip("#/"), *row[1:]])
    return row[1:] if len(row) > column_count and not row[0] else row


def _drop_annotations(sample: _Sample, candidates: list[int]) -> list[int]:
    """Return the adjacent heading rows without the units, types and settings at their end."""
    count = sample.column_count
    rows = {index: _without_comment_mark(sample.rows[index], count) for index in candidates}
    complete = [
        index
        for index, row in rows.items()
        if len(row) >= count > 1 and all(row[1:count]) and not has_data(row)
    ]
    for position in range(len(candidates) - 1, 0, -1):
        index = candidates[position]
        row = rows[index] or [""]
        above = (rows[other] for other in complete if other < index)
        if not (is_units_row(row) or any(is_annotation(row, names) for names in above)):
            return candidates[: position + 1]
    return candidates[:1]


def _choose_names_row(sample: _Sample, candidates: list[int], options: Columns) -> tuple[int, int]:
    """Return which of the adjacent heading rows has the names, and the first row of data."""
    rows, requested = sample.written, {name.strip().casefold() for name in options.named}
    data_start = candidates[-1] + 1
    candidates = _drop_annotations(sample, candidates)
    if sample.column_count == 1:
        # A title has several words and a name has one. Any word below the name is a bad cell.
        chosen = next((i for i in candidates if len(rows[i][0].split()) == 1), candidates[-1])
        chosen = next((i for i in candidates if rows[i][0].strip().casefold() in requested), chosen)
        return chosen, data_start if chosen == candidates[-1] else chosen + 1

    def score(index: int) -> tuple[bool, bool, int, bool, int]:
        names = [name.casefold() for name in trim(rows[index])]
        has_requested = not requested.isdisjoint(names)
        is_words = not has_data(sample.rows[index]) and not is_rule(names)
        distinct = min(len(set(names) - {""}), sample.column_count)
        has_time = any(map(is_time_name, names))
        return has_requested, is_words, distinct, has_time, -index if has_time else index

    return max(candidates, key=score), data_start


def _build_header(
    sample: _Sample, names_row: int, data_start: int, is_commented: bool = False
) -> Header:
    """Take the names and the units from their rows, and give each column one of each."""
    rows, count = sample.written, sample.column_count
    names = trim(rows[names_row])
    if is_commented:
        names = _without_comment_mark(names, count)
    below = [_without_comment_mark(row, count) or [""] for row in rows[names_row + 1 : data_start]]
    if any(has_data(row[count:]) for row in below):  # the last names are those of settings
        names, below = names[:count], [row[:count] for row in below]
    above = [row for row in rows[:names_row] if not is_blank(row)]
    units = find_units(below, above, len(names))
    positions = align_names(names, sample.columns, count)
    names = [names[at] if isinstance(at, int) else at for at in positions]
    units = units and [units[at] if isinstance(at, int) else "" for at in positions]
    min_cells = min(len(names), len(sample.columns))
    return Header(names, data_start, len(names), min_cells, names_row, units)
