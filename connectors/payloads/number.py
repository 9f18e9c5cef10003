"""One value as a message writes it: a number, a number with a unit, or a word for a missing value.

A unit is converted to its base, such as seconds for ms. That needs no memory of earlier messages,
so a restart cannot change a stream's scale.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.missing import BLANK_WORDS, is_missing_word, missing_codes
from fpopstream.connectors.core.parsing.units import base_unit, is_known_unit, split_quantity

# Makes a reading from a tuple of all six fields, in half the time that calling its class takes.
new_reading: Callable[[tuple[Any, ...]], Reading] = partial(tuple.__new__, Reading)

# A gap that does not prove its stream to be numeric, as "unknown" may be a status. It is told from
# other NaNs by identity, and `FeedState` holds it back until the stream has had a number.
TENTATIVE_GAP = float("nan")
INFINITIES = ("+Inf", "-Inf")  # as metrics write a ratio that has no value; they are gaps
ASCII_DEGREES = ("*C", "*F", "'C", "'F")
NUMBER_START = frozenset("0123456789+-.\u2212$€£¥")


class Quantity(float):
    """A number that was written with a unit. `unit` is the base that it was converted to."""

    unit: str


def parse_value(text: str, columns: Columns, any_unit: bool = False) -> float | None:
    """Return the value in the stripped text, or None if there is none.

    A word after the number must be a known unit, unless `any_unit` is true.
    """
    if columns.missing and missing_codes(columns.missing).matches_text(text):
        return TENTATIVE_GAP
    if text[:1] in NUMBER_START:
        if (number := _parse_digits(text, columns)) is not None:
            return math.nan if text in INFINITIES else number
        if text.endswith(ASCII_DEGREES):
            text = f"{text[:-2]}°{text[-1]}"
        if parts := split_quantity(text):
            return _to_base_unit(*parts, columns, any_unit)
    if text and text.lower() in BLANK_WORDS:
        return math.nan
    return TENTATIVE_GAP if is_missing_word(text) else None


def _parse_digits(text: str, columns: Columns) -> float | None:
    if "_" in text:  # `float` accepts 1_000, which no data format does
        return None
    if columns.decimal == "comma":
        text = text.replace(",", ".")
    try:
        return float(text.replace("\u2212", "-"))
    except ValueError:
        return None


def _to_base_unit(digits: str, unit: str, columns: Columns, any_unit: bool) -> float | None:
    """An unknown run of letters is no unit, since 12ab is more likely an identifier."""
    number = _parse_digits(digits, columns)
    if number is None or not (any_unit or is_known_unit(unit) or _has_symbol(unit)):
        return None
    if columns.missing and missing_codes(columns.missing).matches_number(number):
        return math.nan
    base, scale = base_unit(unit)
    quantity = Quantity(number * scale)
    quantity.unit = base
    return quantity


def _has_symbol(unit: str) -> bool:
    """Return whether the unit is like µg/m3 or °F."""
    return " " not in unit and not unit.isalnum()
