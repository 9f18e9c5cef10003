"""Reads the times of observations as dates, for a model that follows the clock.

A reading is two numbers: the seconds since 1970 in UTC, and the seconds by which the local clock is
ahead of UTC. Both are NaN for a time that is not a date. One time and an array of them give the
same bits, so results do not depend on how a stream is batched.
"""

import datetime
import functools
import math
import zoneinfo
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fpopstream._base.errors import DataError
from fpopstream._base.iso_dates import parse_iso_dates
from fpopstream.cengine.engine import Floats
from fpopstream.cengine.texts import Texts

from .frames import is_masked_array
from .lazy_times import LazyTimes
from .observations import observed_rows
from .seconds import EPOCH, all_seconds, seconds_of
from .times import Stamp, Stamps

# A number is an epoch count if, in one of these units, it is a date from 1990 to 2128.
EPOCH_UNITS = (1.0, 1e3, 1e6, 1e9)  # per second
EPOCH_RANGE = (631_152_000, 5e9)
MAX_SECONDS = 1e15  # from 1970; a time beyond this is not a date
OFFSET_STEP = 900  # in seconds; zones change their offsets only at multiples of this
MIN_AT_ONCE = 32  # times in a list, from which numpy is faster than a loop
MICROSECONDS = 1_000_000  # in a second
NO_DATE = (math.nan, math.nan)


