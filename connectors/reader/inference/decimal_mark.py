"""Infers whether a file has decimal points or decimal commas. One mark holds for the whole file."""

import logging
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

from fpopstream._internal import Texts
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import DecimalMark
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.block import Cells, TableBlock
from fpopstream.connectors.reader.cells.numbers import parse_cell
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout

log = logging.getLogger(__name__)

DECISIVE_LEAD = 100  # in votes, after which the other cells are not examined


def infer_decimal_mark(
    signals: list[Cells], block: TableBlock, layout: Layout, context: ReadContext
) -> DecimalMark | None:
    """Return the decimal mark, or None if the block's numbers have none and a later block decides.

    `signals` holds the cells of the signal columns.
    """
    columns = _text_columns([*signals, *_other_numeric_columns(block, layout)])
    with_marks = [cells for cells in columns if _may_contain_mark(cells)]
    mark, ambiguous = _vote(chain.from_iterable(with_marks))
    if ambiguous is None:
        return mark
    all_columns = _text_columns(map(block.column, range(len(layout.names))))
    if mark := _vote(chain.from_iterable(all_columns))[0]:
        return mark
    row = next(cells.index(ambiguous) for cells in columns if ambiguous in cells)
    subject = f"{context.location(int(block.record_numbers[row]))}: {quoted(ambiguous.strip())}"
    if "," in ambiguous:
        raise ConnectorError(
            f"{subject} could have a decimal comma or a thousands separator; "
            "say which with --decimal comma or --decimal point"
        )
    if layout.delimiter == ";":  # files with semicolons often have decimal commas
        log.warning("%s is read with a decimal point; for thousands, use --decimal comma", subject)
    return "point"


def _other_numeric_columns(block: TableBlock, layout: Layout) -> list[Cells]:
    roles, columns = layout.roles, []
    if roles.weight is not None:
        columns.append(block.quickest(roles.weight))
    if roles.time and layout.clock.form != "date":
        columns.append(block.quickest(roles.time[0]))
    return columns


def _text_columns(columns: Iterable[Cells]) -> list[Sequence[Any]]:
    return [cells for cells in columns if isinstance(cells, list | Texts)]


def _may_contain_mark(cells: Sequence[Any]) -> bool:
    if isinstance(cells, Texts):
        data = cells.as_lines()
        return b"." in data or b"," in data
    try:
        text = "".join(cells)
    except TypeError:
        return True
    return "." in text or "," in text


def _vote(cells: Iterable[Any]) -> tuple[DecimalMark | None, str | None]:
    """Return the mark that most cells require or, failing that, a cell that is valid with both."""
    lead, ambiguous = 0, None  # a positive lead favours the point
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = parse_cell(cell, "point"), parse_cell(cell, "comma")
            if point is not None and comma is not None:
                ambiguous = cell if ambiguous is None or "," in cell else ambiguous
            elif point is not None or comma is not None:
                votes = 2 if lead else 3  # the first cell to vote breaks a tie
                lead += votes if comma is None else -votes
                if abs(lead) > DECISIVE_LEAD:
                    break
    if lead:
        return "point" if lead > 0 else "comma", None
    return None, ambiguous
