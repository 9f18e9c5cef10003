"""Recognises a heading below the first rows of data, and chooses the table that follows it.

A heading is a run of titles, settings, comments and blank rows, which usually ends with a header.
If the header is known, its table goes on, under the heading's title if that is a new one. If it is
not known, a new table starts. Each table and each title gives streams of its own.

All that is decided here is kept in the file's `Layout`, so that a resumed read goes on alike.
"""

from collections.abc import Callable, Sequence
from itertools import filterfalse, islice
from typing import NamedTuple

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE
from fpopstream.connectors.reader.cells.kinds import has_data, kind_of
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.cells.summaries import is_summary_label
from fpopstream.connectors.reader.inference.column_names import is_time_name
from fpopstream.connectors.reader.inference.headings.annotations import is_annotation
from fpopstream.connectors.reader.inference.headings.names_row import (
    MAX_ANNOTATION_ROWS,
    first_data_below,
    header_key,
    is_blank,
    is_lone_time,
    is_text,
    starts_table,
    trim,
)
from fpopstream.connectors.reader.inference.headings.simplify import simplify_cells
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout

from .block_titles import (
    next_block_title,
    repeats_first_time,
    title_above_header,
    title_without_header,
    titles_in,
)
from .later_tables import add_later_table, describe_later_table
from .row_shape import RowShape
from .table_layout import time_text

MAX_HEADING_ROWS = 300
MIN_RESTARTED_ROWS = 4  # whose times must differ, since coarse times may span a page


class NeedsMoreRows(Exception):
    """The rows end before it is clear whether they are a heading."""


class Window(NamedTuple):
    """Rows that may start with a heading."""

    rows: Sequence[Row]
    first_record: int
    after_break: bool  # whether a blank row precedes them
    is_complete: bool  # whether no more rows can be had


class Found(NamedTuple):
    """A heading at the start of a window."""

    length: int  # in rows
    table: int  # as in `Layout.current_table`
    title: str