class Clock(NamedTuple):
    """How to read times.

    With a `timezone`, the local clock is that zone's, and dates without a zone count as UTC.
    Otherwise it is the clock in which each time is written. With `any_seconds`, durations and
    numbers that are not epoch counts are taken as seconds.
    """

    timezone: str | None = None
    any_seconds: bool = False

    def read(self, time: Any) -> tuple[float, float]:
        seconds, offset = self._as_written(time)
        if not abs(seconds) <= MAX_SECONDS:
            return NO_DATE
        if self.timezone:
            return seconds, _zone_offset(self.timezone, seconds // OFFSET_STEP)
        return seconds, offset

    def read_all(self, times: Sequence[Any] | None) -> Floats | None:
        """Return a row for each time, or None if there is no date among them."""
        if times is None:
            return None
        rows = self._read_blocks(times) if isinstance(times, LazyTimes) else self._read_any(times)
        return None if np.isnan(rows[:, 0]).all() else rows

    def _read_blocks(self, times: LazyTimes) -> Floats:
        """The offsets are usually 0, and pages of zeros take no memory until they are written."""
        columns, start = np.zeros((2, len(times))), 0
        for block in times.blocks():
            (seconds, offsets), end = self._read_any(block).T, start + len(block)
            columns[0, start:end] = seconds
            if offsets.any():
                columns[1, start:end] = offsets
            start = end
        return columns.T

    def _read_any(self, times: Sequence[Any]) -> Floats:
        if isinstance(times, Stamps):
            return self._read_stamps(times)
        if isinstance(times, list | tuple | Texts):
            rows = self._read_list(times)
        else:
            is_lazy_array = hasattr(times, "__array__") and isinstance(times, Sequence)
            rows = self._read_array(np.asarray(times) if is_lazy_array else times)
        return self._read_each(times) if rows is None else rows

    def _read_each(self, times: Sequence[Any]) -> Floats:
        return np.array(list(map(self.read, times)), np.float64).reshape(-1, 2)

    def _read_stamps(self, stamps: Stamps) -> Floats:
        rows = self._rows(stamps.seconds, stamps.offsets)
        numbers = np.flatnonzero(np.isnan(stamps.offsets))
        rows[numbers] = self._rows(self._from_numbers(stamps.seconds[numbers]), 0.0)
        return rows

    def _as_written(self, time: Any) -> tuple[float, float]:
        if isinstance(time, Stamp):
            if not math.isnan(time.offset):
                return time.seconds, time.offset
            time = time.seconds
        elif isinstance(time, str):
            time = _parse_text(time)
        seconds = seconds_of(time)
        if isinstance(time, datetime.datetime) and not math.isnan(seconds):
            return seconds, (time.utcoffset() or datetime.timedelta()).total_seconds()
        if isinstance(time, datetime.date | np.datetime64):
            return seconds, 0.0
        if not isinstance(time, datetime.timedelta | np.timedelta64):
            for unit in EPOCH_UNITS:
                if EPOCH_RANGE[0] * unit <= seconds < EPOCH_RANGE[1] * unit:
                    return seconds / unit, 0.0
        return (seconds, 0.0) if self.any_seconds else NO_DATE

    def _read_list(self, times: Sequence[Any]) -> Floats | None:
        """Read plain numbers, or ISO dates, at once. Return None for any others."""
        if len(times) < MIN_AT_ONCE:
            return None
        if texts := Texts.pack(times):
            local, offsets, declined = texts.iso_dates()
            if len(declined) and (dates := parse_iso_dates(times)):
                local, declined = dates.local.view(np.int64), declined[:0]
                offsets[:] = dates.offset
            whole = local // MICROSECONDS
            rows = self._rows(
                whole - offsets + (local - MICROSECONDS * whole) / MICROSECONDS, offsets
            )
            if len(declined):
                rows[declined] = self._read_each(texts[declined])
            return rows
        kinds = set(map(type, times))
        if kinds == {type(None)}:
            return np.full((len(times), 2), np.nan)
        return self._read_array(np.array(times)) if {int, float} >= kinds else None

    def _read_array(self, times: Any) -> Floats | None:
        """Read a numpy or pandas array of numbers or dates at once. Return None for any other."""
        kind = getattr(getattr(times, "dtype", None), "kind", "O")
        if kind not in "iufM" or is_masked_array(times):
            return None
        seconds = all_seconds(times)
        if kind != "M":
            seconds = self._from_numbers(seconds)
        if getattr(times, "tz", None) is not None and not self.timezone:
            return self._rows(seconds, np.round(all_seconds(times.tz_localize(None)) - seconds))
        return self._rows(seconds, 0.0)

    def _from_numbers(self, numbers: Floats) -> Floats:
        seconds = np.where(self.any_seconds, numbers, np.nan)
        for unit in EPOCH_UNITS:
            counts = (EPOCH_RANGE[0] * unit <= numbers) & (numbers < EPOCH_RANGE[1] * unit)
            seconds[counts] = numbers[counts] / unit
        return seconds

    def _rows(self, seconds: Floats, written_offsets: Any) -> Floats:
        rows, dated = np.empty((len(seconds), 2)), np.abs(seconds) <= MAX_SECONDS
        rows[:, 0], rows[:, 1] = seconds, written_offsets
        if self.timezone:
            steps, places = np.unique(seconds[dated] // OFFSET_STEP, return_inverse=True)
            rows[dated, 1] = np.array([_zone_offset(self.timezone, s) for s in steps])[places]
        if not dated.all():
            rows[~dated] = np.nan
        return rows


def require_first_date(values: Floats, dates: Floats | None, first: int) -> None:
    """A period that is a duration needs times. Say so at the first value, not after a warm-up."""
    for at in np.flatnonzero(observed_rows(values))[:1].tolist():
        if dates is None or np.isnan(dates[at, 0]):
            raise DataError(
                "period is a duration, and the value has no time that is a date or seconds; "
                "give times, or give period as a count of observations",
                first + at,
            )


def _parse_text(text: str) -> datetime.datetime | float:
    """A number is tried first, because ISO 8601 would read some epoch counts as dates."""
    try:
        return float(text) if len(text.strip()) != len("YYYYMMDD") else _parse_date(text)
    except ValueError:
        return _parse_date(text)


def _parse_date(text: str) -> datetime.datetime | float:
    try:
        return datetime.datetime.fromisoformat(text.strip())
    except ValueError:
        return math.nan


@functools.lru_cache(maxsize=256)
def _zone_offset(zone: str, step: float) -> float:
    try:
        moment = EPOCH + datetime.timedelta(seconds=step * OFFSET_STEP)
        offset = moment.astimezone(zoneinfo.ZoneInfo(zone)).utcoffset()
    except OverflowError:
        return 0.0
    return offset.total_seconds() if offset else 0.0
