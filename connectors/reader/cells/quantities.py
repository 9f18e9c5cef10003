"""A column whose cells carry units: which unit to convert it to, and its cells taken apart."""

import re
from collections import Counter
from collections.abc import Sequence

from fpopstream.connectors.core.parsing.missing import is_missing_word
from fpopstream.connectors.core.parsing.units import (
    base_unit,
    conversion_factor,
    is_known_unit,
    split_quantity,
)

from .block import Cells
from .numbers import parse_with_either_mark

MIN_QUANTITY_SHARE = 0.8
STOPWATCH = re.compile(r"(?:(\d{1,5}):)?(\d{1,3}):([0-5]\d(?:[.,]\d{1,9})?)", re.ASCII)
# Whole numbers joined to a unit, such as 4k or 5m, are settings if they take this few values.
MAX_SETTINGS = 12
# Only these may follow a number in a column that has no units. M and T may be flags, as in 0.0T.
PLAIN_MULTIPLIERS = frozenset({"k", "K", "Ki", "Mil", "Bil", "Tri"})


def split_units(cells: Cells) -> tuple[list[str], list[str]]:
    """Return the cells without their units, and the units. Other cells stay whole, with no unit."""
    pairs = [
        (isinstance(cell, str) and (split_quantity(cell) or split_stopwatch(cell))) or (cell, "")
        for cell in cells
    ]
    return [number for number, _ in pairs], [unit for _, unit in pairs]


def split_stopwatch(cell: str) -> tuple[str, str] | None:
    """Return a duration such as 1:02:03 or 2:03.5 as seconds, written without a decimal mark."""
    if not (match := STOPWATCH.fullmatch(cell.strip())):
        return None
    hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
    return f"{round((3600 * hours + 60 * minutes + seconds) * 1e6)}e-6", "s"


def infer_cell_unit(cells: Sequence[str]) -> str | None:
    """Return the unit to convert the column to, or None if it is not a column of quantities.

    That is its commonest unit, or "" if it has only multipliers, as in 950, 1.2 K and 3 Mil.
    """
    if not any(map(split_quantity, set(cells))):
        return None
    cells = [cell for cell in cells if not is_missing_word(cell)]
    pairs = zip(*split_units(cells), strict=True)
    parsed = [(parse_with_either_mark(number), unit) for number, unit in pairs]
    counts = Counter(unit for number, unit in parsed if number is not None and (number or unit))
    zeros = sum(number == 0 and not unit for number, unit in parsed)
    units = [unit for unit, _ in counts.most_common() if unit]
    if not units:
        return None
    if all(conversion_factor(unit, "") for unit in units) and list(counts) != ["K"]:
        target = ""
        fitting = counts.total() if "" not in counts or PLAIN_MULTIPLIERS & set(units) else 0
    else:
        target = units[0]
        fitting = sum(
            count
            for unit, count in counts.items()
            if (is_known_unit(unit) and unit) or conversion_factor(unit, target)
        )
        if fitting > counts[""] and factor_to(target, ""):
            fitting += counts[""]
    return target if fitting and fitting + zeros >= MIN_QUANTITY_SHARE * len(cells) else None


def looks_like_settings(cells: Sequence[str]) -> bool:
    """Return whether a column of quantities more likely holds labels, such as 4k and 8k.

    Codes such as the seats 12A and 7F are told by their letters, which are units of no one kind.
    """
    distinct = set(cells) - {""}
    if not all(map(str.isalnum, distinct)):
        return False
    letters = {unit for unit in split_units(list(distinct))[1] if len(unit) == 1 and unit.isupper()}
    are_codes = sum(conversion_factor(letter, "") is None for letter in letters) > 1
    return are_codes or len(set(cells)) <= min(MAX_SETTINGS, len(cells) / 2)


def factor_to(target: str | None, unit: str) -> float | None:
    """Return what converts a cell's `unit` to its column's, or None if nothing does.

    `target` is None for a column without units. A cell without a unit has that of its column,
    unless that has a prefix, which would leave the cell's scale in doubt.
    """
    if target is None:
        return conversion_factor(unit, "") if not unit or unit in PLAIN_MULTIPLIERS else None
    factor = conversion_factor(unit, target)
    return 1.0 if factor is None and not unit and base_unit(target)[1] == 1 else factor
