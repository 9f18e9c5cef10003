"""Evaluates a segmentation at some of its indices, at a cost that does not grow with the stream.

Indices rise, and lie within the segments that the result has. Tables have a row for each index and
a column for each channel.

A detector keeps no times, but only each segment's span along them. If the caller knows the seconds
of the indices, any one that is a segment's edge puts all the edges on the same clock.
"""

from bisect import bisect_right
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from fpopstream._models.band import Band
from fpopstream._plot.panels import Result
from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import Indices


class Owners:
    """The segments in which some indices lie."""

    def __init__(self, result: Result, indices: Indices) -> None:
        first, last = (
            bisect_right(result.segments, index, key=attrgetter("start")) - 1
            for index in indices[[0, -1]].tolist()
        )
        self.numbers = slice(first, last + 1)
        self.segments = result.segments[self.numbers]
        # The index of each one's first value.
        self.origins = np.array([s.start or result._series.leading_gaps for s in self.segments])
        rows = np.searchsorted(indices, [segment.start for segment in self.segments])
        self._counts = np.diff(rows, append=len(indices))

    def repeat(self, by_segment: Sequence[Any] | Floats) -> Floats:
        table = np.array(by_segment, np.float64).reshape(len(self.segments), -1)
        return np.repeat(table, self._counts, axis=0)

    def field(self, name: str) -> Floats | None:
        """Return None if the kind's segments lack the field."""
        cells = [getattr(segment, name) for segment in self.segments]
        return None if any(cell is None for cell in cells) else self.repeat(cells)


def parameter_at(result: Result, indices: Indices, seconds: Floats | None = None) -> Floats:
    """Return what the segments give: their parameter, with any decay, trend and live cycle."""
    owners = Owners(result, indices)
    table = owners.repeat([segment.parameter for segment in owners.segments])
    graph = result.model._compiled_graph()
    if graph and min(graph.decays.values(), default=1) < 1:
        decays = owners.repeat([graph.decays.get(s.state or "", 1) for s in owners.segments])
        table *= decays ** np.maximum(indices[:, None] - owners.repeat(owners.origins), 0)
    if (slopes := owners.field("slope")) is not None:
        edges = _edge_seconds(result, owners, indices, seconds)
        if seconds is None or edges is None:
            table += slopes * _distances(result, owners, indices)
        else:
            table += slopes * (seconds[:, None] - owners.repeat(edges[: len(owners.segments)]))
    if (cycle := live_cycle_at(result, indices, seconds)) is not None:
        table += cycle
    return table


def live_cycle_at(result: Result, indices: Indices, seconds: Floats | None) -> Floats | None:
    """Return a detector's cycle as it is now, or None if it has learnt none."""
    if not (cycle := result._series.live_cycle):
        return None
    owners = Owners(result, indices)
    edges = _edge_seconds(result, owners, indices, seconds)
    elapsed = None if seconds is None or edges is None else seconds - edges[-1]
    is_moving = owners.field("spread") != 0  # a stuck reading has no cycle
    return np.asarray(cycle.at(indices, elapsed) * is_moving)


def fitted_at(result: Result, indices: Indices, seconds: Floats | None = None) -> Floats:
    """Return those rows of `fitted()`. `seconds` are the indices' own times, without NaN."""
    series = result._series
    if series.fitted is not None:
        fitted = series.fitted[indices - result.segments[0].start]
    elif result.model._fit_needs_values and series.values is not None:
        fitted = result.fitted()[indices]
    else:
        fitted = parameter_at(result, indices, seconds)
    return np.reshape(fitted, (len(indices), -1))


def band_at(result: Result, indices: Indices, seconds: Floats | None = None) -> Band:
    """Return the fitted line in the data's units, with its noise."""
    spreads = Owners(result, indices).field("spread")
    return result.model._noise_band(fitted_at(result, indices, seconds), spreads)


def is_from_segments(result: Result) -> bool:
    """Return whether the result is a detector's, which has neither values nor a curve."""
    return result._series.fitted is None and result._series.values is None


def lacks_wander(result: Result) -> bool:
    """Return whether a level wanders, and the result has kept nothing to follow it by."""
    wanders = result.model._fit_needs_values or "wander" in result._series.baselines
    return wanders and is_from_segments(result)


def _distances(result: Result, owners: Owners, indices: Indices) -> Floats:
    """Return how far along the model's axis each index is from its segment's first value."""
    steps, series = indices[:, None] - owners.repeat(owners.origins), result._series
    if getattr(result.model, "axis", None) != "time":
        return steps
    if series.seconds is not None:
        origins = owners.repeat(series.seconds[owners.origins])
        return np.asarray(series.seconds[indices, None] - origins)
    lasts = np.minimum([segment.end for segment in owners.segments], result.observations - 1)
    paces = np.divide(series.spans[owners.numbers], np.maximum(lasts - owners.origins, 1))
    return np.asarray(steps * owners.repeat(paces))


def _edge_seconds(
    result: Result, owners: Owners, indices: Indices, seconds: Floats | None
) -> Floats | None:
    """Return when each segment from the first owner on starts, and last when the stream ends.

    The result is None unless a detector fitted along time, and an edge is among the indices.
    """
    spans = result._series.spans[owners.numbers.start :]
    if seconds is None or not spans:
        return None
    later = [segment.start for segment in result.segments[owners.numbers.stop :]]
    edges = np.array([*owners.origins, *later, result.observations - 1])
    rows = np.minimum(np.searchsorted(indices, edges), len(indices) - 1)
    known = np.flatnonzero(indices[rows] == edges)
    if not len(known):
        return None
    along = np.cumsum([0, *spans])
    offsets = np.interp(np.arange(len(edges)), known, seconds[rows[known]] - along[known])
    return np.asarray(along + offsets)