class LaterHeadings:
    """The tables of one file. `join` and `split` convert between a row and a line of preamble."""

    def __init__(
        self,
        layout: Layout,
        context: ReadContext,
        join: Callable[[Row], str],
        split: Callable[[str], Row],
    ) -> None:
        self._layout, self._context, self._join, self._split = layout, context, join, split
        self._shapes = [RowShape(table, split) for table in (layout, *layout.later_tables)]
        for table in layout.later_tables:
            table.clock = layout.clock

    @property
    def shape(self) -> RowShape:
        """That of the current table."""
        return self._shapes[self._layout.current_table]

    def is_heading_line(self, row: Row) -> bool:
        """Return whether the row is a comment, or recurs from above this table or the first."""
        first, shape = self._shapes[0], self.shape
        return shape.is_heading_line(row) or (first is not shape and first.is_in_preamble(row))

    def find_table(self, header: Row) -> int | None:
        """Return the table that has this header. Of several, prefer the current one."""
        key = header_key(header)
        numbers = (self._layout.current_table, *range(len(self._shapes)))
        return next((n for n in numbers if key and self._shapes[n].layout.heading.key == key), None)

    def find(self, window: Window) -> Found | None:
        """Return the heading that the window starts with, if it does. May raise NeedsMoreRows."""
        rows, shape, after_break = window.rows, self.shape, window.after_break
        for index, row in enumerate(rows[:MAX_HEADING_ROWS]):
            if is_blank(row):
                after_break = True
            elif (table := self.find_table(row)) is not None:
                return self._match_known_table(window, index, table)
            elif self.is_heading_line(row) or self._holds_settings(rows, index):
                after_break = after_break or shape.is_comment(row)
            elif after_break and has_data(row) and shape.is_remark(row):
                continue
            elif shape.is_data(row):
                return self._match_lone_title(window, index)
            elif self._starts_table(window, index, after_break):
                return self._add_table(window, index)
            elif kind_of(row[0]) != "word" and has_data(row) and not _is_timed_line(row):
                return None
        if not window.is_complete and len(rows) < MAX_HEADING_ROWS:
            raise NeedsMoreRows
        return None

    def _holds_settings(self, rows: Sequence[Row], index: int) -> bool:
        """Recognise the values under a row of names, such as "latitude,longitude", that recurs."""
        first, row, above = self._shapes[0], rows[index], rows[max(index - 1, 0)]
        is_names = first.is_setting(above) and first.repeats_preamble(above) and not has_data(above)
        return is_names and len(row) == len(above) and kind_of(row[0]) == "number"

    def _match_known_table(self, window: Window, header: int, table: int) -> Found | None:
        rows, shape = window.rows, self._shapes[table]
        end, last = header + 1, header + 1 + len(shape.rows_below_header)
        while end < len(rows):
            is_new = is_text(rows[end]) and not shape.repeats_preamble(rows[end])
            if is_new and shape.layout.units and is_annotation(rows[end], rows[header]):
                return self._add_table(window, header)  # the same names, with other units
            if end == last or not shape.is_heading_line(rows[end]):
                break
            end += 1
        first_row = next((row for row in rows[end:] if not is_blank(row)), None)
        if first_row is None and not window.is_complete:
            raise NeedsMoreRows
        title = title_above_header(
            rows[:header], first_row or [""], shape, self._layout, window.after_break
        )
        if title is None:
            return None
        is_same_series = (table, title) == (self._layout.current_table, self._layout.current_title)
        if is_same_series and first_row and self._starts_over(window, end, first_row):
            title = next_block_title(title)
        return Found(end, table, title)

    def _starts_over(self, window: Window, start: int, first_row: Row) -> bool:
        """Return whether the rows cover the same dates again, as no one series can."""
        table = self.shape.layout
        if not repeats_first_time(first_row, table):
            return False
        rows = list(islice(filterfalse(is_blank, window.rows[start:]), MIN_RESTARTED_ROWS))
        if len(rows) < MIN_RESTARTED_ROWS and not window.is_complete:
            raise NeedsMoreRows
        return len({time_text(row, table) for row in rows}) == MIN_RESTARTED_ROWS

    def _match_lone_title(self, window: Window, length: int) -> Found | None:
        """Recognise a heading without a header: a blank row, a title, and data as before."""
        shape, above = self.shape, window.rows[:length]
        if not (window.after_break and above):
            return None
        title = title_without_header(above, window.rows[length], shape, self._layout)
        if title is not None:
            return Found(length, self._layout.current_table, title)
        is_lone_text = len(trim(above[0])) == 1 or self._layout.delimiter == " "
        is_lone_text = is_lone_text and not (
            shape.layout.heading.has_text_first and shape.fits(above[0])
        )
        is_unknown = titles_in(above[:1], self._layout) and not shape.is_heading_line(above[0])
        if self._context.on_error == "fail" and is_lone_text and is_unknown:
            place, text = self._context.location(window.first_record), " ".join(trim(above[0]))
            raise ConnectorError(
                f"{place}: {quoted(text)} is not data. If it is the title of another series, give "
                "that series a header or a file of its own. If it stands for a lost reading, use "
                "--on-error skip."
            )
        return None

    def _starts_table(self, window: Window, index: int, after_break: bool) -> bool:
        layout, row = self.shape.layout, window.rows[index]
        if self._context.columns.header is False or len(layout.names) == 1 or len(row) < 2:
            return False
        if has_data(row) and not (layout.heading.is_timed and is_text(row)):
            return False
        if not after_break and not any(
            name in layout.names or is_time_name(name) for name in trim(row)
        ):
            return False
        nearby = simplify_cells(window.rows[index : index + 2 * MAX_ANNOTATION_ROWS])
        if (below := first_data_below(nearby, 0)) is None:
            if not window.is_complete and len(nearby) <= MAX_ANNOTATION_ROWS:
                raise NeedsMoreRows
            return False
        label = nearby[below][0]
        is_setting = len(trim(row)) == 2 and kind_of(label) == "word"
        if is_summary_label(label) or (is_setting and not layout.heading.has_text_first):
            return False
        return starts_table(nearby, 0, after_break, layout.names)

    def _add_table(self, window: Window, header: int) -> Found:
        """Start the table whose header is at that index, unless it proves to be a known one."""
        file, context, rows = self._layout, self._context, window.rows
        sample = rows[header : header + SAMPLE_SIZE]
        if not window.is_complete and len(sample) < (2 if context.live else SAMPLE_SIZE):
            raise NeedsMoreRows
        table = describe_later_table(sample, file, context)
        layout, length = table.layout, header + table.data_start
        if not table.body and not window.is_complete:
            raise NeedsMoreRows
        for number, shape in enumerate(self._shapes):
            if (shape.layout.names, shape.layout.units) == (layout.names, layout.units):
                title = title_above_header(rows[:header], [*table.body, [""]][0], shape, file, True)
                return Found(length, number, file.current_title if title is None else title)
        layout.preamble = [self._join(row) for row in rows[:length] if not is_blank(row)]
        known = titles_in(self._shapes[0].rows_above_header, file)
        titles = [title for title in titles_in(rows[:header], file) if title not in known]
        layout.heading.title = next((title.text for title in titles if title.is_certain), "")
        add_later_table(table, file, context, window.first_record + header)
        self._shapes.append(RowShape(layout, self._split))
        return Found(length, len(file.later_tables), layout.heading.title or file.current_title)


def _is_timed_line(row: Row) -> bool:
    """Return whether the row is a time, alone or with a note."""
    return is_text(row) or is_lone_time(row)
