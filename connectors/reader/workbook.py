"""An xlsx workbook, whose sheets are laid out as freely as text."""

import datetime
import logging
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Any

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted

from .cells import read_rows, rows_of
from .header import find_header
from .kinds import has_data
from .layout import Job, Layout, Piece
from .libraries import damage, guarded, library
from .lines import SAMPLE
from .roles import assign_roles

log = logging.getLogger(__name__)


def read_workbook(
    path: str, layout: Layout, job: Job, tell: Callable[[float], None]
) -> Iterator[Piece]:
    openpyxl = library("openpyxl", "xlsx", "a workbook", job)
    job.unit = "row"
    with open(path, "rb") as file:
        with damage("xlsx workbook (unpack any other zip file)", job):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            sheet = _choose_sheet(book.worksheets, job)
            length = sheet.max_row or 0
            for piece in _read_sheet(_sheet_rows(sheet, job), layout, job):
                yield piece
                tell(piece.end / max(length, piece.end, 1))


def _sheet_rows(sheet: Any, job: Job) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # many programs write a wrong size, which would cut the table short
    rows = guarded(sheet.iter_rows(values_only=True), "workbook", job)
    yield from ([_from_excel(cell) for cell in row] for row in rows)


def _from_excel(cell: Any) -> Any:
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, bool):
        return int(cell)
    return "" if cell is None else cell if isinstance(cell, int | float) else str(cell)


def _choose_sheet(sheets: list[Any], job: Job) -> Any:
    """Unless one is asked for, the first of those with the most rows of data near the top."""
    titles = ", ".join(quoted(sheet.title) for sheet in sheets[:20])
    if (wanted := job.columns.sheet) is not None:
        named = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        named += [sheet for number, sheet in enumerate(sheets, 1) if str(number) == wanted]
        if not named:
            raise ConnectorError(f"{job.name}: no sheet {quoted(wanted)}; the sheets are {titles}")
        return named[0]
    if len(sheets) < 2:
        if not sheets:
            raise ConnectorError(f"{job.name}: the workbook has no sheet of cells")
        return sheets[0]

    def merit(sheet: Any) -> tuple[bool, int]:
        count = sum(has_data(list(map(str, row))) for row in islice(_sheet_rows(sheet, job), 100))
        return sheet.sheet_state == "visible" and count > 0, min(count, 20)

    sheet = max(sheets, key=merit)
    log.info(
        "%s: taking sheet %s of %s (--sheet picks another)", job.name, quoted(sheet.title), titles
    )
    return sheet


def _read_sheet(rows: Iterator[list[Any]], layout: Layout, job: Job) -> Iterator[Piece]:
    numbered = islice(enumerate(rows, 1), job.columns.skip_lines, None)
    top = list(islice(numbered, SAMPLE))
    filled = [[k for k, cell in enumerate(row) if cell != ""] for _, row in top]
    if not any(filled):
        return
    left, right = min(ks[0] for ks in filled if ks), max(ks[-1] for ks in filled if ks) + 1
    job.check_width(right - left)

    def cut(row: list[Any]) -> list[Any]:
        return (row + [""] * (right - len(row)))[left:right]

    sample = [list(map(str, cut(row))) for _, row in top]
    header = find_header(sample, job, final=True)
    assert header is not None
    if layout.form is None:
        layout.form, layout.titled = "container", header.names is not None
        names = header.names or [str(k + 1) for k in range(right - left)]
        layout.names = names + [""] * (right - left - len(names))
        assign_roles(layout, [row for row in sample[header.start :] if any(row)], job)
    repeats = [cut(row) for _, row in top[: header.start]]
    cells: list[list[Any]] = []
    numbers: list[int] = []
    held: list[int] = []  # empty rows, which are gaps if data follows them
    for number, row in chain(top[header.start :], numbered):
        row = cut(row)
        if all(cell == "" for cell in row):
            held.append(number)
            continue
        if row not in repeats:
            cells += [cut([])] * len(held) + [row]
            numbers += [*held, number]
        held = []
        if len(cells) >= SAMPLE:
            yield from read_rows(rows_of(cells, numbers, {}), layout, job)
            cells, numbers = [], []
    if cells:
        yield from read_rows(rows_of(cells, numbers, {}), layout, job)
