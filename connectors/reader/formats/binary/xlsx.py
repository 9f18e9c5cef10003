"""Excel's xlsx workbooks. A sheet may have titles, units and margins, just as a text file may."""

import datetime
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE
from fpopstream.connectors.reader.cells.block import BlockBuilder, TableBlock
from fpopstream.connectors.reader.cells.kinds import has_data
from fpopstream.connectors.reader.inference.header import infer_header
from fpopstream.connectors.reader.inference.roles import assign_roles
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout, positional_names
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.convert import convert_block

from .libraries import import_optional, iterate_translating_errors, translate_errors

log = logging.getLogger(__name__)

ROWS_PER_BLOCK = 1000

NumberedRow = tuple[int, list[Any]]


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
            for block in _read_blocks(_sheet_rows(sheet, context), layout, context):
                yield from convert_block(block, layout, context)
                report_progress(block.last_record / max(row_count, block.last_record))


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


def _sheet_rows(sheet: Any, context: ReadContext) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # many programs write a wrong size, which would cut the table short
    for row in iterate_translating_errors(sheet.iter_rows(values_only=True), "workbook", context):
        yield [_to_cell(value) for value in row]


def _to_cell(value: Any) -> str | float:
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    if isinstance(value, bool):
        return int(value)
    return "" if value is None else value if isinstance(value, int | float) else str(value)


def _read_blocks(
    rows: Iterator[list[Any]], layout: Layout, context: ReadContext
) -> Iterator[TableBlock]:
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
    preamble = [crop(row) for _, row in top[:data_start]]
    data = ((number, crop(row)) for number, row in chain(top[data_start:], numbered))
    yield from _group_rows(data, preamble, right - left)


def _infer_layout(sample: list[list[str]], layout: Layout, context: ReadContext) -> int:
    """Fill in `layout` unless the read is resumed, and return the index of the first data row."""
    header, column_count = infer_header(sample, context, final=True), len(sample[0])
    assert header is not None
    if layout.form is None:
        layout.form, layout.has_header = "container", header.names is not None
        names = header.names or positional_names(column_count)
        layout.names = names + [""] * (column_count - len(names))
        assign_roles(layout, [row for row in sample[header.data_start :] if any(row)], context)
    return header.data_start


def _group_rows(
    rows: Iterable[NumberedRow], preamble: list[list[Any]], column_count: int
) -> Iterator[TableBlock]:
    """Group rows into blocks, and leave out any that repeat a row above the data."""
    builder = BlockBuilder(column_count)
    empty_rows: list[int] = []  # held back, because they are gaps only if data follows them
    for number, row in rows:
        if all(cell == "" for cell in row):
            empty_rows.append(number)
            continue
        if row not in preamble:
            builder.add_empty_rows(empty_rows)
            builder.add(number, row)
        empty_rows = []
        if len(builder) >= ROWS_PER_BLOCK:
            yield builder.build()
            builder = BlockBuilder(column_count)
    if len(builder):
        yield builder.build()
