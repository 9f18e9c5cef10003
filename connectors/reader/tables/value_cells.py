"""Reads the values of one signal column of a block, and converts their units."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.parsing.columns import DecimalMark
from fpopstream.connectors.core.parsing.missing import is_missing_word, missing_codes
from fpopstream.connectors.core.parsing.units import (
    conversion_factor,
    is_known_unit,
    split_quantity,
)
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader.cells.block import Cells, TableBlock
from fpopstream.connectors.reader.cells.coded import Coded, select
from fpopstream.connectors.reader.cells.numbers import parse_cell, parse_column
from fpopstream.connectors.reader.cells.quantities import factor_to, split_units
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout, Roles

from .series_keys import Key

log = logging.getLogger(__name__)

# Loggers write these for a missing value. One that lies far from the rest gets a warning.
USUAL_CODES = frozenset(
    sign * code
    for sign in (1, -1)
    for code in (
        99,
        99.9,
        99.99,
        999,
        999.9,
        999.99,
        9999,
        9999.9,
        99999,
        999999,
        32767,
        32768,
        65535,
    )
)
MAX_SERIES_UNITS = 100_000
MIN_CODE_DISTANCE, MIN_OTHER_VALUES = 2, 10


class ValueCells:
    """`numbers` are the cells without their units."""

    def __init__(self, block: TableBlock, column: int, layout: Layout) -> None:
        self._block, self._column, self._layout = block, column, layout
        self._cells: Cells = block.quickest(column)
        self._units: Sequence[str] | None = None
        self.numbers = self._cells
        if column in layout.roles.cell_units:
            self.numbers, self._units = split_units(block.column(column))

    def parse(
        self, mark: DecimalMark, keys: Coded[Key] | None, context: ReadContext
    ) -> tuple[Floats, dict[int, str]]:
        """Return the values, with NaN for gaps and errors, and each error's message by row."""
        roles, codes = self._layout.roles, missing_codes(context.columns.missing)
        values, errors = parse_column(self.numbers, mark)
        for row, cell in zip(list(errors), self._cells_at(list(errors)), strict=True):
            if not isinstance(cell, str):
                continue
            if is_missing_word(cell) or codes.matches_text(cell):
                del errors[row]
            elif self._units is None and (value := _parse_multiplied(cell, mark)) is not None:
                values[row] = value
                del errors[row]
        codes.remove_from(values)
        if self._units is not None:
            errors |= self._convert_cell_units(values, self._units, keys)
        elif roles.unit is not None:
            _convert_by_unit_column(values, self._block, keys, roles)
        self._warn_of_code(values, context)
        return values, errors

    def _cells_at(self, rows: list[int]) -> Sequence[object]:
        return select(self._cells, np.array(rows)) if rows else ()

    def _convert_cell_units(
        self, values: Floats, units: Sequence[str], keys: Coded[Key] | None
    ) -> dict[int, str]:
        roles, errors = self._layout.roles, {}
        usual = roles.cell_units[self._column]
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            unit, target = units[row], usual
            if not (unit or values[row]):
                continue
            if keys and (key := keys[row]):  # each series of a long table may have its own
                own = usual if conversion_factor(unit, usual) else unit
                target = _series_unit(roles, key, self._column, own, usual)
            factor = factor_to(target, unit)
            value = math.nan if factor is None else float(values[row]) * factor
            if not math.isfinite(value):
                others = f"are in {quoted(target)}" if target else "have no unit"
                cell = quoted(str(self._cells[row]).strip())
                errors[row] = f"{cell} does not fit the others, which {others}"
            values[row] = value if math.isfinite(value) else math.nan
        return errors

    def _warn_of_code(self, values: Floats, context: ReadContext) -> None:
        for code in {np.fmin.reduce(values), np.fmax.reduce(values)} & USUAL_CODES:
            others = values[~np.isnan(values) & (values != code)]
            if len(others) < MIN_OTHER_VALUES or code in context.suspected_codes:
                continue
            low, high = float(others.min()), float(others.max())
            if max(low - code, code - high) > MIN_CODE_DISTANCE * (high - low) + abs(code) / 2:
                context.suspected_codes.add(code)
                record = int(self._block.record_numbers[np.argmax(values == code)])
                log.warning(
                    "%s: in column %s, %g is far from the other values; "
                    "if it stands for a missing value, use --missing %g",
                    *(context.location(record), quoted(self._layout.names[self._column])),
                    *(code, code),
                )


def series_unit_key(key: Key, column: int) -> str:
    """Return the entry of `Roles.series_units` for one series in one column."""
    return f"{column}/{key or ''}"


def _series_unit(roles: Roles, key: Key, column: int, first: str, otherwise: str) -> str:
    """Return the series' unit. A new series gets `first`, unless too many are known already."""
    if len(roles.series_units) >= MAX_SERIES_UNITS:
        return roles.series_units.get(series_unit_key(key, column), otherwise)
    return roles.series_units.setdefault(series_unit_key(key, column), first)


def _parse_multiplied(cell: str, mark: DecimalMark) -> float | None:
    """Parse a cell such as 1.2 K, in a column that had no units in the sample."""
    number, unit = split_quantity(cell) or ("", "")
    value, factor = parse_cell(number, mark), factor_to(None, unit)
    if not unit or value is None or factor is None or not math.isfinite(value * factor):
        return None
    return value * factor


def _convert_by_unit_column(
    values: Floats, block: TableBlock, keys: Coded[Key] | None, roles: Roles
) -> None:
    """Convert each series to its first unit. A value in a unit of another kind stays as it is."""
    assert roles.unit is not None
    units = block.labels(roles.unit)
    pairs = keys.zip(units) if keys else units.map(lambda unit: (None, unit))
    factors = {}
    for key, unit in pairs.items:
        if unit and is_known_unit(unit):
            target = _series_unit(roles, key, roles.values[0], unit, unit)
            factors[key, unit] = conversion_factor(unit, target) or 1.0
    if set(factors.values()) - {1.0}:
        with np.errstate(over="ignore"):
            converted = (
                values * np.array([factors.get(pair, 1.0) for pair in pairs.items])[pairs.codes]
            )
        np.copyto(values, converted, where=np.isfinite(converted))
