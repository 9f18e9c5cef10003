"""The fitted line and its band of noise at some of a stream's points.

Where the model has no line that is true to the values, the line is NaN. That concerns a detector
under `adaptive` or `drift`, which keeps only a straight line for each segment, and the cycle as it
is now. The points supply two things that it has forgotten: where a counter was reset, and how large
the cycle was in each segment. A segment whose line then misses its points gets none.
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
MIN_CHECKED = 20  # points of a segment, to judge its line by
MAX_MISSED_SHARE = 0.3  # of those, that may lie outside the band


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
    """Return the shares of each stretch that lie below and above the band, or 0 if it is short.

    Thinned points are highs and lows, so one counts only if its neighbour is on the same side.
    """
    values, is_whole = points.values, whole_rows(points.indices)[:, None]
    counts = stretches.sums(~np.isnan(values))
    below, above = (
        stretches.sums(misses & (is_whole | np.roll(misses, 1, axis=0)))
        / np.where(counts >= MIN_CHECKED, counts, np.inf)
        for misses in (values < fit.low, values > fit.high)
    )
    return below, above


def _with_own_gains(fit: Fit, cycle: Floats, points: Points, stretches: Stretches) -> Fit:
    """Scale the cycle by least squares, in the segments that its present size does not suit."""
    errors = points.values - fit.line
    is_known = ~np.isnan(errors)
    products = stretches.sums(np.where(is_known, errors * cycle, 0))
    gains = products / stretches.sums(is_known * cycle**2)
    is_unsuited = np.add(*_missed_shares(fit, points, stretches)) > 2 * (1 - BAND_SHARE)
    corrections = np.where(is_unsuited & np.isfinite(gains), gains * cycle, 0)
    return Fit(*(curve + corrections for curve in fit))


def _untrue_parts(
    segmentation: Segmentation, fit: Fit, points: Points, stretches: Stretches
) -> Flags:
    """Correlated noise leaves a band on both sides alike, and its plain line is still true."""
    if isinstance(segmentation.model, Drift):
        return np.ones(points.values.shape, bool)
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
