"""Tells from the first cells of a JSON list whether it holds times, numbers or names."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from fpopstream.connectors.core.parsing.units import split_quantity
from fpopstream.connectors.payloads.field_names import plain_words, time_rank
from fpopstream.connectors.reader.cells.kinds import kind_of
from fpopstream.connectors.reader.times.parsing import epoch_unit

from .columns import NamedColumns

PROBE_LENGTH = 20  # the elements of a list or an object that show what it holds
# A shorter list of numbers without times is more likely a setting, such as a bounding box.
MIN_UNTIMED_ROWS = 10
MAX_UNTIMED_COLUMNS = 3  # so few rows could show no change, so long lists must be columns
AXIS_NAME = re.compile(r"(time ?stamp|date ?time|time|date|label|categorie)s|index|key|x")


def find_time(columns: NamedColumns) -> str | None:
    found = [name for name, cells in columns.items() if is_time_column(name, cells)]
    return min(found, key=lambda name: not is_named_as_time(name), default=None)


def is_time_column(name: str, cells: list[Any]) -> bool:
    if are_times(cells):
        is_text = any(type(cell) is str and not cell.isdecimal() for cell in cells[:PROBE_LENGTH])
        return (
            is_text or is_named_as_time(name) or (len(cells) > 1 and is_strictly_monotonic(cells))
        )
    return time_rank(name) == 0 and type(cells[0]) in (int, float) and is_strictly_monotonic(cells)


def is_named_as_time(name: str) -> bool:
    return time_rank(name) in (0, 1) or AXIS_NAME.fullmatch(plain_words(name)) is not None


def time_in_pairs(columns: list[list[Any]]) -> int | None:
    """A large counter can look like a Unix time, so the column with the evener steps wins."""
    candidates = [index for index in (0, 1) if are_times(columns[index])]
    rising = 0 if is_rising(columns[0]) else None
    return min(candidates, key=lambda index: _unevenness(columns[index]), default=rising)


def are_times(cells: list[Any]) -> bool:
    """Return whether the first cells are dates, times of day or Unix times."""
    present = [cell for cell in cells[:PROBE_LENGTH] if cell is not None]
    return bool(present) and all(map(_is_time, present))


def is_rising(cells: list[Any]) -> bool:
    """Return whether the cells are numbers that rise for too long to be a setting or chance."""
    if len(cells) < MIN_UNTIMED_ROWS or not set(map(type, cells)) <= {int, float}:
        return False
    return all(before < after for before, after in pairwise(cells))


def is_strictly_monotonic(cells: list[Any]) -> bool:
    pairs = list(pairwise(cells[:PROBE_LENGTH]))
    try:
        return all(a < b for a, b in pairs) or all(a > b for a, b in pairs)
    except TypeError:
        return False


def is_flat_list(item: Any) -> bool:
    return type(item) is list and bool(item) and type(item[0]) not in (dict, list)


def is_header(row: Any) -> bool:
    return type(row) is list and all(type(cell) is str and kind_of(cell) == "word" for cell in row)


def are_columns(lists: list[list[Any]]) -> bool:
    """Return whether each list is a whole series: the first is times, or they are few and long."""
    first = lists[0]
    if len(first) <= len(lists) or is_header(first):
        return False
    is_long = len(first) >= PROBE_LENGTH and len(lists) <= MAX_UNTIMED_COLUMNS
    return is_long or (are_times(first) and is_strictly_monotonic(first) and len(first) > 2)


def has_number(cells: Iterable[Any]) -> bool:
    words = set()
    for cell in cells:
        if type(cell) in (int, float):
            return True
        if type(cell) is str and cell not in words:
            if kind_of(cell) == "number" or (kind_of(cell) != "time" and split_quantity(cell)):
                return True
            words.add(cell)
            if len(words) > PROBE_LENGTH:
                break
    return False


def has_own_time(item: dict[str, Any]) -> bool:
    return any(time_rank(name) in (0, 1) and is_time_column(name, [item[name]]) for name in item)


def has_own_number(item: dict[str, Any]) -> bool:
    return any(type(item[name]) in (int, float) and time_rank(name) is None for name in item)


def _is_time(cell: Any) -> bool:
    if type(cell) is str:
        if not (len(cell) < 31 and cell.isascii() and cell.replace(".", "", 1).isdecimal()):
            return kind_of(cell) == "time"
        cell = float(cell)
    return type(cell) in (int, float) and abs(cell) < 1e30 and epoch_unit(cell) is not None


def _unevenness(cells: list[Any]) -> int:
    numbers = [cell for cell in cells[:PROBE_LENGTH] if type(cell) in (int, float)]
    steps = {after - before for before, after in pairwise(numbers)}
    return len(steps) + (0 if is_strictly_monotonic(cells) else PROBE_LENGTH)
