"""Hands each row of a file to its table, and leaves out the headings between the rows.

A row that is not plainly data is held until the rows after it show whether it starts a heading.
The rows before it are converted first. A batch's position therefore never lies within a heading,
and a live feed's observations never wait for one.
"""

import logging
import re
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from fpopstream.connectors.core.batch import DEFAULT_STREAM
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE
from fpopstream.connectors.reader.cells.block import BlockBuilder, TableBlock
from fpopstream.connectors.reader.cells.coded import Coded
from fpopstream.connectors.reader.cells.kinds import DATA_KINDS, has_data, kind_of
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.cells.summaries import is_summary_label
from fpopstream.connectors.reader.inference.headings.annotations import is_rule
from fpopstream.connectors.reader.inference.headings.names_row import (
    is_blank,
    is_lone_time,
    is_text,
    trim,
)
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.convert import convert_block

from .later_headings import MAX_HEADING_ROWS, Found, LaterHeadings, NeedsMoreRows, Window
from .row_shape import RowShape

log = logging.getLogger(__name__)

FOOTER = re.compile(
    r"\W*(end( of \w+)?|eof|\d+ (rows?|records?|samples?)( \w+)*|(total|number of) .*\d+)\W*",
    re.IGNORECASE,
)
UNREADABLE = ["0", "unreadable row"]  # stands for such a row; it is neither a heading nor data


class Rows(NamedTuple):
    """Consecutive rows of a file, as parallel lists."""

    texts: list[Row]  # the cells as text; at least one to a row
    # The cells to convert, or an error message. None is a blank line, which is not even a gap.
    cells: list[list[Any] | str | None]
    first_records: list[int]
    last_records: list[int]  # a row may span several lines


# What becomes of a row. Data may yet prove to be bad, and a comment is skipped too.
Verdict = Literal["data", "skip", "comment"]
# What is below a row: a plain row, or comments and then a plain row, or anything else.
Following = Literal["plain", "comment", "other"]

# Appends more rows and returns whether it did. Its argument says whether to wait on a live feed.
ReadMore = Callable[[Rows, bool], bool]


