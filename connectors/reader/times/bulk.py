"""Parses a column of written times at once, to the very seconds that `parse_time` gives each.

ISO dates are parsed in C. In any other form, C parses only the time of day, and finds the runs of
times that differ in nothing else. The rest of the text is then parsed once for each run.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fpopstream._internal import ISO_DATE, Floats, Integers, Texts, parse_iso_dates

from .parsing import NumberMeaning, parse_as_iso, parse_time, split_time_of_day, zone_offset

MICROSECONDS = 1_000_000  # in a second


def parse_times(texts: Texts, number_is: NumberMeaning | None) -> Floats:
    """Return a row of seconds for each order of day and month."""
    local, offsets, declined = texts.iso_dates()
    if len(declined) and (dates := parse_iso_dates(texts)):
        local, declined = dates.local.view(np.int64), declined[:0]
        offsets[:] = dates.offset
    if not len(declined) and (offsets == offsets[0]).all() and ISO_DATE.fullmatch(texts[0]):
        seconds = local / MICROSECONDS - offsets[0]  # as `parse_iso_times` rounds them
    else:
        seconds = (local - MICROSECONDS * offsets) / MICROSECONDS
    if not len(declined):
        return np.broadcast_to(seconds, (2, len(texts)))
    if len(declined) == len(texts):
        return _parse_by_run(texts, number_is)
    by_order = np.array([seconds, seconds])
    by_order[:, declined] = _parse_by_run(texts[declined], number_is)
    return by_order


def parse_compact_times(times: Sequence[Any]) -> Floats | None:
    """Parse numbers such as 20250301 and 20250301120000. Return None unless all are valid."""
    items = list(times)
    if set(map(type, items)) != {int} or not 10**7 <= min(items) <= max(items) < 10**14:
        return None
    numbers = np.array(items, np.int64)
    dates, clocks = np.divmod(np.where(numbers < 10**8, numbers * 10**6, numbers), 10**6)
    hours, minutes, seconds = clocks // 10**4, clocks // 100 % 100, clocks % 100
    if dates.min() < 10**7 or hours.max() > 23 or max(minutes.max(), seconds.max()) > 59:
        return None
    distinct, places = np.unique(dates, return_inverse=True)
    midnights = [parse_as_iso(f"{date}T00") for date in distinct.tolist()]
    if None in midnights:
        return None
    return np.asarray(np.array(midnights)[places] + (3600 * hours + 60 * minutes + seconds))


def zone_offsets(texts: Texts) -> Floats:
    """Return what `zone_offset` gives for each text."""
    firsts = texts.clocks()[1]
    offsets = np.fromiter(map(zone_offset, texts[firsts]), np.float64, len(firsts))
    return np.repeat(offsets, np.diff(firsts, append=len(texts)))


def _parse_by_run(texts: Texts, number_is: NumberMeaning | None) -> Floats:
    clocks, firsts = texts.clocks()
    has_clock, lengths = clocks["hour"][firsts] >= 0, np.diff(firsts, append=len(texts))
    runs = [
        _parse_frame(text) if is_timed else (*parse_time(text, number_is), 0, 0, 0)
        for text, is_timed in zip(texts[firsts], has_clock.tolist(), strict=True)
    ]
    by_row = np.repeat(np.array(runs, np.float64).T, lengths, axis=1)
    midnights, (offset, is_twelve_hour, is_pm) = by_row[:2], by_row[2:]
    hours = np.maximum(clocks["hour"], 0).astype(np.float64)
    if is_twelve_hour.any():
        shifted = np.where(hours > 12, math.nan, hours * (hours != 12) + 12 * is_pm)
        hours = np.where(is_twelve_hour, shifted, hours)
    by_order: Floats = midnights + (
        3600 * hours + 60 * clocks["minute"] + clocks["second"] - offset
    )
    alone: Integers = np.flatnonzero(np.isnan(offset))
    if len(alone):
        by_order[:, alone] = np.array([parse_time(text, number_is) for text in texts[alone]]).T
    return by_order


def _parse_frame(text: str) -> tuple[float, ...]:
    """Return the two midnights, the zone's offset, and whether it says AM or PM, and PM.

    The offset is NaN if the run's times must be parsed one by one.
    """
    time = split_time_of_day(text) if parse_as_iso(text) is None else None
    if time is None:
        return 0, 0, math.nan, 0, 0
    return *time.midnights, time.offset, bool(time.am_pm), time.am_pm == "p"
