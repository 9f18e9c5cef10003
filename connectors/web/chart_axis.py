"""Decides whether a chart runs along time or along the index, and in which zone."""

import math
import re
from typing import Any, Literal, NamedTuple

import numpy as np

from fpopstream import Event
from fpopstream._internal import DateReader, Floats, find_outages, rising_positions
from fpopstream.connectors.reader import zone_offset

from .fit import Flags
from .monitor import StreamData
from .points import Points

MIN_SECONDS, MAX_SECONDS = -6e10, 2.5e11  # since 1970; an axis shows the years 1 to 9999
MIN_DATE_STEP = 1e-3  # in seconds; a browser's dates are no finer
# Values came in bursts if this share of them followed the one before at once, which is within a
# millisecond or within a small part of the usual pause.
BURST_SHARE, BURST_SECONDS, BURST_PAUSE_SHARE = 0.25, 1e-3, 0.02
NUMBER = re.compile(r"[\d.eE+]+")


class Axis(NamedTuple):
    kind: Literal["time", "arrival", "index"]
    seconds: Floats | None = None  # of each point, without NaN and never falling
    note: str = ""  # why there are no times, if the stream has some


def choose_axis(data: StreamData) -> Axis:
    points = data.points
    is_known = is_date(points.seconds)
    if data.clock == "none" or np.count_nonzero(is_known) < 2:
        return Axis("index")
    seconds = rising_positions(np.where(is_known, points.seconds, np.nan))
    if data.clock == "arrival":
        if seconds is None or _came_in_bursts(_paces(points, seconds)):
            return Axis("index", note="The values arrived in bursts, so the axis counts them.")
        return Axis("arrival", seconds)
    if seconds is None:
        return Axis("index", note="The times do not advance, so the axis counts the values.")
    if _paces(points, seconds).mean() < MIN_DATE_STEP / 2:
        return Axis("index", note="The times are too close, so the axis counts the values.")
    return Axis("time", seconds)


def outages(points: Points, axis: Axis) -> list[int]:
    """Return the index of the first point after each unusually long pause.

    A step over n thinned observations strays from the usual by the root of n times as much as one
    does. So its excess is scaled down by that, which makes it comparable to a single step.
    """
    if axis.seconds is None:
        return []
    counts, paces = np.diff(points.indices), _paces(points, axis.seconds)
    order = np.argsort(paces)
    usual = paces[order[np.searchsorted(np.cumsum(counts[order]), counts.sum() / 2)]]
    as_if_whole = np.cumsum(np.append(0, np.maximum(usual + (paces - usual) * np.sqrt(counts), 0)))
    rows = find_outages(as_if_whole, np.zeros(len(as_if_whole)))[:, 1]
    return [int(index) for index in points.indices[rows]]


def event_seconds(events: list[Event], points: Points, axis: Axis) -> list[float]:
    """Return the time of each change: that of its point, or else its own date, or else NaN."""
    if axis.seconds is None:
        return [math.nan] * len(events)
    indices, reader = [event.index for event in events], DateReader()
    rows = np.minimum(np.searchsorted(points.indices, indices), len(points.indices) - 1)
    seconds = np.where(points.indices[rows] == indices, axis.seconds[rows], np.nan)
    if axis.kind == "time":
        for k in np.flatnonzero(np.isnan(seconds)).tolist():
            seconds[k] = reader.read(events[k].time)[0]
    return list(np.where(is_date(seconds), seconds, np.nan).tolist())


def written_offset(data: StreamData) -> int | None:
    """Return the seconds by which the stream's dates are ahead of UTC, if they are text."""
    times: list[Any] = [event.time for event in data.events[-1:]]
    if data.segmentation and data.event is None:
        times += [t for s in data.segmentation.segments[-1:] for t in (s.start_time, s.end_time)]
    texts = [time for time in times if isinstance(time, str) and not NUMBER.fullmatch(time)]
    return zone_offset(texts[-1]) if texts and data.clock == "dates" else None


def is_date(seconds: Floats) -> Flags:
    return (seconds > MIN_SECONDS) & (seconds < MAX_SECONDS)


def _paces(points: Points, seconds: Floats) -> Floats:
    """Return the seconds for each observation, from each point to the next."""
    return np.asarray(np.diff(seconds) / np.maximum(np.diff(points.indices), 1))


def _came_in_bursts(paces: Floats) -> bool:
    at_once = max(BURST_SECONDS, BURST_PAUSE_SHARE * float(np.quantile(paces, 0.9)))
    return bool(np.mean(paces < at_once) > BURST_SHARE)
