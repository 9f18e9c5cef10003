"""Parses one written time. A date is parsed in both orders, day first and month first."""

import datetime
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from fpopstream._internal import Floats, parse_iso_dates
from fpopstream.connectors.core.parsing.times import Time

from .zones import ZONE_HOURS

EPOCH = datetime.datetime(1970, 1, 1)
EPOCH_RANGE = 3e8, 4.2e9  # seconds: 1979 to 2103
NOT_A_TIME = math.nan, math.nan
MAX_TIME_LENGTH = 64
PLACEHOLDER_YEAR = 2000  # for dates without one; a leap year, so that 29 February is valid
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

NumberMeaning = Literal["year", "day"]  # of the 23 in Sep-23

# The groups are hour, minute, second, "a" or "p", zone name, and the offset's sign, hours, minutes.
TIME_OF_DAY = re.compile(
    r"(?<![\d:])(\d{1,4}):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?(?!\d)\s*(?:([ap])\.?m\b\.?)?"
    r"\s*([a-z]{1,5}\b)?\s*(?:([-+])(\d\d?):?(\d\d)?\b)?",
    re.IGNORECASE | re.ASCII,
)
AM_PM = re.compile(r"[ap]m", re.IGNORECASE)
YEAR_FIRST = re.compile(r"(\d{4})([-/.年])(\d\d?)(?:(?:\2|月)(\d\d?)日?)?")
YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
MONTH = re.compile(rf"(?<![a-z])({'|'.join(MONTHS)})", re.IGNORECASE)
MONTH_AND_NUMBER = re.compile(
    rf"(?:(?P<before>\d\d)[-/ ]?)?(?P<month>{'|'.join(MONTHS)})"
    r"(?:r?uary|ch|il|[ety]|ust|t?ember|ober)?\.?"
    r"(?(before)|(?P<joint>[-/ ]?['\u2019]?)(?P<after>\d\d))",
    re.IGNORECASE | re.ASCII,
)
YEAR_AND_PERIOD = re.compile(
    r"(?P<year>\d{4})[-/ ]?(?P<kind>[QWM])(?P<count>\d\d?)(?:-(?P<day>[1-7]))?"
)
PERIOD_AND_YEAR = re.compile(r"(?P<kind>[QW])(?P<count>\d\d?)[-/ ]'?(?P<year>\d{4}|\d\d)(?P<day>)")
MONTH_AND_YEAR = re.compile(r"(0[1-9]|1[0-2])[-/]((?:19|20)\d\d)")


class TimeOfDay(NamedTuple):
    """The parts of a text that has a time of day, before their ranges are checked."""

    hour: int
    minute: int
    second: float
    am_pm: str  # "a", "p" or ""
    offset: int  # of its zone, in seconds
    has_date: bool
    midnights: tuple[float, float]  # of the date in each order, or 0 without one


def parse_time(text: str, number_is: NumberMeaning | None = None) -> tuple[float, float]:
    """Return the seconds since 1970 if the date is read day first, and if it is read month first.

    A time of day without a date gives the seconds since midnight. NaN means that the text is not
    a time in that order. A month, a quarter or a week gives its first day. `number_is` says how to
    read a date such as Sep-23, if the dates around it have shown that.
    """
    if len(text) > MAX_TIME_LENGTH:
        return NOT_A_TIME
    if (seconds := parse_as_iso(text)) is not None:
        return seconds, seconds
    if not (time := split_time_of_day(text)):
        return _parse_date(text, number_is)
    hours = time.hour
    if (time.am_pm and hours > 12) or (time.has_date and hours > 24):
        return NOT_A_TIME
    if time.am_pm:
        hours = hours % 12 + 12 * (time.am_pm == "p")
    seconds = 3600 * hours + 60 * time.minute + time.second - time.offset
    return time.midnights[0] + seconds, time.midnights[1] + seconds


def parse_as_iso(text: str) -> float | None:
    """Return the seconds since 1970, or None if the text is no ISO 8601 date."""
    if not (text[:4].isdecimal() and len(text) > 9):
        return None
    try:
        moment = datetime.datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.timestamp() if moment.tzinfo else (moment - EPOCH).total_seconds()


def split_time_of_day(text: str) -> TimeOfDay | None:
    if not (match := TIME_OF_DAY.search(text)):
        return None
    date, (hour, minute, second, am_pm) = _date_around(match), match.group(1, 2, 3, 4)
    clock = int(hour), int(minute), float((second or "0").replace(",", "."))
    midnights = _parse_date(date, "day") if date else (0, 0)
    return TimeOfDay(*clock, (am_pm or "").lower(), _utc_offset(match), bool(date), midnights)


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


