"""Numbers as people write them. One decimal mark holds for a whole file."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.columns import DecimalMark
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import parse_number, quoted

TYPOGRAPHY: dict[int, str | int] = {
    0x2212: "-",
    0x2019: "'",
    0xFF0E: ".",
    0xA0: " ",
    0x2009: " ",
    0x202F: " ",
}
TO_POINT = {"point": TYPOGRAPHY, "comma": TYPOGRAPHY | str.maketrans(".,", ",.")}
GROUPED = re.compile(r"[-+]?[1-9](\d{0,2}([, '])\d{3}(\2\d{3})*|\d?(,\d\d)+,\d{3})(\.\d*)?")

_floats = msgspec.json.Decoder(list[float]).decode
_numbers = msgspec.json.Decoder(list[int | float]).decode


def read_number(cell: Any, mark: DecimalMark) -> float | None:
    """NaN for a missing value, and None for what is not a number."""
    if not isinstance(cell, str):
        return float(cell)
    if mark == "comma" or not cell.isascii():
        cell = cell.translate(TO_POINT[mark])
    try:
        return parse_number(cell)
    except BadRecord:
        cell = cell.strip()
        return float(re.sub("[, ']", "", cell)) if GROUPED.fullmatch(cell) else None


def loosely(cell: str) -> float | None:
    """Under whichever decimal mark fits."""
    number = read_number(cell, "point")
    return read_number(cell, "comma") if number is None else number


def weigh_marks(cells: Iterable[Any]) -> tuple[DecimalMark | None, Any]:
    """The decimal mark that most cells demand. Failing that, a cell that either would fit."""
    votes, doubtful = 0, None
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = read_number(cell, "point"), read_number(cell, "comma")
            if point is not None and comma is not None:
                doubtful = cell if doubtful is None or "," in cell else doubtful
            elif point is not None or comma is not None:
                votes += (1 if comma is None else -1) * (2 if votes else 3)  # the first breaks ties
                if abs(votes) > 100:
                    break
    if votes:
        return "point" if votes > 0 else "comma", None
    return None, doubtful


def plain_numbers(cells: Sequence[Any], mark: DecimalMark, whole: bool = False) -> list[Any] | None:
    """The fast way, if every cell is a plain number. `whole` keeps integers as they are."""
    try:
        text = ("," if mark == "point" else ";").join(cells)
        if mark == "comma":
            if "." in text:
                return None
            text = text.replace(",", ".").replace(";", ",")
        numbers: list[Any] = (_numbers if whole else _floats)(f"[{text}]")
    except (TypeError, ValueError):
        return None
    return numbers if len(numbers) == len(cells) else None


def read_numbers(cells: Any, mark: DecimalMark) -> tuple[Floats, dict[int, str]]:
    """A column's numbers, and what is wrong with each row that has a NaN for that reason."""
    problems = {}
    if isinstance(cells, np.ndarray):
        with np.errstate(over="ignore", invalid="ignore"):
            values = cells.astype(np.float64)
    else:
        numbers = plain_numbers(cells, mark) or _floats_or_none(cells, mark)
        values = np.fromiter(numbers, np.float64, len(numbers))
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if numbers[row] is None:
                problems[row] = _not_a_number(cells[row].strip(), mark)
    for row in np.flatnonzero(np.isinf(values)).tolist():
        problems[row] = f"the value {values[row]} is not finite"
        values[row] = math.nan
    return values, problems


def _floats_or_none(cells: Sequence[Any], mark: DecimalMark) -> list[float | None]:
    if mark == "comma":
        return [read_number(cell, mark) for cell in cells]
    numbers: list[float | None] = []
    for cell in cells:
        try:
            numbers.append(read_number(cell, mark) if "_" in cell else float(cell))
        except (TypeError, ValueError):
            numbers.append(read_number(cell, mark))
    return numbers


def _not_a_number(cell: str, mark: DecimalMark) -> str:
    if loosely(cell) is None:
        return f"{quoted(cell)} is not a number"
    return f"{quoted(cell)} is not a number with the file's decimal {mark} (see --decimal)"
