"""Builds a picture's time axis from whatever times the caller has."""

import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fpopstream._base.errors import DataError
from fpopstream.cengine.engine import Floats

from .figure import MAX_MAGNITUDE
from .labels import escape_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MAX_BACKWARD_SHARE = 0.05  # of the times; with more behind an earlier one, they make no axis


def time_axis(panels: list["Axes"], times: Any, count: int) -> NDArray[Any]:
    """Set up the axis that the panels share, and return each observation's position on it."""
    from matplotlib import dates, ticker

    for axes in panels[1:]:
        axes.sharex(panels[0])
    if times is not None and len(times) != count:
        raise DataError(f"there are {count} values but {len(times)} times")
    axes = panels[-1]
    positions, zone, name = _positions(times) if times is not None and count else (None, None, "")
    if positions is not None:
        dated = positions.dtype.kind == "M"
        numbers = dates.date2num(positions) if dated else positions  # type: ignore[no-untyped-call]
        x = rising_positions(np.asarray(numbers, np.float64))
        if x is not None:
            if dated:
                locator = dates.AutoDateLocator(zone)  # type: ignore[no-untyped-call]
                axes.xaxis.set_major_locator(locator)
                axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]
            axes.set_xlabel(name)
            return x
    labels = [] if times is None else list(times)
    if any(label is not None for label in labels):

        def label_at(index: float, _: int) -> str:
            label = labels[int(index)] if 0 <= index < count else None
            return "" if label is None else escape_label(label)

        axes.xaxis.set_major_formatter(ticker.FuncFormatter(label_at))
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True))
    else:
        axes.set_xlabel("index")
        axes.xaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    return np.arange(count)


def _positions(times: Any) -> tuple[NDArray[Any] | None, datetime.tzinfo | None, str]:
    """Return the times as dates or numbers, or None; their zone; and a name for the axis."""
    times = getattr(times, "array", times)  # a pandas Series would be indexed by label
    if hasattr(times, "to_timestamp"):  # periods
        times = times.to_timestamp()
    if zone := getattr(times, "tz", None):
        return np.asarray(times.tz_convert(None)), zone, escape_label(f"time ({zone})")
    kind = getattr(getattr(times, "dtype", None), "kind", "O")
    first = next((time for time in times if time is not None), None)
    try:
        if kind == "M" or isinstance(first, np.datetime64):
            return np.asarray(times, "datetime64[us]"), None, ""
        if kind == "m" or isinstance(first, datetime.timedelta | np.timedelta64):
            return np.asarray(times, "timedelta64[us]") / np.timedelta64(1, "s"), None, "seconds"
        if isinstance(first, str):
            times = [time and datetime.datetime.fromisoformat(time) for time in times]
            first = datetime.datetime.fromisoformat(first)
        if isinstance(first, datetime.datetime) and (zone := first.tzinfo):
            naive = [t and t.astimezone(datetime.UTC).replace(tzinfo=None) for t in times]
            return np.asarray(naive, "datetime64[us]"), zone, escape_label(f"time ({zone})")
        if isinstance(first, datetime.date):
            return np.asarray(times, "datetime64[us]"), None, ""
        return np.asarray(times, np.float64), None, "time"
    except (TypeError, ValueError, AttributeError, OverflowError):
        return None, None, ""


def rising_positions(x: Floats) -> Floats | None:
    """Fill in missing times and flatten brief steps back. Return None if they do not rise."""
    known = np.flatnonzero(np.abs(x) < MAX_MAGNITUDE)
    if len(known) < 2:
        return None
    x = np.interp(np.arange(len(x)), known, x[known])
    level: Floats = np.maximum.accumulate(x)
    return level if level[-1] > level[0] and (level > x).mean() < MAX_BACKWARD_SHARE else None
