"""Feeds whose true mean is known, and what the page would get to draw them."""

from typing import Any, NamedTuple

import numpy as np

import fpopstream as fp
from fpopstream.connectors.web.monitor import StreamData, StreamSummary
from fpopstream.connectors.web.points import Points, extreme_rows

COUNT, CHANGE, EPOCH, DAY = 6000, 4000, 1.7e9, 86400
INDEX = np.arange(COUNT)
AFTER = INDEX >= CHANGE
EVEN = EPOCH + 300.0 * INDEX
# Random steps, with two outages that are no whole number of days.
UNEVEN = (
    EPOCH
    + np.cumsum(np.random.default_rng(0).exponential(300, COUNT))
    + 130_000 * (INDEX > 2000)
    + 40_000 * (INDEX > 4500)
)


class Feed(NamedTuple):
    values: Any
    mean: Any
    model: Any = None
    seconds: Any = None


def noisy(mean, model=None, seconds=None, sigma=1):
    noise = np.random.default_rng(1).standard_normal(np.shape(mean))
    return Feed(mean + sigma * noise, mean, model, seconds)


def daily(seconds):
    return 10 * np.sin(2 * np.pi * seconds / DAY)


def points_of(values, seconds=None):
    count = len(values)
    seconds = np.full(count, np.nan) if seconds is None else np.asarray(seconds, float)
    return Points(np.arange(count, dtype=float), seconds, np.reshape(values, (count, -1)) * 1.0)


def thinned(points, whole=1000):
    """Keep the newest points whole, as a daemon does."""
    older = len(points.indices) - whole
    rows = extreme_rows(points.take(slice(older)), 500)
    return points.take(np.r_[rows, older : older + whole])


def stream_data(feed, status="steady", unit="", **options):
    """Run a detector over the feed."""
    detector = fp.Detector(feed.model, **options)
    events = list(detector.update_many(feed.values, feed.seconds))
    summary = StreamSummary("tank", status, len(feed.values), None, None, unit, None, [])
    clock = "none" if feed.seconds is None else "dates"
    points, channels = points_of(feed.values, feed.seconds), tuple(options.get("channels", ()))
    return StreamData(summary, points, clock, channels, events, detector.segmentation())
