"""The fitted line and its band of noise at some of a stream's points.

Where the model has no line that is true to the values, the line is NaN. A detector keeps no values,
so it has none for a wandering level. It also keeps only the cycle as it is now, so its line is
checked against the points of each segment.
"""

import numpy as np
from numpy.typing import NDArray

from fpopstream import Adaptive, Drift, Segmentation
from fpopstream._internal import Floats, band_at

from .monitor import Fit
from .points import Points, Rows

Flags = NDArray[np.bool_]

# Thinning keeps some neighbours by chance, but hardly this many in a row.
MIN_WHOLE_RUN = 32
MIN_CHECKED = 20  # points of a segment, to judge its line by
MIN_HELD_SHARE = 0.7  # of those, that the band must hold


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


def keeps_no_line(segmentation: Segmentation) -> bool:
    """Return whether a detector gave the result, under a model whose line follows the values."""
    series = segmentation._series
    is_live = series.fitted is None and series.values is None
    return is_live and isinstance(segmentation.model, Adaptive | Drift)


def _fit_covered(segmentation: Segmentation, points: Points) -> Fit:
    band = band_at(segmentation, points.indices.astype(np.int64), _filled_seconds(points))
    count = points.values.shape[1]
    fit = Fit(*(curve[:, :count] for curve in band))
    counters = [k for k in channels_that_are("counter", segmentation) if k < count]
    if keeps_no_line(segmentation):
        starts = np.union1d([0], np.searchsorted(points.indices, segmentation.changepoints))
        starts = starts[starts < len(points.indices)].astype(np.intp)
        untrue = _misses_values(fit, points, starts) | isinstance(segmentation.model, Drift)
        untrue[:, counters] = False
        for k in counters:
            fit.line[:, k] = _through_resets(fit.line[:, k], points.values[:, k], starts)
        for curve in fit:
            curve[untrue] = np.nan
    # A counter's noise is that of its rate. It adds up, so the total stays in no band.
    fit.low[:, counters] = fit.high[:, counters] = np.nan
    return fit


def _filled_seconds(points: Points) -> Floats | None:
    known = np.isfinite(points.seconds)
    if not known.any():
        return None
    return np.interp(points.indices, points.indices[known], points.seconds[known])


def _misses_values(fit: Fit, points: Points, starts: Rows) -> Flags:
    """Return, for each point and channel, whether its segment's band holds too few values.

    Thinned points are highs and lows, so two neighbours agree with a band that they reach across.
    """
    values, is_whole = points.values, whole_rows(points.indices)[:, None]
    sides = (values > fit.high).astype(int) - (values < fit.low)
    missed = np.where(is_whole, sides != 0, (sides != 0) & (sides == np.roll(sides, 1, axis=0)))
    counts = np.add.reduceat((~np.isnan(values)).astype(int), starts)
    misses = np.add.reduceat(missed.astype(int), starts)
    untrue = (counts >= MIN_CHECKED) & (misses > (1 - MIN_HELD_SHARE) * counts)
    return np.repeat(untrue, np.diff(starts, append=len(values)), axis=0)


def _through_resets(line: Floats, totals: Floats, starts: Rows) -> Floats:
    """Shift a counter's line to the totals' mean, in each stretch between changes and resets."""
    is_known = ~np.isnan(totals)
    known = np.flatnonzero(is_known)
    starts = np.union1d(starts, known[1:][np.diff(totals[known]) < 0])
    sums = np.add.reduceat(np.where(is_known, totals - line, 0), starts)
    offsets = sums / np.add.reduceat(is_known.astype(int), starts)
    return np.asarray(line + np.repeat(offsets, np.diff(starts, append=len(line))))
