"""Converts times to seconds, for a model that fits along them.

A date counts from 1970, and one without a zone is taken as UTC. A number is taken as it is. One
time and an array of them give the same bits, so results do not depend on how a stream is batched.
"""

import datetime
import math
import reprlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fpopstream._base.errors import DataError
from fpopstream.cengine.engine import Floats

from .frames import is_masked_array
from .times import Stamp, Stamps

EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)


def with_seconds(values: Floats, times: Sequence[Any] | None, first: int) -> Floats:
    """Return rows of a value and its time in seconds. Only a gap may lack a usable time."""
    seconds = np.full(len(values), np.nan) if times is None else all_seconds(times)
    for at in np.flatnonzero(np.isnan(seconds) & ~np.isnan(values))[:1].tolist():
        time = None if times is None else times[at]
        time = time.label if isinstance(time, Stamp) else time
        if time is None or str(time) in ("nan", "NaT"):
            raise DataError('the value has no time, which axis = "time" needs', first + at)
        raise DataError(
            f"the time {reprlib.repr(time)} is not a number, a duration or an ISO 8601 date, "
            'which axis = "time" needs',
            first + at,
        )
    return np.column_stack([values, seconds])


def all_seconds(times: Any) -> Floats:
    if isinstance(times, Stamps):
        return times.seconds
    if getattr(times, "tz", None) is not None:  # a pandas array
        times = times.tz_convert(None)
    if isinstance(getattr(times, "dtype", None), np.dtype) and not is_masked_array(times):
        if times.dtype.kind in "iuf":
            return np.asarray(times, np.float64)
        if times.dtype.kind in "mM":
            with suppress(TypeError):  # A duration in months has no length in seconds.
                return _numpy_seconds(np.asarray(times))
    return np.fromiter(map(seconds_of, times), np.float64, len(times))


def seconds_of(time: Any) -> float:
    """Return NaN for a time that is missing, or that is only a label."""
    try:
        if isinstance(time, Stamp):
            return time.seconds
        if isinstance(time, np.datetime64 | np.timedelta64):
            return float(_numpy_seconds(np.array([time]))[0])
        if isinstance(time, str):
            time = datetime.datetime.fromisoformat(time.strip())
        if isinstance(time, datetime.date):
            time = _since_epoch(time)
        if isinstance(time, datetime.timedelta):
            nanoseconds = 1000 * time.microseconds + getattr(time, "nanoseconds", 0)
            return (86400 * time.days + time.seconds) + nanoseconds / 1e9
        return float(time)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _since_epoch(date: datetime.date) -> datetime.timedelta:
    if not isinstance(date, datetime.datetime):
        return date - EPOCH.date()
    return date - (EPOCH if date.tzinfo else EPOCH.replace(tzinfo=None))


def _numpy_seconds(times: Any) -> Floats:
    whole = times.astype(f"{times.dtype.kind}8[s]")
    fraction = (times - whole) / np.timedelta64(1, "s")  # NaN for NaT
    return np.asarray(whole.view(np.int64) + fraction)
