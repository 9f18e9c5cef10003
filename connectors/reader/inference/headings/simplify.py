"""Decides, from the rows around it, whether a cell such as "5m" or "MM" is a value or a name.

"5m" is five minutes in a column of durations, and a name above a column of plain numbers. "MM" is
a missing value among numbers, and the month in a header. `simplify_cells` replaces each such cell
with a plain number, a plain gap or a plain word, so that the other rules need no special cases.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

from fpopstream.connectors.core.parsing.missing import is_missing_word, missing_codes
from fpopstream.connectors.core.parsing.units import (
    conversion_factor,
    is_known_unit,
    split_quantity,
)
from fpopstream.connectors.reader.cells.kinds import has_data, has_words, kind_of
from fpopstream.connectors.reader.cells.splitting import Row

from .annotations import is_types_row, is_units_row

GAP = "NA"
NAME_PREFIX = "name "  # makes a word of any cell
NEARBY_ROWS = 8  # that are compared with a row; a column with units may have a few gaps in a row
# Text without any of these holds only plain numbers, ISO dates and empty cells.
NOT_PLAIN = re.compile(r"[^\d\s.,:/+\-TZeE]|(?<!\d)[TZeE]|(?<![^,])\s*[-.]+\s*(?![^,])")
PERIOD = re.compile(r"\s*(\d{4}\W?[QWM]\d\d?|[QW]\d\d?\W?\d{2,4})\s*", re.IGNORECASE)


def simplify_cells(rows: Sequence[Row], codes: tuple[str, ...] = ()) -> list[Row]:
    """Return the rows with every doubtful cell made plain. `codes` are those of --missing."""
    simple = list(rows)
    filled = [index for index, row in enumerate(rows) if any(row)]
    for position, index in enumerate(filled):
        row = rows[index]
        if NOT_PLAIN.search(",".join(row)):
            below = [rows[i] for i in filled[position + 1 : position + 1 + NEARBY_ROWS]]
            above = [rows[i] for i in filled[max(position - 1, 0) : position]]
            simple[index] = _simplify_row(row, above, below, codes)
    return simple


def _simplify_row(row: Row, above: list[Row], below: list[Row], codes: tuple[str, ...]) -> Row:
    if not above and sum(bool(PERIOD.fullmatch(cell)) for cell in row) > 1:
        return [NAME_PREFIX + cell if PERIOD.fullmatch(cell) else cell for cell in row]
    if is_types_row(row):
        return row
    # A repeated header is no evidence for itself, but a steady reading is.
    nearby = (
        [other for other in above + below if other != row or other == below[0]] if below else above
    )
    row = _simplify_quantities(row, nearby)
    gaps = {cell for cell in row if _is_gap_word(cell, codes)}
    if gaps and _are_values(gaps, row, bool(above), below):
        return [GAP if cell in gaps else cell for cell in row]
    return row


def _simplify_quantities(row: Row, nearby: list[Row]) -> Row:
    """Drop the units of values. Make words of the cells in a header such as "1m,5m,15m"."""
    quantities = {i: parts for i, cell in enumerate(row) if (parts := _as_quantity(cell))}
    if not quantities:
        return row
    simple, names = list(row), []
    others_in_row = [cell for column, cell in enumerate(row) if column not in quantities]
    for column, (number, unit) in quantities.items():
        others = [other[column] for other in nearby if len(other) > column]
        if any(_is_like(row[column], unit, other) for other in others):
            simple[column] = number
        elif any(kind_of(other) == "number" or _as_quantity(other) for other in others):
            names.append(column)
        elif is_known_unit(unit) and not has_words(others_in_row):
            simple[column] = number
    if len({row[column] for column in names}) > 1 and not has_data(simple):
        for column in names:
            simple[column] = NAME_PREFIX + row[column]
    return simple


@lru_cache(1 << 12)
def _as_quantity(cell: str) -> tuple[str, str] | None:
    parts = split_quantity(cell)
    return parts if parts and kind_of(parts[0]) == "number" and kind_of(cell) != "time" else None


def _is_like(cell: str, unit: str, other: str) -> bool:
    """Return whether another cell has the same unit, or a related one written in the same way."""
    parts = _as_quantity(other)
    if parts is None or parts[1] == unit:
        return parts is not None
    same_spacing = (" " in cell.strip()) == (" " in other.strip())
    return same_spacing and conversion_factor(unit, parts[1]) is not None


def _is_gap_word(cell: str, codes: tuple[str, ...]) -> bool:
    is_listed = is_missing_word(cell) or missing_codes(codes).matches_text(cell)
    return is_listed and kind_of(cell) in ("word", "bad number")


def _are_values(gaps: set[str], row: Row, has_row_above: bool, below: list[Row]) -> bool:
    """Return whether the row's words for a missing value mean that, and are not names or units."""
    if has_data(row):
        return True
    if any(kind_of(cell) != "missing" for cell in row if cell not in gaps):
        return False
    if any(has_data(other) and not gaps.isdisjoint(other) for other in below):
        return True
    is_rule = all(not cell.strip("- ") for cell in row)
    return has_row_above and not is_rule and not is_units_row(row)
