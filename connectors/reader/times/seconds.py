"""Puts single times on one scale, so that stored events can be selected by time."""

import math
import re

from fpopstream.connectors.core.parsing.times import Time, TimeConverter
from fpopstream.connectors.core.text import is_number, parse_number

from .clock import DATE_ORDERS, Clock


def as_seconds(time: Time, clock: TimeConverter | None = None) -> float | None:
    """Return the seconds since 1970 for a date, and the number itself for any other number.

    `clock` is the clock of the file that the time came from. The result is None for a missing
    time, a label, or a date whose order of day and month is unknown.
    """
    if time is None:
        return None
    clock = clock or Clock()
    by_order = clock.parse([time])[:, 0].tolist()
    candidates = {seconds for seconds in by_order if math.isfinite(seconds)}
    if len(candidates) == 2 and clock.ambiguous_date and clock.likely_order:
        candidates = {by_order[DATE_ORDERS.index(clock.likely_order)]}
    # Adding 0.0 turns -0.0 into 0.0, which is what SQLite would store.
    return candidates.pop() + 0.0 if len(candidates) == 1 else None


def as_unix_time(time: Time) -> float | None:
    """Return the seconds since 1970 if the time alone shows that it is a date, and which one."""
    clock = Clock()
    seconds = as_seconds(time, clock)
    return seconds if clock.dated else None


def parse_time_bound(text: str) -> float:
    """Parse the time that a user gives as `since` or `until`, or raise ValueError."""
    number = int(text) if re.fullmatch("[0-9]{1,30}", text) else None
    seconds = as_seconds(number or (parse_number(text) if is_number(text) else text))
    if seconds is None:
        raise ValueError(f"{text!r} is not a number, or a date like 2025-03-01T10:00:00Z")
    return seconds
