"""Splits many lines of delimited text in C, into a block whose cells are not yet strings.

The block is the one that the slower ways of `delimited.py` give. The few lines that are not plainly
data, such as a comment or a bad row, are judged one by one by the same rules. If one of them may
start a heading, or if they are many, there is no block.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from fpopstream._internal import MIN_PACKED, Integers, Texts, split_table
from fpopstream.connectors.reader.bytes.lines import SKIPPED_LINE, Lines
from fpopstream.connectors.reader.cells.block import TableBlock
from fpopstream.connectors.reader.cells.kinds import has_data
from fpopstream.connectors.reader.cells.numbers import MARK_CHARACTERS
from fpopstream.connectors.reader.cells.splitting import Row, split_line, split_whole_row
from fpopstream.connectors.reader.formats.rows.stacked_tables import (
    Following,
    StackedTables,
    Verdict,
)
from fpopstream.connectors.reader.inference.headings.names_row import is_blank
from fpopstream.connectors.reader.state.layout import Layout

MAX_STRAY_SHARE = 0.6  # of the lines, beyond which judging them one by one gains nothing


class ScannedLines:
    """`first` is the number of the first line, and `width` the number of cells in a regular one."""

    def __init__(
        self, first: int, lines: Lines, width: int, tables: StackedTables, file: Layout
    ) -> None:
        self._lines, self._tables, self._file = lines, tables, file
        self._delimiter = delimiter = file.delimiter
        self._shape, self._numbers = tables.shape, np.arange(first, first + len(lines))
        self._spans, self._irregular = split_table(lines.data, len(lines), width, delimiter or "\n")
        self._block = _to_block(lines.data, self._spans, self._numbers, {})

    @staticmethod
    def of(first: int, lines: Lines, tables: StackedTables, file: Layout) -> "ScannedLines | None":
        """Return None if the lines are too few to gain by it, or are not for the scanner."""
        table, delimiter = tables.shape.layout, file.delimiter
        if len(lines) < MIN_PACKED or not delimiter.isascii() or len(delimiter) > 1:
            return None
        row = split_line(lines[0], delimiter)  # which may end with empty cells, as all then do
        width = max(len(table.names), len(row) if tables.shape.is_plain(row) else 0)
        is_sparse = width * len(lines) > 2 * len(lines.data)  # and its spans would be far larger
        if is_sparse or table.side_columns or table.min_cells > width:
            return None
        return ScannedLines(first, lines, width, tables, file)

    @property
    def are_regular(self) -> bool:
        """Whether each line is one whole row, whose cells are the same however it is split."""
        data = self._lines.data
        if b'"' in data:
            is_certain = b' "' not in data
        else:
            is_certain = bool(self._delimiter) or self._shape.layout.blanks_are_gaps
        return is_certain and not len(self._irregular) and not len(self._find_extra_cells())

    def as_data(self) -> TableBlock | None:
        """Return all the lines, which are regular, unless one may be no row of data."""
        probed = self._column(self._shape.probed)
        words = probed[probed.numbers(self._mark)[1]].unique()
        return None if self._shape.may_hide_heading(self._lines, words) else self._block

    def without_strays(self) -> TableBlock | None:
        """Return the rows of data, good and bad, unless other lines are needed to tell them.

        Comments and blank lines at the end are left for the caller, after the block's last record.
        """
        doubtful = self._find_doubtful_lines()
        if self._tables.after_break or doubtful.mean() > MAX_STRAY_SHARE:
            return None
        strays = np.flatnonzero(doubtful).tolist()
        if not strays:
            return self._block
        lines, judge, rows = list(self._lines), cache(self._judge), dict[int, Row | str]()
        keep, end, following = np.ones(len(lines), bool), len(lines), dict[int, Following]()
        for index in reversed(strays):
            verdict, row = judge(
                lines[index], following.get(index + 1, "plain" if index + 1 < end else "other")
            )
            following[index] = "comment" if verdict == "comment" else "other"
            if verdict == "data":
                rows[index] = row
            elif verdict:
                keep[index] = False
            elif index + 1 == end and not has_data(split_line(lines[index], self._delimiter)):
                keep[index], end = False, index
            else:
                return None
        return self._patched(keep, rows)

    @property
    def _mark(self) -> str:
        return MARK_CHARACTERS[self._shape.layout.decimal or "point"]

    def _column(self, index: int) -> Texts:
        texts = self._block.packed(index)
        assert texts is not None
        return texts

    def _find_extra_cells(self) -> Integers:
        """Return the lines that hold something beyond the table's last column."""
        extra = self._spans[len(self._shape.layout.names) :]
        if not len(extra):
            return self._irregular[:0]
        return np.flatnonzero((extra[:, :, 0] != extra[:, :, 1]).any(axis=0))

    def _find_doubtful_lines(self) -> NDArray[np.bool_]:
        """Return a mask, outside which every line is regular and its row is plain."""
        doubtful = np.isnan(self._column(self._shape.probed).numbers(self._mark)[0])
        doubtful[self._find_extra_cells()] = True
        doubtful[self._shape.find_unusual_starts(self._column(0))] = True
        if b'"' in self._lines.data:  # A line with quotes loses the spaces that start its cells.
            data = np.frombuffer(self._lines.data, np.uint8)
            doubtful |= (data[self._spans[:, :, 0]] == ord(" ")).any(axis=0)
        return doubtful

    def _judge(self, line: str, following: Following) -> tuple[Verdict | None, Row | str]:
        """Return the verdict on a line, and its cells or its error."""
        row = split_whole_row(line, self._delimiter)
        if row is None or line == SKIPPED_LINE:
            return None, ""
        if not is_blank(row):
            return self._tables.judge_stray_row(row, following), self._shape.fit(row)
        if following != "plain":
            return None, ""
        is_gap = len(row) > 1 or line.strip(" ") or self._file.blanks_are_gaps
        return "data" if is_gap else "skip", [""] * len(self._shape.layout.names)

    def _patched(self, keep: NDArray[np.bool_], rows: dict[int, Row | str]) -> TableBlock | None:
        """Return the kept lines, with these cells in place of some of theirs."""
        width = len(self._shape.layout.names)
        data, spans, empty = self._lines.data, self._spans[:width].copy(), [""] * width
        cells = Texts.pack(
            [c for row in rows.values() for c in (empty if isinstance(row, str) else row)]
        )
        if cells is None:
            return None
        spans[:, list(rows)] = cells.spans.reshape(-1, width, 2).swapaxes(0, 1) + len(data)
        places = (keep.cumsum() - 1).tolist()
        errors = {places[index]: row for index, row in rows.items() if isinstance(row, str)}
        kept = np.flatnonzero(keep)
        return _to_block(data + cells.data, spans.take(kept, axis=1), self._numbers[kept], errors)


def _to_block(
    data: bytes, spans: Integers, numbers: Integers, errors: dict[int, str]
) -> TableBlock:
    packed = cache(lambda index: Texts(data, spans[index]))
    column = cache(lambda index: packed(index).tolist())
    return TableBlock(column, numbers, errors, int(numbers[-1]), packed)
