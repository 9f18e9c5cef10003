"""Parses one written time. A date is parsed in both orders, day first and month first."""

import datetime
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from fpopstream._internal import Floats, parse_iso_dates
from fpopstream.connectors.core.times import Time

EPOCH = datetime.datetime(1970, 1, 1)
EPOCH_RANGE = 3e8, 4.2e9  # seconds: 1979 to 2103
NOT_A_TIME = math.nan, math.nan
MAX_TIME_LENGTH = 64
ZONE_HOURS = {
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "BST": 1, "WEST": 1, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}

# The groups are hour, minute, second, "a" or "p", zone name, and the offset's sign, hours, minutes.
TIME_OF_DAY = re.compile(
    r"(?<![\d:])(\d{1,4}):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?(?!\d)\s*(?:([ap])\.?m\b\.?)?"
    r"\s*([a-z]{1,5}\b)?\s*(?:([-+])(\d\d?):?(\d\d)?\b)?",
    re.IGNORECASE | re.ASCII,
)
AM_PM = re.compile(r"[ap]m", re.IGNORECASE)
YEAR_FIRST = re.compile(r"(\d{4})([-/.年])(\d\d?)(?:(?:\2|月)(\d\d?)日?)?")
YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)


def parse_time(text: str) -> tuple[float, float]:
    """Return the seconds since 1970 if the date is read day first, and if it is read month first.

    A time of day without a date gives the seconds since midnight. NaN means that the text is not
    a time in that order.
    """
    if len(text) > MAX_TIME_LENGTH:
        return NOT_A_TIME
    if text[:4].isdecimal() and len(text) > 9:
        try:
            moment = datetime.datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            return (moment.timestamp() if moment.tzinfo else (moment - EPOCH).total_seconds(),) * 2
    if not (match := TIME_OF_DAY.search(text)):
        return _parse_date(text)
    date = f"{text[: match.start()].rstrip(' T,_-')} {text[match.end() :]}".strip()
    hour, minute, second, am_pm = match.group(1, 2, 3, 4)
    hours = int(hour)
    if (am_pm and hours > 12) or (date and hours > 24):
        return NOT_A_TIME
    if am_pm:
        hours = hours % 12 + 12 * (am_pm in "pP")
    seconds = 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))
    seconds -= _utc_offset(match)
    day_first, month_first = _parse_date(date) if date else (0, 0)
    return day_first + seconds, month_first + seconds


def parse_iso_times(times: Sequence[Any]) -> Floats | None:
    """Parse many times in one numpy call. Return None unless all are ISO dates in one zone."""
    dates = parse_iso_dates(times)
    return None if dates is None else dates.local.view(np.int64) / 1e6 - dates.offset


def is_time(text: str) -> bool:
    return not all(map(math.isnan, parse_time(text)))


def is_time_of_day(text: str) -> bool:
    """Return whether the text is a time of day without a date."""
    return TIME_OF_DAY.fullmatch(text) is not None


def epoch_unit(number: float) -> float | None:
    """Return the unit, in seconds, in which the number is a plausible Unix time, or None."""
    low, high = EPOCH_RANGE
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if low <= number * unit < high), None)


def zone_offset(time: Time) -> int:
    """Return the seconds by which the time's zone is ahead of UTC, or 0 if it names no zone."""
    match = TIME_OF_DAY.search(time) if isinstance(time, str) else None
    return _utc_offset(match) if match else 0


def _utc_offset(time_of_day: re.Match[str]) -> int:
    zone, sign, hours, minutes = time_of_day.group(5, 6, 7, 8)
    if sign:
        return int(sign + "60") * (60 * int(hours) + int(minutes or 0))
    return 3600 * ZONE_HOURS.get(zone, 0)


@lru_cache(1 << 12)
def _parse_date(text: str) -> tuple[float, float]:
    if match := YEAR_FIRST.fullmatch(text):
        return (_midnight(int(match[1]), int(match[3]), int(match[4] or 1)),) * 2
    if match := YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        year += 0 if year > 99 else 1900 if year > 68 else 2000
        return _midnight(year, second, first), _midnight(year, first, second)
    if MONTH.search(text) and re.search(r"\d", text):
        from dateutil.parser import parse

        try:  # the default is a leap year, so that 29 February is valid without a year
            date = parse(text, default=datetime.datetime(2000, 1, 1), ignoretz=True)
        except (ValueError, ArithmeticError):
            return NOT_A_TIME
        return (_midnight(date.year, date.month, date.day),) * 2
    return NOT_A_TIME


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (datetime.datetime(year, month, day) - EPOCH).total_seconds()
    except ValueError:
        return math.nan