class StackedTables:
    """Reads the rows of one file. See `LaterHeadings` for `join` and `split`."""

    def __init__(
        self,
        layout: Layout,
        context: ReadContext,
        join: Callable[[Row], str],
        split: Callable[[str], Row],
    ) -> None:
        self._layout, self._context = layout, context
        self._headings = LaterHeadings(layout, context, join, split)
        self._builder, self._last_record = BlockBuilder(len(self.shape.layout.names)), 0
        self.empty_rows: list[int] = []  # held back, as they are gaps only if data follows them
        self._announced_titles: set[str] = set()
        self.after_break = False  # whether the latest row was blank

    @property
    def shape(self) -> RowShape:
        """That of the current table."""
        return self._headings.shape

    def read(self, rows: Rows, read_more: ReadMore) -> Iterator[ParsedBatch]:
        index, shape = 0, self.shape
        while index < len(rows.texts):
            text = rows.texts[index]
            if shape.is_plain(text) and text is not UNREADABLE:
                index = self._add_plain_rows(rows, index) - 1
            elif is_blank(text):
                self.after_break = True
                if rows.cells[index] is not None:
                    self.empty_rows.append(rows.first_records[index])
            elif not self._may_start_heading(text):
                self._add(rows, index)
            elif self._stands_alone(rows.texts, index):
                self._read_stray_row(rows, index)
            else:
                length = yield from self._read_heading(rows, index, read_more)
                if length is None:
                    return
                index, shape = index + length - 1, self.shape
            index += 1
        yield from self._flush()

    def convert(self, block: TableBlock) -> Iterator[ParsedBatch]:
        """Convert rows of the current table, and name their streams after its title."""
        table = self.shape.layout
        if table.heading.is_skipped:
            return
        prefix = "/".join(filter(None, (self._layout.current_title, table.heading.prefix)))
        for parsed in convert_block(block, table, self._context):
            if self._layout.current_time and not table.roles.time:
                parsed = _with_time(parsed, self._layout)
            yield _with_prefix(parsed, prefix) if prefix else parsed

    def judge_stray_row(self, row: Row, following: Following) -> Verdict | None:
        """Say what `read` does with a row, or None if that takes more rows.

        The row is not blank, nor is the one before it.
        """
        shape = self.shape
        if shape.is_plain(row) or not self._may_start_heading(row):
            return "data"
        if following == "other" or not self._may_stand_alone(row):
            return None
        if shape.is_comment(row):
            return "comment"
        if following == "comment":
            return None
        return "skip" if shape.is_in_preamble(row) or shape.is_filler(row) else "data"

    def _may_stand_alone(self, row: Row) -> bool:
        is_lone = len(row) == 1 or self.shape.is_comment(row)
        return is_lone and self._headings.find_table(row) is None

    def _stands_alone(self, texts: list[Row], index: int) -> bool:
        """Return whether a comment or a lone cell lies between rows of data, and so heads none."""
        return (
            not self.after_break
            and index + 1 < len(texts)
            and self._may_stand_alone(texts[index])
            and self.shape.is_plain(texts[index + 1])
        )

    def _may_start_heading(self, row: Row) -> bool:
        if row is UNREADABLE:
            return False
        if self._headings.is_heading_line(row):
            return True
        if has_data(row) and kind_of(row[0]) != "word" and not is_text(row):
            return is_lone_time(row) and not self.shape.is_data(row)
        return not self.shape.is_data(row) or (
            self.after_break and (not has_data(row) or self.shape.is_remark(row))
        )

    def _read_heading(
        self, rows: Rows, start: int, read_more: ReadMore
    ) -> Generator[ParsedBatch, None, int | None]:
        """Read a heading or a row that is none. Return how many rows that took, or None to stop."""
        is_complete, record = False, rows.first_records[start]
        while True:
            texts = rows.texts[start : start + MAX_HEADING_ROWS + SAMPLE_SIZE]
            try:
                found = self._headings.find(Window(texts, record, self.after_break, is_complete))
                break
            except NeedsMoreRows:
                pass
            except ConnectorError:
                yield from self._flush()
                raise
            yield from self._flush()
            is_complete = not read_more(rows, self._is_worth_waiting_for(texts[0]))
            if is_complete and self._context.stopped():
                return None
        if found is not None:
            yield from self._enter(found, texts[: found.length], record)
            return found.length
        if is_complete and not self._context.live and self._is_footer(texts):
            place = self._context.location(record)
            log.info("%s: the data ends above this line, and the rest is left out", place)
            return None
        self._read_stray_row(rows, start)
        return 1

    def _enter(self, found: Found, heading: list[Row], record: int) -> Iterator[ParsedBatch]:
        """Make the heading's table, title and time the current ones."""
        layout = self._layout
        times = (" ".join(trim(row)) for row in heading if is_lone_time(row))
        time = layout.current_time and next(times, layout.current_time)
        current = layout.current_table, layout.current_title, layout.current_time
        if (found.table, found.title, time) != current:
            yield from self._flush()
            if found.title and found.title not in self._announced_titles:
                self._announced_titles.add(found.title)
                place, title = self._context.location(record), quoted(found.title)
                log.info("%s: the rows under the title %s give streams of their own", place, title)
            layout.current_table, layout.current_title = found.table, found.title
            layout.current_time = time
            self._builder = BlockBuilder(len(self.shape.layout.names))
        self.empty_rows.clear()
        self.after_break = False

    def _is_worth_waiting_for(self, row: Row) -> bool:
        """On a live feed, a lone bad row is counted at once, and not when the next row comes."""
        is_header = self._headings.find_table(row) is not None
        return self.after_break or is_header or self._headings.is_heading_line(row)

    def _is_footer(self, rest: list[Row]) -> bool:
        """Return whether the file's last rows are remarks, such as "(120 rows)", and not data."""
        shape, rest = self.shape, [row for row in rest if not is_blank(row)]
        is_summary = [is_summary_label(row[0]) for row in rest]
        if all(map(shape.is_comment, rest)) or (all(is_summary) and all(map(shape.fits, rest))):
            return False  # these are skipped anyway

        def is_marked(row: Row) -> bool:
            return is_rule(row) or shape.is_note(row) or bool(FOOTER.fullmatch(" ".join(row)))

        def has_values(row: Row) -> bool:
            is_labelled = has_data(row) and shape.is_data(row) and not shape.is_remark(row)
            return (is_labelled or kind_of(row[0]) in DATA_KINDS) and not is_marked(row)

        is_set_apart = self.after_break or is_marked(rest[0]) or is_summary[0]
        return is_set_apart and not any(map(has_values, rest))

    def _read_stray_row(self, rows: Rows, start: int) -> None:
        """Skip a row that plainly holds no observation. Any other is a bad row."""
        shape, row = self.shape, rows.texts[start]
        if shape.is_in_preamble(row):
            self.empty_rows.clear()
        elif not shape.is_filler(row):
            self._add(rows, start)

    def _add_plain_rows(self, rows: Rows, start: int) -> int:
        """Add the run of plain rows that starts here, and return its end."""
        self._add(rows, start)
        end, shape, add = start + 1, self.shape, self._builder.add
        is_plain, fit = shape.is_plain, shape.fit
        texts, cells, first_records, last_records = rows
        while end < len(texts) and is_plain(texts[end]) and isinstance(row := cells[end], list):
            add(first_records[end], fit(row))
            end += 1
        self._last_record = last_records[end - 1]
        return end

    def _add(self, rows: Rows, index: int) -> None:
        if self.empty_rows:
            self._builder.add_empty_rows(self.empty_rows)
            self.empty_rows.clear()
        cells, shape = rows.cells[index] or "", self._headings.shape
        self._builder.add(
            rows.first_records[index], cells if isinstance(cells, str) else shape.fit(cells)
        )
        self._last_record, self.after_break = rows.last_records[index], False

    def _flush(self) -> Iterator[ParsedBatch]:
        builder, self._builder = self._builder, BlockBuilder(len(self.shape.layout.names))
        if len(builder):
            yield from self.convert(builder.build(self._last_record))


def _with_time(parsed: ParsedBatch, layout: Layout) -> ParsedBatch:
    times: list[Time] = [layout.current_time] * len(parsed.batch)
    seconds = np.repeat(layout.clock.learn([layout.current_time]), len(times), axis=1)
    return replace(parsed, batch=replace(parsed.batch, times=times), seconds=seconds)


def _with_prefix(parsed: ParsedBatch, prefix: str) -> ParsedBatch:
    batch = parsed.batch
    streams = Coded.of(batch.streams)
    names = {
        name: prefix if name == DEFAULT_STREAM else f"{prefix}/{name}" for name in streams.items
    }
    units = {names.get(name, name): unit for name, unit in batch.units.items()}
    return replace(
        parsed, batch=replace(batch, streams=streams.map(names.__getitem__), units=units)
    )
