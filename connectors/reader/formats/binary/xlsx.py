"""Excel's xlsx workbooks. A sheet may have titles, units and margins, just as a text file may."""

import datetime
import logging
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE
from fpopstream.connectors.reader.cells.kinds import has_data
from fpopstream.connectors.reader.cells.splitting import Row, join_row, split_line
from fpopstream.connectors.reader.formats.rows.stacked_tables import Rows, StackedTables
from fpopstream.connectors.reader.formats.rows.table_layout import (
    assign_first_roles,
    describe_table,
)
from fpopstream.connectors.reader.inference.header import infer_header
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout, positional_names
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch

from .formulas import UncalculatedFormulas
from .libraries import import_optional, iterate_translating_errors, translate_errors

log = logging.getLogger(__name__)

ROWS_PER_BLOCK = 1000


def read_xlsx(
    path: str, layout: Layout, context: ReadContext, report_progress: Callable[[float], None]
) -> Iterator[ParsedBatch]:
    openpyxl = import_optional("openpyxl", "xlsx", "a workbook", context)
    context.record_noun = "row"
    with open(path, "rb") as file:
        with translate_errors("xlsx workbook (unpack any other zip file)", context):
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(workbook):
            sheet = _choose_sheet(workbook.worksheets, context)
            row_count = sheet.max_row or 0
            formulas = UncalculatedFormulas(path, sheet.title, context)
            with closing(formulas):
                rows = _sheet_rows(sheet, context, formulas.check_row)
                for parsed in _read_rows(rows, layout, context):
                    yield parsed
                    report_progress(parsed.last_record / max(row_count, parsed.last_record))


def _choose_sheet(sheets: list[Any], context: ReadContext) -> Any:
    """Return the requested sheet, or else the first visible one with the most data near its top."""
    name, requested = context.name, context.columns.sheet
    titles = ", ".join(quoted(sheet.title) for sheet in sheets[:20])
    if requested is not None:
        matches = [sheet for sheet in sheets if sheet.title.casefold() == requested.casefold()]
        matches += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == requested]
        if not matches:
            raise ConnectorError(f"{name}: no sheet {quoted(requested)}; the sheets are {titles}")
        return matches[0]
    if not sheets:
        raise ConnectorError(f"{name}: the workbook has no sheet of cells")
    if len(sheets) == 1:
        return sheets[0]

    def score(sheet: Any) -> tuple[bool, int]:
        top = islice(_sheet_rows(sheet, context), 100)
        data_rows = sum(has_data(list(map(str, row))) for row in top)
        return sheet.sheet_state == "visible" and data_rows > 0, min(data_rows, 20)

    best = max(sheets, key=score)
    log.info("%s: taking sheet %s of %s (--sheet picks another)", name, quoted(best.title), titles)
    return best


def _sheet_rows(
    sheet: Any, context: ReadContext, check_row: Callable[[int, Any], None] = lambda *_: None
) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # many programs write a wrong size, which would cut the table short
    rows = iterate_translating_errors(sheet.iter_rows(), "workbook", context)
    for number, row in enumerate(rows, 1):
        check_row(number, row)
        yield [_to_cell(cell.value) for cell in row]


def _to_cell(value: Any) -> str | float:
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, bool):
        return int(value)
    return "" if value is None else value if isinstance(value, int | float) else str(value)


def _read_rows(
    rows: Iterator[list[Any]], layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    """Find the table in a sheet's rows, fill in `layout`, and yield the table's data."""
    numbered = islice(enumerate(rows, 1), context.columns.skip_lines, None)
    top = list(islice(numbered, SAMPLE_SIZE))
    used_columns = {index for _, row in top for index, cell in enumerate(row) if cell != ""}
    if not used_columns:
        return
    left, right = min(used_columns), max(used_columns) + 1
    context.check_column_count(right - left)

    def crop(row: list[Any]) -> list[Any]:
        return (row + [""] * (right - len(row)))[left:right]

    data_start = _infer_layout([list(map(str, crop(row))) for _, row in top], layout, context)
    data = chain(top[data_start:], numbered)

    def read_more(block: Rows, _wait: bool = True) -> bool:
        count = len(block.texts)
        for number, row in islice(data, ROWS_PER_BLOCK):
            block.cells.append(cells := crop(row))
            block.texts.append(list(map(str, cells)))
            block.first_records.append(number)
            block.last_records.append(number)
        return len(block.texts) > count

    tables = StackedTables(layout, context, _join_cells, _split_cells)
    while read_more(block := Rows([], [], [], [])):
        yield from tables.read(block, read_more)


def _infer_layout(sample: list[Row], layout: Layout, context: ReadContext) -> int:
    """Fill in `layout` unless the read is resumed, and return the index of the first data row."""
    header, column_count = infer_header(sample, context, final=True), len(sample[0])
    assert header is not None
    layout.current_table, layout.current_title = 0, ""
    layout.preamble = [_join_cells(row) for row in sample[: header.data_start] if any(row)]
    if layout.form is None:
        layout.form = "container"
        body = describe_table(layout, header, sample)
        if not layout.has_header:
            layout.names = positional_names(column_count)
        layout.names += [""] * (column_count - len(layout.names))
        layout.units += [""] * (column_count - len(layout.units) if layout.units else 0)
        assign_first_roles(layout, body, [sample[index] for index in header.other_rows], context)
    return header.data_start


def _join_cells(row: Row) -> str:
    return join_row(row, "\t")


def _split_cells(line: str) -> Row:
    return split_line(line, "\t")
