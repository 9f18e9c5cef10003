"""Chooses the title of a block of rows whose columns are known.

A title is part of the names of the block's streams. A table's first title is the one in its
`Heading`, which is empty for the file's first table, so that its streams have plain names.
"""

import math
import re
from collections.abc import Sequence

from fpopstream.connectors.reader.cells.kinds import has_data, kind_of
from fpopstream.connectors.reader.cells.numbers import parse_with_either_mark
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.inference.headings.names_row import (
    count_time_parts,
    is_blank,
    trim,
)
from fpopstream.connectors.reader.inference.headings.titles import (
    Title,
    find_other_title,
    find_titles,
)
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.times.parsing import epoch_unit, is_time_of_day, parse_time

from .row_shape import RowShape
from .table_layout import time_text

NUMBERED_BLOCK = re.compile(r"block (\d{1,9})")


def title_above_header(
    above: Sequence[Row], first_row: Row, shape: RowShape, file: Layout, after_break: bool
) -> str | None:
    """Return the title of the rows under a repeated header, or None if `above` are bad rows."""
    above = [row for row in above if not is_blank(row) and not _is_dated_note(row, shape)]
    unknown = [row for row in above if not shape.is_heading_line(row)]
    if not after_break and len(unknown) > len(shape.rows_above_header):
        return None
    titles, earlier = titles_in(above, file), titles_in(shape.rows_above_header, file)
    other = find_other_title(titles, earlier)
    if other is None:
        return _known_title(bool(titles), shape.layout, file)
    restarts = _time_restarts(first_row, shape.layout)
    if restarts is None:
        restarts = after_break or _is_alike(other, earlier)
    if other.is_certain or file.current_title or restarts:
        return other.text
    is_stray_text = not earlier and not all(map(has_data, unknown))
    return None if is_stray_text else shape.layout.heading.title


def repeats_first_time(row: Row, table: Layout) -> bool:
    """Return whether the row has the date and time of the table's first, and the same labels."""
    roles, time = table.roles, time_text(row, table)
    if roles.labels or roles.late_labels or roles.key is not None:
        return False
    if any(row[i : i + 1] != [label] for i, label in roles.constant_labels.items()):
        return False
    number = parse_with_either_mark(time)
    is_dated = ":" in time and not is_time_of_day(time) if number is None else epoch_unit(number)
    return bool(is_dated) and time == table.heading.first_time


def next_block_title(current: str) -> str:
    """Return the title of a series that has nothing but its place to tell it from the last."""
    numbered = NUMBERED_BLOCK.fullmatch(current)
    return f"block {int(numbered[1]) + 1 if numbered else 2}"


def title_without_header(
    above: Sequence[Row], first_row: Row, shape: RowShape, file: Layout
) -> str | None:
    """Return the title that stands between a blank row and more data, if it surely is one."""
    table = shape.layout
    titles, earlier = titles_in(above, file), titles_in(shape.rows_above_header, file)
    if not titles or not earlier:
        return None
    if set(titles) <= set(earlier):
        return table.heading.title
    if (other := find_other_title(titles, earlier)) is None:
        return None
    restarts, is_alike = _time_restarts(first_row, table), _is_alike(other, earlier)
    return other.text if restarts or (is_alike and (other.is_certain or restarts is None)) else None


def titles_in(rows: Sequence[Row], file: Layout) -> list[Title]:
    return find_titles(rows, is_spaced=file.delimiter == " ")


def _is_dated_note(row: Row, shape: RowShape) -> bool:
    """Recognise a time on its own, or one with words after it, such as a notice of a restart."""
    ends_with_words = kind_of(trim(row)[-1]) == "word" and not shape.is_heading_line(row)
    is_in_time_column = any(
        kind_of(row[i]) == "time" for i in shape.layout.roles.time if i < len(row)
    )
    return count_time_parts(row) > 0 or (ends_with_words and is_in_time_column)


def _known_title(has_titles: bool, table: Layout, file: Layout) -> str:
    """A header alone, as at the top of a page, keeps the current title, as do untitled tables."""
    is_current = table is [file, *file.later_tables][file.current_table]
    is_untitled = table is not file and not table.heading.title
    return (
        file.current_title
        if (is_current and not has_titles) or is_untitled
        else table.heading.title
    )


def _is_alike(title: Title, earlier: list[Title]) -> bool:
    """Return whether the title starts like an earlier one, as "Run 2" does like "Run 1"."""
    return any(title.text.split()[0] == other.text.split()[0] for other in earlier)


def _time_restarts(row: Row, table: Layout) -> bool | None:
    """Return whether the row's time is no later than the table's first, or None without times."""
    first, this = map(_as_seconds, (table.heading.first_time, time_text(row, table)))
    steps = [after - before for before, after in zip(first, this, strict=True)]
    steps = [step for step in steps if not math.isnan(step)]
    return max(steps) <= 0 if steps else None


def _as_seconds(text: str) -> tuple[float, float]:
    number = parse_with_either_mark(text)
    return parse_time(text) if number is None else (number, number)
