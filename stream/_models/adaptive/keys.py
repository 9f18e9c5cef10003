"""Checks the keys of the `adaptive` kind."""

import datetime
import reprlib
import zoneinfo
from typing import Literal, get_args

from fpopstream._base import checks
from fpopstream._base.durations import format_duration, parse_duration
from fpopstream._base.errors import ModelError
from fpopstream._models.base import Aspect

Baseline = Literal["flat", "trend", "wander", "counter"]  # in the order of fpop_baseline
Period = str | float | bool

MIN_PERIOD_SECONDS, MAX_PERIOD = 0.001, 1e12


def check_aspects(key: str, value: object) -> tuple[Aspect, ...]:
    names = [value] if isinstance(value, str) else checks.items(key, value)
    for name in names:
        checks.choice(f"each of {key}", name, get_args(Aspect))
    if not names:
        raise ModelError(f"{key} must name at least one of {', '.join(get_args(Aspect))}")
    return tuple(name for name in get_args(Aspect) if name in names)


def check_period(key: str, value: object) -> Period:
    if value is False:
        return False
    if isinstance(value, datetime.timedelta) and value > datetime.timedelta():
        value = format_duration(value.total_seconds())
    if isinstance(value, str):
        if MIN_PERIOD_SECONDS <= (parse_duration(value) or 0) <= MAX_PERIOD:
            return value
    elif not isinstance(value, bool | datetime.timedelta):
        count = checks.number(key, value, 2, MAX_PERIOD)
        return int(count) if count.is_integer() else count
    raise ModelError(
        f'{key} must be a duration such as "1d" or "90m", a count of observations, or false; '
        f"not {reprlib.repr(value)}"
    )


def check_flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise ModelError(f"{key} must be true or false, not {reprlib.repr(value)}")
    return value


def check_timezone(key: str, value: object) -> str:
    name = value.key if isinstance(value, zoneinfo.ZoneInfo) else value
    try:
        if isinstance(name, str):
            return zoneinfo.ZoneInfo(name).key
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise ModelError(
        f'{key} must be the name of a time zone, such as "Europe/Berlin"; not {reprlib.repr(value)}'
    )
