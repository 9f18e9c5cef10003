"""The fitted line and its band of noise at some of a stream's points.

Most results give the line by themselves. A detector under `adaptive` or `drift` does not: it keeps
only a straight line for each segment, and the cycle as it is now. So the points supply what it has
forgotten, which is how large the cycle was in each segment, how the level wandered, and where a
counter was reset. A segment whose line still misses its points gets NaN.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpopstream import Adaptive, Drift, Segmentation
from fpopstream._internal import (
    BAND_SHARE,
    Floats,
    band_at,
    is_from_segments,
    lacks_wander,
    live_cycle_at,
)

from .monitor import Fit
from .points import Points, Rows

Flags = NDArray[np.bool_]

# Thinning keeps some neighbours by chance, but hardly this many in a row.
MIN_WHOLE_RUN = 32
MIN_CHECKED = 10  # a segment with fewer points counts as this many, so one miss decides nothing
MAX_MISSED_SHARE = 0.3  # of a segment's points, that may lie outside the band
SUITED_MISSED_SHARE = 2 * (1 - BAND_SHARE)  # up to which a line needs no mending
# Points on either side, over which a wander is averaged. The first that suits a segment is taken.
WANDER_REACHES = 12, 3


class Stretches(NamedTuple):
    """Consecutive runs of rows, by the first row of each."""

    starts: Rows
    row_count: int

    def sums(self, table: Floats | Flags) -> Floats:
        """Give each row the sum over its stretch."""
        sums = np.add.reduceat(table.astype(np.float64), self.starts)
        return np.repeat(sums, np.diff(self.starts, append=self.row_count), axis=0)


def fit_points(segmentation: Segmentation, points: Points) -> Fit | None:
    """Return None if there is no line at any of the points.

    The points' seconds must be the observations' own times, or NaN. The cost is in proportion to
    the points and the segments, and not to the stream's length.
    """
    if not segmentation.segments:
        return None
    covered = segmentation.segments[0].start, segmentation.observations
    rows = slice(*np.searchsorted(points.indices, covered).tolist())
    if rows.start == rows.stop:
        return None
    fit = Fit(*np.full((3, *points.values.shape), np.nan))
    with np.errstate(all="ignore"):
        for whole, part in zip(fit, _fit_covered(segmentation, points.take(rows)), strict=True):
            whole[rows] = np.where(np.isfinite(part), part, np.nan)
    return None if np.isnan(fit.line).all() else fit


def whole_rows(indices: Floats) -> Flags:
    """Return which points lie in stretches that have not been thinned."""
    starts = np.flatnonzero(np.diff(indices, prepend=-np.inf) > 1)
    lengths = np.diff(starts, append=len(indices))
    return np.repeat((lengths >= MIN_WHOLE_RUN) | (len(starts) == 1), lengths)


def channels_that_are(baseline: str, segmentation: Segmentation) -> list[int]:
    return [k for k, own in enumerate(segmentation._series.baselines) if own == baseline]


def has_rough_line(segmentation: Segmentation) -> bool:
    """Return whether a detector gave the result, under a model whose line follows the values."""
    return is_from_segments(segmentation) and isinstance(segmentation.model, Adaptive | Drift)


def _fit_covered(segmentation: Segmentation, points: Points) -> Fit:
    indices, seconds = points.indices.astype(np.int64), _filled_seconds(points)
    count = points.values.shape[1]
    fit = Fit(*(curve[:, :count] for curve in band_at(segmentation, indices, seconds)))
    counters = [k for k in channels_that_are("counter", segmentation) if k < count]
    if has_rough_line(segmentation):
        rows = np.searchsorted(indices, [0, *segmentation.changepoints])
        stretches = Stretches(np.unique(rows[rows < len(indices)]), len(indices))
        if (cycle := live_cycle_at(segmentation, indices, seconds)) is not None:
            fit = _with_own_gains(fit, cycle[:, :count], points, stretches)
        if lacks_wander(segmentation):
            fit = _with_wander(fit, _wandering(segmentation, count), points, stretches)
        is_untrue = _untrue_parts(segmentation, fit, points, stretches)
        is_untrue[:, counters] = False
        for k in counters:
            fit.line[:, k] = _through_resets(fit.line[:, k], points.values[:, k], stretches)
        fit = Fit(*(np.where(is_untrue, np.nan, curve) for curve in fit))
    # A counter's noise is that of its rate. It adds up, so the total stays in no band.
    fit.low[:, counters] = fit.high[:, counters] = np.nan
    return fit


def _filled_seconds(points: Points) -> Floats | None:
    known = np.isfinite(points.seconds)
    if not known.any():
        return None
    return np.interp(points.indices, points.indices[known], points.seconds[known])


def _missed_shares(fit: Fit, points: Points, stretches: Stretches) -> tuple[Floats, Floats]:
    """Return the shares of each stretch that lie below and above the band.

    Thinned points are highs and lows, so one counts only if its neighbour is on the same side.
    """
    values, is_whole = points.values, whole_rows(points.indices)[:, None]
    counts = stretches.sums(~np.isnan(values))
    below, above = (
        stretches.sums(misses & (is_whole | np.roll(misses, 1, axis=0)))
        / np.maximum(counts, MIN_CHECKED)
        for misses in (values < fit.low, values > fit.high)
    )
    return below, above


def _is_unsuited(fit: Fit, points: Points, stretches: Stretches) -> Flags:
    return np.asarray(np.add(*_missed_shares(fit, points, stretches)) > SUITED_MISSED_SHARE)


def _shifted(fit: Fit, shifts: Floats) -> Fit:
    return Fit(*(curve + shifts for curve in fit))


def _with_own_gains(fit: Fit, cycle: Floats, points: Points, stretches: Stretches) -> Fit:
    """Scale the cycle by least squares, in the segments that its present size does not suit."""
    errors = points.values - fit.line
    is_known = ~np.isnan(errors)
    products = stretches.sums(np.where(is_known, errors * cycle, 0))
    gains = products / stretches.sums(is_known * cycle**2)
    is_mended = _is_unsuited(fit, points, stretches) & np.isfinite(gains)
    return _shifted(fit, np.where(is_mended, gains * cycle, 0))


def _wandering(segmentation: Segmentation, channel_count: int) -> Flags:
    if isinstance(segmentation.model, Drift):
        return np.ones(1, bool)
    return np.isin(np.arange(channel_count), channels_that_are("wander", segmentation))


def _with_wander(fit: Fit, wanders: Flags, points: Points, stretches: Stretches) -> Fit:
    """Add a moving average of the errors, in the segments that a straight line does not suit."""
    errors, shifts = points.values - fit.line, np.zeros(fit.line.shape)
    for reach in WANDER_REACHES:
        is_mended = wanders & _is_unsuited(_shifted(fit, shifts), points, stretches)
        for k in np.flatnonzero(is_mended.any(axis=0)):
            averages = _moving_average(errors[:, k], stretches.starts, reach)
            shifts[:, k] = np.where(is_mended[:, k], averages, shifts[:, k])
    return _shifted(fit, shifts)


def _moving_average(numbers: Floats, starts: Rows, reach: int) -> Floats:
    """No window crosses a start. Only its middle half counts, so that a spike moves nothing."""
    known, size = np.flatnonzero(~np.isnan(numbers)), 2 * reach + 1
    edges = np.append(np.searchsorted(known, starts), len(known))
    first, end = (np.repeat(edge, np.diff(edges)) for edge in (edges[:-1], edges[1:]))
    lows = np.maximum(np.minimum(np.arange(len(known)) - reach, end - size), first)
    windows = np.minimum(lows[:, None] + np.arange(size), end[:, None] - 1)
    averages = np.full(len(numbers), np.nan)
    averages[known] = np.sort(numbers[known][windows])[:, size // 4 : -(size // 4)].mean(axis=1)
    return averages


def _untrue_parts(
    segmentation: Segmentation, fit: Fit, points: Points, stretches: Stretches
) -> Flags:
    """Correlated noise leaves a band on both sides alike, and its plain line is still true."""
    below, above = _missed_shares(fit, points, stretches)
    is_plain = not (lacks_wander(segmentation) or segmentation._series.live_cycle)
    misses = np.abs(above - below) if is_plain else above + below
    return np.asarray(misses > MAX_MISSED_SHARE)


def _through_resets(line: Floats, totals: Floats, segments: Stretches) -> Floats:
    """Shift a counter's line to the totals' mean, in each stretch between changes and resets."""
    is_known = ~np.isnan(totals)
    known = np.flatnonzero(is_known)
    resets = known[1:][np.diff(totals[known]) < 0]
    stretches = segments._replace(starts=np.union1d(segments.starts, resets))
    offsets = stretches.sums(np.where(is_known, totals - line, 0)) / stretches.sums(is_known)
    return np.asarray(line + offsets)
