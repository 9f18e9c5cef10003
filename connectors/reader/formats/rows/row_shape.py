"""Tells a table's rows of data from the rows that may belong to a heading."""

import re
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any

from fpopstream._internal import Texts
from fpopstream.connectors.core.parsing.missing import is_missing_word
from fpopstream.connectors.core.parsing.units import split_quantity
from fpopstream.connectors.reader.bytes.lines import Lines
from fpopstream.connectors.reader.cells.kinds import has_data, is_comment, kind_of
from fpopstream.connectors.reader.cells.splitting import Row
from fpopstream.connectors.reader.cells.summaries import is_summary_label
from fpopstream.connectors.reader.inference.headings.annotations import is_rule
from fpopstream.connectors.reader.inference.headings.names_row import (
    ROW_LABEL,
    fold_row,
    has_numbers,
    header_key,
    is_timed_text,
)
from fpopstream.connectors.reader.inference.headings.side_settings import without_columns
from fpopstream.connectors.reader.state.layout import Layout

NUMBER_START = re.compile(r" *[-+]?[.,]?\d++(?![:/])")
COMMENT_MARK, WORD_OR_COMMENT_MARK = re.compile("#|//"), re.compile(r"#|//| *[^\W\d]")
NUMBER_CHARACTERS = b"0123456789-+.,eE \n"
STARTS_UNLIKE_NUMBER = re.compile(r"\n *+(?![-+]?[.,]?\d)(.+)")


class RowShape:
    """The rows of one table. `split` turns a line of its preamble into a row."""

    def __init__(self, layout: Layout, split: Callable[[str], Row]) -> None:
        self.layout, self._column_count = layout, len(layout.names)
        preamble = list(map(split, layout.preamble))
        keys = list(map(header_key, preamble))
        header = keys.index(layout.heading.key) if layout.heading.key in keys else len(keys)
        self.rows_above_header, self.rows_below_header = preamble[:header], preamble[header + 1 :]
        # Later copies of the preamble are skipped, but a row of numbers could recur as data.
        self._repeats = {fold_row(row) for row in preamble if set(map(kind_of, row)) != {"number"}}
        self._first_cells = {row[0] for row in preamble} | set(layout.heading.settings)
        self._unusual_start = (
            COMMENT_MARK if layout.heading.has_text_first else WORD_OR_COMMENT_MARK
        )
        self._settings = frozenset(layout.heading.settings)
        self.probed = (layout.roles.values or [self._column_count - 1])[0]
        self._numeric_preamble = {  # the lines that the probed column does not give away
            line
            for line, row in zip(layout.preamble, preamble, strict=True)
            if len(row) >= layout.min_cells and not _is_name("".join(row[self.probed :][:1]))
        }

    def is_plain(self, row: Row) -> bool:
        """Return whether the row is surely data. This is the quick test that every row takes."""
        return (
            self.probed < len(row)
            and NUMBER_START.match(row[self.probed]) is not None
            and not self._unusual_start.match(row[0])
            and (row[0] not in self._first_cells or not self.is_in_preamble(row))
            and (len(row) == self._column_count or self.fits(row))
        )

    def find_unusual_starts(self, first_cells: Texts) -> list[int]:
        """Return the rows whose first cell may keep them from being plain."""
        words = first_cells[first_cells.find_words()].unique()
        unusual, cells = (
            self._first_cells.union(filter(self._unusual_start.match, words)),
            list(first_cells),
        )
        return list(compress(range(len(cells)), map(unusual.__contains__, cells)))

    def is_data(self, row: Row) -> bool:
        """Return whether the row is data of this table, if perhaps with a bad cell."""
        if self.is_heading_line(row) or not self.fits(row) or self.is_note(row):
            return False
        signals = [row[i] for i in self.layout.roles.values or range(len(row)) if i < len(row)]
        if has_numbers(signals):
            return True
        filled = [cell for cell in row if cell.strip()]
        is_padded_title = len(filled) == 1 and _is_name(filled[0])
        return not is_padded_title and not any(map(_is_name, signals))

    def is_remark(self, row: Row) -> bool:
        """Return whether a row with numbers is a summary, or has words in place of its time."""
        has_time_first = (
            self.layout.roles.time[:1] == [0] and not self.layout.heading.has_text_first
        )
        return is_summary_label(row[0]) or (has_time_first and _is_name(row[0]) and has_data(row))

    def is_heading_line(self, row: Row) -> bool:
        """Return whether the row is a comment, or recurs from above the data."""
        return self.is_in_preamble(row) or self.is_comment(row)

    def is_in_preamble(self, row: Row) -> bool:
        """Return whether the row recurs from above the data, perhaps with other values."""
        return self.is_setting(row) or self.repeats_preamble(row)

    def is_setting(self, row: Row) -> bool:
        return row[0] in self._settings

    def repeats_preamble(self, row: Row) -> bool:
        return fold_row(row) in self._repeats

    def is_comment(self, row: Row) -> bool:
        """A row that starts like a comment is still data if it has the shape of one."""
        if not is_comment(row[0]):
            return False
        if self._column_count == 1:
            return row[0][1:2] == " " or len(row) > 1
        return len(row) != self._column_count or not has_data(row[1:])

    def is_note(self, row: Row) -> bool:
        """Recognise "06:00:00 LINUX RESTART", and a label in any language in place of a time.

        Only a table whose headers, too, start with a clock time has such rows.
        """
        if not self.layout.heading.is_timed or is_summary_label(row[0]):
            return False
        return bool(ROW_LABEL.fullmatch(row[0])) or (is_timed_text(row) and _is_name(row[-1]))

    def is_filler(self, row: Row) -> bool:
        """Return whether the row plainly holds no observation."""
        return self.is_comment(row) or self.is_note(row) or is_rule(row)

    def fits(self, row: Row) -> bool:
        return len(row) == self._column_count or not isinstance(self.fit(row), str)

    def fit(self, row: list[Any]) -> list[Any] | str:
        """Give the row a cell for each column. Return an error message if it cannot have that."""
        layout, count = self.layout, self._column_count
        if layout.side_columns:
            row = without_columns(row, layout.side_columns)
        if len(row) == count:
            return row
        if 0 < count - len(row) < len(layout.roles.time) and ROW_LABEL.fullmatch(str(row[0])):
            return [row[0], *[""] * (count - len(row)), *row[1:]]  # a label in place of the time
        if len(row) < layout.min_cells or any(str(cell).strip() for cell in row[count:]):
            cells = "cell" if len(row) == 1 else "cells"
            return f"the row has {len(row)} {cells}, where the table has {count}"
        return (row + [""] * count)[:count]

    def may_hide_heading(self, lines: Lines, probed_cells: Sequence[str]) -> bool:
        """Return whether lines with the right number of cells may include one that is not data.

        One column of numbers shows most such lines, and is far quicker to search than the text.
        `probed_cells` are those of that column, and plain numbers may be left out of them.
        """
        if self._numeric_preamble and lines.has_any(self._numeric_preamble):
            return True
        cells = "\n".join(probed_cells)
        if not cells.encode(errors="replace").translate(None, NUMBER_CHARACTERS):
            return False
        words = set(STARTS_UNLIKE_NUMBER.findall("\n" + cells))
        if any(map(_is_name, words)):
            return True
        return lines.has_any(set(self.layout.preamble))


def _is_name(cell: str) -> bool:
    return kind_of(cell) == "word" and not is_missing_word(cell) and not split_quantity(cell)
