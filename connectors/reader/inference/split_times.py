"""Finds a time that is split over columns of numbers, such as year, month, day and hour.

The parts are found from the coarsest to the finest. That tells MM, the month, from mm, the minute.
A part must also make sense as one, so that rain in mm or a daily min is not taken for a minute.
"""

import re
from itertools import pairwise

from fpopstream.connectors.reader.times.parsing import is_time_of_day
from fpopstream.connectors.reader.times.parts import join_parts

from .column_names import normalize_name
from .column_profile import ColumnProfile

ZONE = r"( ?(utc|gmt|local|lst|rtm))?"
PART_NAMES = {
    "year": r"year|yr|y|yy|yyyy|jahr|année|annee|año|ano|anno|年",
    "month": r"month|mon|mo|mth|mm|m|monat|mois|mes|mese|月",
    "day": r"day|dy|dd|da|d|day of month|tag|jour|día|dia|giorno|日",
    "day of year": r"doy|yday|jday|day|julian( day)?|day of (the )?year",
    "hour": r"hour|hr|hh|h|hour (ending|beginning|of day)|he|stunde|heure|hora|ora|時|时",
    "hhmm": r"time|hhmm|hrmn|hour|hour minute|zeit",
    "hhmmss": r"time|hhmmss|zeit",
    "minute": r"minute|min|mn|mi|mm|m|minuto|分",
    "second": r"second|sec|ss|s|sekunde|秒",
}
# What may follow each part, in order of preference.
NEXT_PARTS = {
    **{"year": ("month", "day of year"), "month": ("day",)},
    **dict.fromkeys(("day", "day of year"), ("clock", "hour", "hhmmss", "hhmm")),
    **{
        "date": ("hour", "hhmmss", "hhmm"),
        "hour": ("minute",),
        "minute": ("second",),
        "hhmm": ("second",),
    },
}
DATE_PARTS = ("month", "day", "day of year", "clock")
NAMED_ONLY_PARTS = ("day of year", "hhmm", "hhmmss")
DOUBTFUL_NAMES = ("mm", "min", "mi", "sec", "time")  # as are single letters
MIN_VALID_SHARE, MIN_REFINEMENT = 0.9, 0.05
# Without a header, the evidence is the columns' ranges and the order of the times.
MIN_UNNAMED_ROWS, FIRST_YEAR, LAST_YEAR = 10, 1800, 2100

Parts = dict[str, int]  # the column of each part


def find_split_time(unassigned: list[int], columns: list[ColumnProfile], date: int | None) -> Parts:
    """Return the parts, or none. `date` is a column of dates without a time of day, if any."""
    starts = [{"date": date}] if date is not None else []
    starts += [{"year": index} for index in unassigned if _holds_years(index, columns)]
    for parts in starts:
        while found := _find_next(parts, unassigned, columns):
            parts |= found
        is_named = columns[0].name is not None
        if len(parts) > 1 and (is_named or ("day" in parts and _is_ordered(parts, columns))):
            return parts
    return {}


def joined_times(parts: Parts, columns: list[ColumnProfile]) -> list[str]:
    rows = zip(*(columns[index].texts for index in parts.values()), strict=True)
    return [join_parts(list(parts), cells) for cells in rows]


def _holds_years(index: int, columns: list[ColumnProfile]) -> bool:
    column = columns[index]
    if column.kind != "number" or not column.is_integer:
        return False
    if column.name is None:
        in_range = all(FIRST_YEAR <= year <= LAST_YEAR for year in column.numbers)
        return index <= 1 and in_range and len(column.numbers) >= MIN_UNNAMED_ROWS
    plausible = all(0 <= year < 100 or 1000 <= year <= 9999 for year in column.numbers)
    return plausible and _is_named("year", column)


def _find_next(parts: Parts, unassigned: list[int], columns: list[ColumnProfile]) -> Parts:
    last_part, last_column = list(parts.items())[-1]
    free = [index for index in unassigned if index not in parts.values() and columns[index].cells]
    for part in NEXT_PARTS.get(last_part, ()):
        for index in sorted(free, key=lambda i: (abs(i - last_column), i < last_column)):
            column = columns[index]
            if part == "clock":
                is_candidate = is_time_of_day(column.cells[0])
            elif column.name is None:
                is_candidate = index == last_column + 1 and part not in NAMED_ONLY_PARTS
            else:
                is_long = max(map(len, column.cells)) > len("hhmm")
                is_candidate = _is_named(part, column) and (is_long or part != "hhmmss")
            if is_candidate and _refines(parts, {**parts, part: index}, columns):
                return {part: index}
    return {}


def _is_named(part: str, column: ColumnProfile) -> bool:
    name = normalize_name(column.name or "").strip("# ")
    return re.fullmatch(f"({PART_NAMES[part]}){ZONE}", name) is not None


def _refines(coarse: Parts, fine: Parts, columns: list[ColumnProfile]) -> bool:
    """Return whether the last part is valid, and tells rows apart or has reason not to."""
    part, index = list(fine.items())[-1]
    times = joined_times(fine, columns)
    if sum("|" not in time for time in times) < MIN_VALID_SHARE * len(times):
        return False
    column, last = columns[index], list(coarse.values())[-1]
    name = normalize_name(column.name or "")
    is_clear = part == "clock" or (len(name) > 1 and name not in DOUBTFUL_NAMES)
    if len(set(times)) > len(set(joined_times(coarse, columns))) * (1 + MIN_REFINEMENT):
        return is_clear or _is_ordered(fine, columns)
    is_constant = len(set(column.cells)) == 1
    if is_clear:
        return part in DATE_PARTS or is_constant or len(times) < MIN_UNNAMED_ROWS
    follows_number = index == last + 1 and columns[last].kind == "number"
    return follows_number and (part in DATE_PARTS or (is_constant and column.name is not None))


def _is_ordered(parts: Parts, columns: list[ColumnProfile]) -> bool:
    times = joined_times(parts, columns)
    rises, falls = (
        sum(test(a, b) for a, b in pairwise(times)) for test in (str.__lt__, str.__gt__)
    )
    return 20 * min(rises, falls) < max(rises, falls)
