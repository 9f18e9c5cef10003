"""Reads delimited text, such as CSV, whose layout is known.

Lines arrive many at a time. There are three ways to read them, and each is slower and more general
than the one before. `delimited_scan.py` splits them in C, and makes no strings. Or, if each is one
whole row of data, they are all split in one call. Otherwise they are split line by line, which also
handles cells of several lines, and go to `StackedTables`, which handles comments, headings, empty
rows and bad rows.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from fpopstream.connectors.reader.bytes.lines import SKIPPED_LINE, Lines
from fpopstream.connectors.reader.bytes.record_buffer import RecordBuffer
from fpopstream.connectors.reader.cells.block import Cells, TableBlock
from fpopstream.connectors.reader.cells.kinds import is_comment
from fpopstream.connectors.reader.cells.spaced import quote_spaced_cells
from fpopstream.connectors.reader.cells.splitting import (
    UNUSED_DELIMITER,
    join_row,
    split_line,
    split_rows,
)
from fpopstream.connectors.reader.formats.rows.stacked_tables import UNREADABLE, Rows, StackedTables
from fpopstream.connectors.reader.inference.headings.names_row import is_blank
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch

from .delimited_scan import ScannedLines
from .series_in_rows import read_series_in_rows

COMMENT_START = re.compile(rb"^#(?!N/A)", re.MULTILINE)
# Taken at a time, to close a quote or to see the end of a heading. It is a prime, so that a comment
# on every tenth line, say, does not end each of them and call for the next.
LOOKAHEAD_LINES = 251

ColumnGetter = Callable[[int], Cells]


def read_delimited(
    records: RecordBuffer, layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    if layout.series_in_rows:
        return read_series_in_rows(records, layout, context)
    return _DelimitedReader(records, layout, context).read()


class _DelimitedReader:
    """Splits successive lists of lines. `first` is the number of `lines[0]`."""

    def __init__(self, records: RecordBuffer, layout: Layout, context: ReadContext) -> None:
        self._records, self._layout, self._live = records, layout, context.live
        join = partial(join_row, delimiter=layout.delimiter)
        split = partial(split_line, delimiter=layout.delimiter)
        self._tables = StackedTables(layout, context, join, split)

    def read(self) -> Iterator[ParsedBatch]:
        for first, written in self._records:
            lines = quote_spaced_cells(written, self._layout.spaced_cells)
            if block := self._split_together(first, Lines.of(lines)):
                self._tables.after_break = False
                yield from self._tables.convert(block)
            done = block.last_record + 1 - first if block else 0
            if done < len(lines):
                rows = Rows([], [], [], [])
                self._split_each(first + done, list(lines[done:]), rows)
                yield from self._tables.read(rows, self._read_more_rows)

    def _split_together(self, first: int, lines: Lines) -> TableBlock | None:
        if self._tables.empty_rows:
            return None
        scanned = ScannedLines.of(first, lines, self._tables, self._layout)
        block = None
        if not (self._may_border_heading(lines) or _has_comment(lines)):
            if scanned and scanned.are_regular:
                block = scanned.as_data()
            else:
                block = self._split_at_once(first, lines)
        return block or (scanned.without_strays() if scanned else None)

    def _split_at_once(self, first: int, whole: Lines) -> TableBlock | None:
        """Return None unless every line is one whole row of data."""
        shape, delimiter, lines = self._tables.shape, self._layout.delimiter, list(whole)
        table, text = shape.layout, "\n".join(lines)
        if '"' in text or delimiter == " " or not delimiter.isascii():
            column = _split_with_numpy(lines, text, delimiter, len(table.names))
        elif delimiter:
            column = _split_unquoted(lines, text, delimiter, table)
        else:
            column = (lambda _: lines) if table.blanks_are_gaps else None
        if column is None:
            return None
        column = cache(column)
        if shape.may_hide_heading(whole, column(shape.probed)) or any(
            any(column(i)) for i in table.side_columns if i < len(table.names)
        ):
            return None
        end = first + len(lines)
        return TableBlock(column, np.arange(first, end), {}, end - 1)

    def _may_border_heading(self, lines: Lines) -> bool:
        """Return whether the first or the last line may be part of a heading in other lines."""
        shape, delimiter = self._tables.shape, self._layout.delimiter
        if self._tables.after_break and not shape.is_plain(split_line(lines[0], delimiter)):
            return True
        last = split_line(lines[-1], delimiter)
        if shape.is_plain(last):
            return False
        return is_blank(last) or shape.is_remark(last) or not shape.is_data(last)

    def _split_each(self, first: int, lines: list[str], rows: Rows) -> None:
        """The general path. Append the lines to `rows`."""
        layout = self._layout
        texts, cells, first_records, last_records = rows

        def close_quote() -> bool:
            # Waiting on a live feed would let one stray quote hold up everything after it.
            more = self._take_lines(wait=False)
            lines.extend(more)
            return bool(more)

        for start, end, row in split_rows(lines, layout.delimiter, close_quote):
            if not isinstance(row, str) and len(row) > 1 and lines[start] != SKIPPED_LINE:
                texts.append(row)
                cells.append(row)
            elif (line := lines[start]) == SKIPPED_LINE:
                continue
            elif isinstance(row, str):
                texts.append([line] if is_comment(line) else UNREADABLE)
                cells.append(row)
            else:
                texts.append(row or [""])
                cells.append(row if line.strip(" ") or layout.blanks_are_gaps else None)
            first_records.append(first + start)
            last_records.append(first + end - 1)

    def _read_more_rows(self, rows: Rows, wait: bool) -> bool:
        first, lines = self._records.taken + 1, self._take_lines(wait)
        self._split_each(first, lines, rows)
        return bool(lines)

    def _take_lines(self, wait: bool) -> list[str]:
        """Return the next lines. Without `wait`, a live feed that is idle has none."""
        records = self._records
        while not records.pending and not records.ended:
            if not records.fill() and self._live and not wait:
                break
        return list(quote_spaced_cells(records.take(LOOKAHEAD_LINES), self._layout.spaced_cells))


def _has_comment(lines: Lines) -> bool:
    return b"#" in lines.data and COMMENT_START.search(lines.data) is not None


def _split_unquoted(
    lines: list[str], text: str, delimiter: str, table: Layout
) -> ColumnGetter | None:
    """Split with `str.split`, if all lines have equally many cells and the extra ones are empty."""
    other_bytes = bytes(set(range(256)) - {ord(delimiter), ord("\n")})
    separators = (text + "\n").encode(errors="replace").translate(None, other_bytes)
    per_line = separators.index(b"\n") + 1
    if per_line < table.min_cells or separators != separators[:per_line] * len(lines):
        return None
    cells = text.replace("\n", delimiter).split(delimiter)
    if any(any(cells[extra::per_line]) for extra in range(len(table.names), per_line)):
        return None
    return lambda index: cells[index::per_line] if index < per_line else [""] * len(lines)


def _split_with_numpy(
    lines: list[str], text: str, delimiter: str, column_count: int
) -> ColumnGetter | None:
    """Split with `np.loadtxt`, which handles quotes and runs of whitespace."""
    # Unlike `split_rows`, numpy cannot fetch the rest of a cell, or skip a space before a quote.
    if lines[-1].count('"') % 2 or (delimiter != " " and ' "' in text):
        return None
    separator = None if delimiter == " " else delimiter or UNUSED_DELIMITER
    try:
        cells = np.loadtxt(
            lines, object, comments=None, delimiter=separator, quotechar='"', ndmin=2
        )
    except (ValueError, TypeError):
        return None
    if len(cells) != len(lines) or cells.shape[1] < column_count:
        return None
    if any(cells[:, column_count:].flat):
        return None
    return lambda index: cells[:, index].tolist()