def zone_name(time: Time) -> str | None:
    """Return the name of the time's zone, unless it has none or also gives an offset."""
    match = TIME_OF_DAY.search(time) if isinstance(time, str) else None
    return match[5] if match and not match[6] and is_time(match.string) else None


def lacks_year(text: str, number_is: NumberMeaning | None) -> bool:
    """Return whether the text is a date without a year, such as "Mar 14 06:00"."""
    if match := TIME_OF_DAY.search(text):
        text, number_is = _date_around(match), "day"
    if _month_of_year(text, number_is) or not MONTH.search(text):
        return False
    return _parse_named_date(text, PLACEHOLDER_YEAR + 4) > _parse_named_date(text, PLACEHOLDER_YEAR)


def infer_number_meaning(times: Sequence[Time]) -> NumberMeaning | None:
    """Decide whether dates such as Sep-23 have years or days. Return None for other dates.

    From row to row, a month changes more often than its year, and less often than its day.
    """
    matches = [MONTH_AND_NUMBER.fullmatch(time) for time in times if isinstance(time, str)]
    dates = [(match["month"], int(match["before"] or match["after"])) for match in matches if match]
    if not dates or 2 * len(dates) < len(matches):
        return None
    months, numbers = zip(*dates, strict=True)
    if not all(1 <= number <= 31 for number in numbers):
        return "year"
    month_steps = sum(a != b for a, b in pairwise(months))
    number_steps = sum(a != b for a, b in pairwise(numbers))
    if month_steps == number_steps == 0:
        return _usual_meaning(next(filter(None, matches)))
    return "year" if month_steps > number_steps and max(numbers) > 1 else "day"


def _usual_meaning(date: re.Match[str]) -> NumberMeaning:
    """Spreadsheets write Sep-23 for a month and 23-Sep for a day, and people write Sep 23."""
    number = int(date["before"] or date["after"])
    return "year" if date["joint"] not in (None, " ") or not 1 <= number <= 31 else "day"


def _date_around(time_of_day: re.Match[str]) -> str:
    text = time_of_day.string
    return f"{text[: time_of_day.start()].rstrip(' T,_-')} {text[time_of_day.end() :]}".strip()


def _utc_offset(time_of_day: re.Match[str]) -> int:
    zone, sign, hours, minutes = time_of_day.group(5, 6, 7, 8)
    if sign:
        return int(sign + "60") * (60 * int(hours) + int(minutes or 0))
    return round(3600 * ZONE_HOURS.get((zone or "").upper(), 0))


@lru_cache(1 << 12)
def _parse_date(text: str, number_is: NumberMeaning | None) -> tuple[float, float]:
    if match := YEAR_FIRST.fullmatch(text):
        return (_midnight(int(match[1]), int(match[3]), int(match[4] or 1)),) * 2
    if match := YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        year = _full_year(year)
        return _midnight(year, second, first), _midnight(year, first, second)
    if match := YEAR_AND_PERIOD.fullmatch(text) or PERIOD_AND_YEAR.fullmatch(text):
        return (_start_of_period(match),) * 2
    if month := _month_of_year(text, number_is):
        return (_midnight(*month, 1),) * 2
    if MONTH.search(text) and re.search(r"\d", text):
        return (_parse_named_date(text, PLACEHOLDER_YEAR),) * 2
    return NOT_A_TIME


def _month_of_year(text: str, number_is: NumberMeaning | None) -> tuple[int, int] | None:
    """Return the year and the month of a date such as 09/2023 or Sep-23."""
    if match := MONTH_AND_YEAR.fullmatch(text):
        return int(match[2]), int(match[1])
    match = MONTH_AND_NUMBER.fullmatch(text)
    if match and (number_is or _usual_meaning(match)) == "year":
        year = _full_year(int(match["before"] or match["after"]))
        return year, MONTHS.index(match["month"].lower()) + 1
    return None


def _parse_named_date(text: str, default_year: int) -> float:
    from dateutil.parser import parse

    try:
        date = parse(text, default=datetime.datetime(default_year, 1, 1), ignoretz=True)
    except (ValueError, ArithmeticError):
        return math.nan
    return _midnight(date.year, date.month, date.day)


def _start_of_period(period: re.Match[str]) -> float:
    year, count = _full_year(int(period["year"])), int(period["count"])
    if period["kind"] != "W":
        return _midnight(year, 3 * count - 2 if period["kind"] == "Q" else count, 1)
    try:
        date = datetime.date.fromisocalendar(year, count, int(period["day"] or 1))
    except ValueError:
        return math.nan
    return _midnight(date.year, date.month, date.day)


def _full_year(year: int) -> int:
    """Read a year of two digits as one from 1969 to 2068, as POSIX does."""
    return year if year > 99 else year + (1900 if year > 68 else 2000)


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (datetime.datetime(year, month, day) - EPOCH).total_seconds()
    except ValueError:
        return math.nan
