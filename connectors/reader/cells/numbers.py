"""Parses numbers as people write them, with decimal commas and thousands separators."""

import math
import re
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from fpopstream._internal import Floats, Texts
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import DecimalMark
from fpopstream.connectors.core.text import parse_number, quoted

from .block import Cells

TO_ASCII: dict[int, str | int] = {
    0x2212: "-",
    0x2019: "'",
    0xFF0E: ".",
    0xA0: " ",
    0x2009: " ",
    0x202F: " ",
}
TO_DECIMAL_POINT = {"point": TO_ASCII, "comma": TO_ASCII | str.maketrans(".,", ",.")}
MARK_CHARACTERS = {"point": ".", "comma": ","}
# Digits in groups of three, or in the Indian style 12,34,567.
GROUPED_DIGITS = re.compile(r"[-+]?[1-9](\d{0,2}([, '])\d{3}(\2\d{3})*|\d?(,\d\d)+,\d{3})(\.\d*)?")

_decode_floats = msgspec.json.Decoder(list[float]).decode
_decode_numbers = msgspec.json.Decoder(list[int | float]).decode


def parse_cell(cell: Any, mark: DecimalMark) -> float | None:
    """Return the cell's number, NaN for a missing value, or None if it is not a number."""
    if not isinstance(cell, str):
        return float(cell)
    if ":" in cell:  # as in most times, which would each fail three slower tests
        return None
    if mark == "comma" or not cell.isascii():
        cell = cell.translate(TO_DECIMAL_POINT[mark])
    try:
        return parse_number(cell)
    except BadRecord:
        cell = cell.strip()
        return float(re.sub("[, ']", "", cell)) if GROUPED_DIGITS.fullmatch(cell) else None


def parse_with_either_mark(cell: str) -> float | None:
    """Parse the cell with a decimal point or, if that fails, with a decimal comma."""
    number = parse_cell(cell, "point")
    return parse_cell(cell, "comma") if number is None else number


def parse_column(cells: Cells, mark: DecimalMark) -> tuple[Floats, dict[int, str]]:
    """Return a column's numbers, and an error message by row for each bad cell, which gives NaN."""
    errors = {}
    if isinstance(cells, Texts):
        return _parse_packed(cells, mark)
    if isinstance(cells, np.ndarray):
        with np.errstate(over="ignore", invalid="ignore"):
            values = cells.astype(np.float64)
    else:
        numbers = parse_plain_numbers(cells, mark) or _parse_each(cells, mark)
        values = np.fromiter(numbers, np.float64, len(numbers))
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if numbers[row] is None:
                errors[row] = _not_a_number_message(cells[row].strip(), mark)
    for row in np.flatnonzero(np.isinf(values)).tolist():
        errors[row] = f"the value {values[row]} is not finite"
        values[row] = math.nan
    return values, errors


def _parse_packed(texts: Texts, mark: DecimalMark) -> tuple[Floats, dict[int, str]]:
    """What the scanner declines is mostly a few words, so each of them is parsed only once."""
    values, declined = texts.numbers(MARK_CHARACTERS[mark])
    values = values.copy()
    if not len(declined):
        return values, {}
    rest = texts[declined]
    codes, firsts = rest.distinct()
    numbers, errors = parse_column(rest[firsts].tolist(), mark)
    values[declined] = numbers[codes]
    rows = zip(declined.tolist(), codes.tolist(), strict=True) if errors else ()
    return values, {row: errors[code] for row, code in rows if code in errors}


def parse_plain_numbers(
    cells: Sequence[Any], mark: DecimalMark, keep_integers: bool = False
) -> list[Any] | None:
    """Parse all cells in one call, as a JSON array. Return None unless each is a plain number."""
    try:
        text = ("," if mark == "point" else ";").join(cells)
        if mark == "comma":
            if "." in text:
                return None
            text = text.replace(",", ".").replace(";", ",")
        numbers: list[Any] = (_decode_numbers if keep_integers else _decode_floats)(f"[{text}]")
    except (TypeError, ValueError):
        return None
    return numbers if len(numbers) == len(cells) else None


def _parse_each(cells: Sequence[Any], mark: DecimalMark) -> list[float | None]:
    if mark == "comma":
        return [parse_cell(cell, mark) for cell in cells]
    numbers: list[float | None] = []
    for cell in cells:
        try:  # float() is faster than parse_cell, but would accept 1_000
            numbers.append(parse_cell(cell, mark) if "_" in cell else float(cell))
        except (TypeError, ValueError):
            numbers.append(parse_cell(cell, mark))
    return numbers


def _not_a_number_message(cell: str, mark: DecimalMark) -> str:
    if parse_with_either_mark(cell) is None:
        return f"{quoted(cell)} is not a number"
    return f"{quoted(cell)} is not a number with the file's decimal {mark} (see --decimal)"
