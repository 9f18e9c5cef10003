"""Infers whether a table that is split at whitespace has cells with a blank inside."""

import re
from typing import Literal

from fpopstream.connectors.core.parsing.units import conversion_factor
from fpopstream.connectors.reader.cells.kinds import has_data
from fpopstream.connectors.reader.cells.spaced import NUMBER_AND_WORD, SPACED_TIME, is_unit

PROBE_LINES = 50
UNIT_NAME = re.compile(r"\b(units?|uom|einheit)\b", re.IGNORECASE)
ZONE_NAME = re.compile(r"\b(tz|zone|timezone|tz_cd|offset|month|mon|day)\b", re.IGNORECASE)


def infer_spaced_cells(lines: list[str]) -> list[Literal["times", "quantities"]]:
    """Return the kinds of cell to keep whole. A header that names their parts keeps them apart."""
    data = [line for line in lines if not line.startswith("#") and _is_data(line)]
    if not data:
        return []
    above = [line for line in lines[: lines.index(data[len(data) // 2])] if line.strip()]
    header = next((line for line in above[::-1] if not _is_data(line)), "").lstrip("# ")
    probe = data[:: len(data) // PROBE_LINES + 1]
    kinds: list[Literal["times", "quantities"]] = []
    timed = sum(SPACED_TIME.search(line) is not None for line in probe)
    if 2 * timed > len(probe) and not ZONE_NAME.search(header):
        kinds.append("times")
    if _has_quantities(data, header):
        kinds.append("quantities")
    return kinds


def _is_data(line: str) -> bool:
    return has_data(line.split(maxsplit=PROBE_LINES))


def _has_quantities(data: list[str], header: str) -> bool:
    """A unit may stay a column of its own if it never varies and the names allow for it."""
    units = [[unit for unit in NUMBER_AND_WORD.findall(line) if is_unit(unit)] for line in data]
    if 2 * sum(map(bool, units)) <= len(data) or UNIT_NAME.search(header):
        return False
    count = max(map(len, units))
    by_column = [set(column) for column in zip(*(u for u in units if len(u) == count), strict=True)]
    if any(conversion_factor(u, min(column)) is None for column in by_column for u in column):
        return False  # these are labels, such as A and B
    last = data[-1].split()
    varies = any(len(column) > 1 for column in by_column) or len(set(map(len, units))) > 1
    return varies or 0 < len(header.split()) < len(last)
