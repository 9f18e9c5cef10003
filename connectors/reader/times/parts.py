"""Joins a time that is split over columns of numbers, such as year, month, day and hour."""

import datetime
from collections.abc import Mapping, Sequence

from .parsing import parse_time

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
LAST_SHORT_YEAR = 68  # two digits up to this are in the 2000s, as for POSIX
# The parts that are whole numbers. Some loggers number the hours from 1 to 24.
PART_RANGES = {
    **{"year": (0, 9999), "month": (1, 12), "day": (1, 31), "day of year": (1, 366)},
    **{"hour": (0, 24), "minute": (0, 59), "hhmm": (0, 2400), "hhmmss": (0, 240000)},
}


def join_parts(parts: Sequence[str], cells: Sequence[str]) -> str:
    """Return one row's time as text. If it is not valid, return the cells with "|" between them.

    Besides those of PART_RANGES, a part is "second", a written "date" or a written "clock" time.
    """
    if not any(cells):
        return ""
    try:
        return _format(dict(zip(parts, cells, strict=True)))
    except (ValueError, OverflowError):
        return "|".join(cells)


def _format(cells: Mapping[str, str]) -> str:
    numbers = {part: _whole(part, cell) for part, cell in cells.items() if part in PART_RANGES}
    hours, minutes = divmod(numbers.get("hhmm", 0), 100)
    seconds = float(cells.get("second", "0").replace(",", "."))
    if "hhmmss" in numbers:
        (hours, minutes), seconds = divmod(numbers["hhmmss"] // 100, 100), numbers["hhmmss"] % 100
    if minutes > 59 or not 0 <= seconds < 61:
        raise ValueError
    hours, minutes = numbers.get("hour", hours), numbers.get("minute", minutes)
    if "date" in cells:  # it stays as written, since the order of day and month may be unsettled
        date = cells["date"]
        if date.isdecimal():
            date = datetime.datetime.strptime(date, "%Y%m%d").date().isoformat()
        text = f"{date} {hours:02}:{minutes:02}" + (
            f":{seconds:06.3f}" * bool({"second", "hhmmss"} & set(cells))
        )
        if all(value != value for value in parse_time(text)):
            raise ValueError
        return text.removesuffix(".000")
    day = _date(numbers)
    if "clock" in cells:
        return f"{day.date()} {cells['clock']}"
    if not {"hour", "hhmm", "hhmmss"} & set(cells):
        return day.date().isoformat()
    return (day + datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds)).isoformat()


def _date(numbers: Mapping[str, int]) -> datetime.datetime:
    year = numbers["year"]
    year += 0 if year > 99 else 2000 if year <= LAST_SHORT_YEAR else 1900
    first = datetime.datetime(year, numbers.get("month", 1), numbers.get("day", 1))
    return first + datetime.timedelta(numbers.get("day of year", 1) - 1)


def _whole(part: str, cell: str) -> int:
    if part == "month" and cell[:3].casefold() in MONTHS:
        return MONTHS.index(cell[:3].casefold()) + 1
    low, high = PART_RANGES[part]
    number = float(cell)
    if not (low <= number <= high and number.is_integer()):
        raise ValueError
    return int(number)
