"""Adds a stream's unit to text for people, where the numbers are in that unit."""

import re

IN_DATA_UNITS = ("level", "mean", "spread")  # unlike a rate, a variance or a probability
ENDS_IN_DATA_UNITS = re.compile(r"(level|noise|stuck at) [^;:]*\d")  # of one channel


def description_with_unit(description: str, unit: str | None) -> str:
    """Turn "level rose from 20 to 24" into "level rose from 20 to 24 ms"."""
    has_place = unit and ENDS_IN_DATA_UNITS.fullmatch(description)
    return f"{description} {unit}" if has_place else description


def heading_with_unit(heading: str, unit: str | None) -> str:
    return f"{heading} ({unit})" if unit and heading in IN_DATA_UNITS else heading
