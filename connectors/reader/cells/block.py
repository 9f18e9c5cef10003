"""A block of consecutive table rows, in the form in which every tabular format hands them on."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fpopstream._internal import Integers as Integers
from fpopstream._internal import Texts

from .coded import Coded

Cells = Any  # one column of a block: a list of strings and numbers, or an array of numbers


class TableBlock(NamedTuple):
    column: Callable[[int], Cells]  # gives a column's cells, so unused columns cost nothing
    record_numbers: Integers  # of each row in the file
    row_errors: dict[int, str]  # by index in the block; such a row has empty cells
    last_record: int  # the last record consumed, as a row may span several lines
    packed: Callable[[int], Texts | None] = lambda index: None  # a column without its strings

    def quickest(self, index: int) -> Cells:
        """Return the column packed if it can be had so, and otherwise as `column` does."""
        return self.packed(index) or self.column(index)

    def labels(self, index: int) -> Coded[str]:
        """Return the column's cells as text without surrounding whitespace."""
        if texts := self.packed(index):
            codes, firsts = texts.distinct()
            return Coded(texts[firsts].tolist(), codes).map(str.strip)
        return Coded.of(stripped_texts(self.column(index)))

    def select(self, rows: Integers) -> "TableBlock":
        """Return the block with only these rows, which are in rising order."""
        kept = rows.tolist()

        def column(index: int) -> Cells:
            cells = self.column(index)
            return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in kept]

        errors = {
            new: self.row_errors[old] for new, old in enumerate(kept) if old in self.row_errors
        }
        return TableBlock(column, self.record_numbers[rows], errors, self.last_record)


class BlockBuilder:
    """Builds a TableBlock row by row."""

    def __init__(self, column_count: int) -> None:
        self._empty_row = [""] * column_count
        self._rows: list[Sequence[Any]] = []
        self._record_numbers: list[int] = []
        self._row_errors: dict[int, str] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, record_number: int, row: list[Any] | str) -> None:
        """Add a row's cells or, for a row that could not be read, the error message."""
        if isinstance(row, str):
            self._row_errors[len(self._rows)], row = row, self._empty_row
        self._rows.append(row)
        self._record_numbers.append(record_number)

    def add_empty_rows(self, record_numbers: Iterable[int]) -> None:
        for number in record_numbers:
            self.add(number, self._empty_row)

    def build(self, last_record: int | None = None) -> TableBlock:
        rows, numbers = self._rows, self._record_numbers
        return TableBlock(
            lambda index: [row[index] for row in rows],
            np.array(numbers),
            self._row_errors,
            last_record or numbers[-1],
        )


def stripped_texts(cells: Cells) -> list[Any]:
    """Return the cells as strings without surrounding whitespace."""
    try:
        return list(map(str.strip, cells))
    except TypeError:
        return [str(cell).strip() for cell in cells]
