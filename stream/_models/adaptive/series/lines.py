"""Segments that are each flat or sloped: fitting them, merging them, and moving their boundaries.

A segment is five numbers, from which those of two neighbours together follow. So a round of merges
costs nothing for each value, and the stairs that a level search makes of a ramp soon become one
line. The formulas add squares and never subtract them, which keeps steep, clean ramps precise.
"""

from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import line_sums

from .arrays import (
    GOLDEN_RATIO,
    Flags,
    Indices,
    enumerate_runs,
    run_argmax,
    run_lengths,
    run_starts,
)
from .cleaning import RawSignal, Signal
from .columns import CACHED_VALUES, Column, Rows, by_parts, repeated

SLOPE_PRICE = (
    0.8  # as a share of the penalty; below 1, so that one slope is cheaper than two stairs
)
MAX_PASSES = 6  # of moving and merging; each about halves a segment that cuts a corner
MAX_PULL = 100.0  # the most that one value counts for in placing a boundary, in squared noises
TIE_BREAK = 0.1  # scores within about this share are dropped in no particular order
MIN_SPAN = 1e-9  # the variance of a segment's times, below which it has no slope


class Lines(NamedTuple):
    """For each segment: its first index, its total weight, its mean time and value, the weighted
    sum of squares of its times about their mean, and its least-squares slope.
    """

    starts: Indices
    weight: Floats
    center: Floats
    mean: Floats
    leverage: Floats
    slope: Floats

    def slope_gain(self) -> Floats:
        """Return how much each segment's slope lowers its cost."""
        return self.leverage * self.slope**2

    def select(self, rows: slice | Flags | Indices) -> "Lines":
        return Lines(self.starts[rows], *(column[rows] for column in self[1:]))

    def flattened(self, flat: Flags) -> "Lines":
        return self._replace(slope=np.where(flat, 0.0, self.slope))

    def priced(self, penalty: float) -> "Lines":
        """Keep only the slopes that are worth their price."""
        return self.flattened(self.slope_gain() <= SLOPE_PRICE * penalty)

    def at(self, t: Floats) -> Floats:
        """Return each line's value at a time of its own."""
        return self.mean + self.slope * (t - self.center)

    def values(self, t: Column) -> Floats:
        """Return the fit at all the times of the series."""
        return by_parts(lambda part: self.values_in(t, part), np.empty(len(t)))

    def values_in(self, t: Column, part: Rows) -> Floats:
        fit = repeated(self.mean, self.starts, part)
        if self.slope.any() and (slopes := repeated(self.slope, self.starts, part)).any():
            fit += slopes * (t[part] - repeated(self.center, self.starts, part))
        return fit

    def residuals_in(self, signal: Signal | RawSignal, part: Rows) -> Floats:
        return signal.x[part] - self.values_in(signal.t, part)


def fit_lines(signal: Signal, starts: Indices) -> Lines:
    weight, center, mean, leverage, product = line_sums(signal.x, signal.w, signal.t[:], starts)
    return Lines(starts, weight, center, mean, leverage, _slope(product, leverage, weight))


def _slope(product: Floats, leverage: Floats, weight: Floats) -> Floats:
    return np.asarray(product / np.where(leverage > MIN_SPAN * weight, leverage, np.inf))


def _join(a: Lines, b: Lines) -> tuple[Lines, Floats]:
    """Return the lines through pairs of segments, and how much each adds to the squared error."""
    weight = a.weight + b.weight
    share = b.weight / weight
    between, run, rise = a.weight * share, b.center - a.center, b.mean - a.mean
    leverage = a.leverage + b.leverage + between * run**2
    product = a.leverage * a.slope + b.leverage * b.slope + between * run * rise
    slope = _slope(product, leverage, weight)
    error = (
        a.leverage * (a.slope - slope) ** 2
        + b.leverage * (b.slope - slope) ** 2
        + between * (rise - slope * run) ** 2
    )
    center, mean = a.center + share * run, a.mean + share * rise
    return Lines(a.starts, weight, center, mean, leverage, slope), error


