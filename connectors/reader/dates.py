"""A written time to seconds. Every date is read twice: day first, and month first."""

import datetime
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import Time

EPOCH = datetime.datetime(1970, 1, 1)
EPOCH_RANGE = 3e8, 4.2e9  # seconds: 1979 to 2103
NEVER = math.nan, math.nan
ZONES = {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "BST": 1, "WEST": 1, "EET": 2, "EEST": 3}
ZONES |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4}):([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))?(?!\d)\s*(?:([ap])\.?m\b\.?)?"
    r"\s*([a-z]{1,5}\b)?\s*(?:([-+])(\d\d?):?(\d\d)?\b)?",
    re.IGNORECASE | re.ASCII,
)
YEAR_FIRST = re.compile(r"(\d{4})([-/.年])(\d\d?)(?:(?:\2|月)(\d\d?)日?)?")
YEAR_LAST = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[-+]\d\d:?\d\d)?)?")
ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (datetime.datetime(year, month, day) - EPOCH).total_seconds()
    except ValueError:
        return math.nan


@lru_cache(1 << 12)
def _date(text: str) -> tuple[float, float]:
    if match := YEAR_FIRST.fullmatch(text):
        return (_midnight(int(match[1]), int(match[3]), int(match[4] or 1)),) * 2
    if match := YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        year += 0 if year > 99 else 1900 if year > 68 else 2000
        return _midnight(year, second, first), _midnight(year, first, second)
    if MONTH.search(text) and re.search(r"\d", text):
        from dateutil.parser import parse

        try:  # a leap year, for dates that name none
            date = parse(text, default=datetime.datetime(2000, 1, 1), ignoretz=True)
        except (ValueError, ArithmeticError):
            return NEVER
        return (_midnight(date.year, date.month, date.day),) * 2
    return NEVER


def _offset(clock: re.Match[str]) -> int:
    zone, sign, hours, minutes = clock.group(5, 6, 7, 8)
    if sign:
        return int(sign + "60") * (60 * int(hours) + int(minutes or 0))
    return 3600 * ZONES.get(zone, 0)


def zone_offset(time: Time) -> int:
    """The seconds by which a time says that it is ahead of UTC."""
    match = CLOCK.search(time) if isinstance(time, str) else None
    return _offset(match) if match else 0


def read_time(text: str) -> tuple[float, float]:
    """Seconds since 1970 under each order, or since midnight without a date; else NaN."""
    if len(text) > 64:
        return NEVER
    if text[:4].isdecimal() and len(text) > 9:
        try:
            moment = datetime.datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            return (moment.timestamp() if moment.tzinfo else (moment - EPOCH).total_seconds(),) * 2
    if not (match := CLOCK.search(text)):
        return _date(text)
    hour, minute, second, half = match.group(1, 2, 3, 4)
    date = f"{text[: match.start()].rstrip(' T,_-')} {text[match.end() :]}".strip()
    hours = int(hour)
    if (half and hours > 12) or (date and hours > 24):
        return NEVER
    if half:
        hours = hours % 12 + 12 * (half in "pP")
    seconds = 3600 * hours + 60 * int(minute) + float((second or "0").replace(",", "."))
    seconds -= _offset(match)
    by_day, by_month = _date(date) if date else (0, 0)
    return by_day + seconds, by_month + seconds


def is_time(text: str) -> bool:
    return not all(map(math.isnan, read_time(text)))


def is_clock(text: str) -> bool:
    """A time of day without a date."""
    return CLOCK.fullmatch(text) is not None


def epoch_unit(number: float) -> float | None:
    """The seconds in one unit, if this could count from 1970 in seconds to nanoseconds."""
    low, high = EPOCH_RANGE
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if low <= number * unit < high), None)


def iso_seconds(times: Sequence[Any]) -> Floats | None:
    """The fast way, if all are ISO dates in the zone of the first."""
    if not isinstance(times[0], str) or not (match := ISO.fullmatch(times[0])):
        return None
    zone = match[1] or ""
    try:
        text = "\n".join([*times, ""])
        if zone:
            if text.count(zone + "\n") != len(times):
                return None
            text = text.replace(zone + "\n", "\n")
            times = text.split("\n")[:-1]
        # numpy would warn of another zone, and take words such as "now".
        shapes = text.encode().translate(ZEROS)
        if shapes != shapes[: shapes.index(b"\n") + 1] * len(times):
            matches = map(ISO.fullmatch, set(shapes.decode().splitlines()))
            if not all(match and not match[1] for match in matches):
                return None
        ticks = np.array(times, "datetime64[us]").view(np.int64)
    except (TypeError, ValueError):
        return None
    return ticks / 1e6 - zone_offset("00:00" + zone)
