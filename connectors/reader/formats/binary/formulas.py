"""Warns of a workbook's formulas that were saved without their results.

A library that writes a workbook cannot calculate it. It leaves each result empty or writes a zero,
and the cell would pass for a gap or a measurement. Telling such a cell from a plain one takes a
second pass over the sheet, so that pass starts only when a cell looks like one.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import islice
from typing import Any

from fpopstream.connectors.reader.state.context import MAX_WARNINGS, ReadContext

from .libraries import import_optional, translate_errors

log = logging.getLogger(__name__)

ZEROS_IN_A_ROW = 20  # at the top of a column, before its formulas are doubted


class UncalculatedFormulas:
    """Checks the rows of one sheet in order, and warns once for each column."""

    def __init__(self, path: str, title: str, context: ReadContext) -> None:
        self._path, self._title, self._context = path, title, context
        self._files = ExitStack()
        self._formula_rows: Iterator[Sequence[Any]] | None = None
        self._row: Sequence[Any] = ()
        self._row_number = 0  # of `_row`, the latest of `_formula_rows`
        self._zeros: dict[int, int] = {}  # by column, or -1 once it has had another number
        self._warned: set[int] = set()

    def check_row(self, number: int, cells: Sequence[Any]) -> None:
        for column, cell in enumerate(cells):
            value = cell.value
            if value is None:
                # An absent cell has no coordinate, and a formula that gave "" has the type of text.
                if cell.data_type == "n" and hasattr(cell, "coordinate"):
                    self._check_cell(number, column, cell, "has no saved result, and is a gap")
            elif cell.data_type == "n" and (zeros := self._zeros.get(column, 0)) >= 0:
                self._zeros[column] = -1 if value else zeros + 1
                if self._zeros[column] == ZEROS_IN_A_ROW:
                    self._check_cell(
                        number,
                        column,
                        cell,
                        "gives 0 like all above it, and so may never have been calculated",
                    )

    def close(self) -> None:
        self._files.close()

    def _check_cell(self, number: int, column: int, cell: Any, problem: str) -> None:
        if column in self._warned or len(self._warned) == MAX_WARNINGS:
            return
        row = self._formulas_in_row(number)
        if column < len(row) and row[column].data_type == "f":
            self._warned.add(column)
            log.warning(
                "%s, cell %s: the formula %s; open the workbook in a spreadsheet program, "
                "recalculate it and save it",
                *(self._context.name, cell.coordinate, problem),
            )

    def _formulas_in_row(self, number: int) -> Sequence[Any]:
        openpyxl = import_optional("openpyxl", "xlsx", "a workbook", self._context)
        with translate_errors("workbook", self._context):
            if self._formula_rows is None:
                file = self._files.enter_context(open(self._path, "rb"))  # noqa: SIM115
                book = self._files.enter_context(
                    closing(openpyxl.load_workbook(file, read_only=True))
                )
                sheet = book[self._title]
                sheet.reset_dimensions()
                self._formula_rows = sheet.iter_rows()
            if number > self._row_number:
                self._row = next(
                    islice(self._formula_rows, number - self._row_number - 1, None), ()
                )
                self._row_number = number
        return self._row