def change_gains(lines: Lines, penalty: float) -> Floats:
    """Return how much the cost, with the price of slopes, would rise without each change."""
    joined, error = _join(lines.select(slice(-1)), lines.select(slice(1, None)))
    own, shared = (np.minimum(part.slope_gain(), SLOPE_PRICE * penalty) for part in (lines, joined))
    return np.asarray(error + shared - own[:-1] - own[1:])


def weakest(scores: Floats, threshold: float) -> Indices:
    """Return the changes that score below the threshold, and below both their neighbours.

    A change may fail only because a false one stands close by, so neighbours never go together.
    """
    order = np.log(np.maximum(scores, 1)) + TIE_BREAK * (np.arange(len(scores)) * GOLDEN_RATIO % 1)
    order = np.concatenate([[np.inf], np.where(scores < threshold, order, np.inf), [np.inf]])
    return np.flatnonzero((order[1:-1] < order[:-2]) & (order[1:-1] <= order[2:]))


def without(lines: Lines, changes: Indices) -> Lines:
    """Remove changes, of which no two are neighbours. Change 0 starts the second segment."""
    joined, _ = _join(lines.select(changes), lines.select(changes + 1))
    result = lines.select(np.delete(np.arange(len(lines.starts)), changes + 1))
    for column, new in zip(result[1:], joined[1:], strict=True):
        column[changes - np.arange(len(changes))] = new
    return result


def merge(lines: Lines, penalty: float, pinned: Indices | None = None) -> Lines:
    """Remove changes until each is worth the penalty, or starts at one of the indices `pinned`."""
    while True:
        gains = change_gains(lines, penalty)
        if pinned is not None:
            gains[np.isin(lines.starts[1:], pinned)] = np.inf
        if len(changes := weakest(gains, penalty)) == 0:
            return lines
        lines = without(lines, changes)


def simplify(signal: Signal, starts: Indices, penalty: float) -> Lines:
    """Merge proposed segments, and move the boundaries that are left to where they fit best."""
    lines = merge(fit_lines(signal, starts), penalty)
    if len(lines.starts) == len(starts) and not lines.priced(penalty).slope.any():
        return lines  # the exact search has placed these
    for _ in range(MAX_PASSES):
        priced = lines.priced(penalty)
        before, after = priced.select(slice(-1)), priced.select(slice(1, None))
        starts = best_boundaries(signal, before, after, len(signal.x))
        if np.array_equal(starts, lines.starts):
            break
        lines = merge(fit_lines(signal, starts), penalty)
    return lines


def best_boundaries(signal: Signal, before: Lines, after: Lines, reach: Indices | int) -> Indices:
    """Return all starts, with each change moved to where the lines on its two sides fit best.

    It moves by at most `reach`, and at most halfway to its neighbours.
    """
    changes = after.starts
    if len(changes) == 0:
        return np.zeros(1, np.intp)
    lengths = run_lengths(np.append(0, changes), len(signal.x))
    lows = changes - np.minimum((lengths[:-1] - 1) // 2, reach)
    sizes = changes + np.minimum(lengths[1:] // 2, reach) - lows + 1
    groups = np.append(run_starts(np.cumsum(sizes) // CACHED_VALUES), len(changes))
    moved = [
        _best_places(signal, before.select(part), after.select(part), lows[part], sizes[part])
        for part in starmap(slice, pairwise(groups))
    ]
    return np.concatenate([[0], *moved])


def _best_places(
    signal: Signal, before: Lines, after: Lines, lows: Indices, sizes: Indices
) -> Indices:
    runs, places, firsts = enumerate_runs(sizes)
    last = lows[runs] + places - 1  # the last value before each possible boundary
    x, w, t = signal.x[last], signal.w[last], signal.t[last]
    old, new = (
        x - side.mean[runs] - side.slope[runs] * (t - side.center[runs]) for side in (before, after)
    )
    # Rounding makes ties exact, so that they fall the same way in any units.
    pulls = np.round(np.clip(w * (new**2 - old**2), -MAX_PULL, MAX_PULL) * 2**16)
    return np.asarray(last[run_argmax(np.cumsum(pulls), firsts)] + 1)
