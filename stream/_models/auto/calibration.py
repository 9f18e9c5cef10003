"""Calibrates `auto` on a whole series. docs/internals/auto.md gives the reasons.

As in a live feed, the exact `mean` engine gets the values as they are, with weights that undo
spikes, uneven noise and correlation. With the whole series at hand, windows are centred, and the
correlation is measured on what a segmentation leaves unexplained: start as if the noise were
independent, segment, raise the variance to what the residuals show, and repeat until they agree.

The constants that the live form shares are in `AUTO`, which comes from auto_constants.h.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fpopstream._models.mean import Mean
from fpopstream._statistics.penalty import horizon_penalty
from fpopstream.cengine.engine import AUTO, Floats

from .noise import (
    CHANCE_RATIO,
    MIN_BLOCKS,
    local_variance,
    mean_square,
    rounding_variance,
    running_median,
    variance_inflation,
)

# This is added to the usual penalty, because the noise is estimated and need not be Gaussian.
PENALTY_MARGIN = 7.0
SHORT_SERIES, SHORT_WINDOW = 45, 5  # a shorter series gets a running median of this many values
# A change that explains this share of the series' variance is never put down to correlation.
MAJOR_CHANGE_SHARE = 0.15
CONVERGED_RATIO = 1.1  # between the variance inflations of two rounds
MAX_ROUNDS = 30

Indices: TypeAlias = NDArray[np.intp]
NO_CHANGES: Indices = np.empty(0, np.intp)


def auto_penalty(horizon: float, channel_count: int = 1) -> float:
    """Even the lowest penalty must exceed what one spike can cost, so short horizons are raised.

    >>> round(auto_penalty(1e6), 1), round(auto_penalty(1000, 3), 1)
    (34.6, 26.6)
    """
    return horizon_penalty(max(horizon, 4), channel_count) + PENALTY_MARGIN


class Calibration(NamedTuple):
    """What to give the exact engine: `values` in the shape they came in, and a weight per row.

    `noise` is each channel's typical noise from one value to the next, for stating a shift's size.
    """

    values: Floats
    weights: Floats
    sigma: tuple[float, ...]
    noise: tuple[float, ...]
    penalty: float


class _Channel(NamedTuple):
    """One channel's calibration, the levels that it has alone, and its standardised residuals."""

    values: Floats
    weights: Floats
    sigma: float
    noise: float
    levels: Floats
    residuals: Floats


def calibrate(values: Floats, weights: Floats | None, horizon: float | None) -> Calibration:
    """Calibrate a checked series, of shape (n,) or (n, channels).

    A row with a NaN is a gap, and stays one. The default `horizon` is the number of other rows.
    """
    table = (values[:, None] if values.ndim == 1 else values).copy()
    observed = ~np.isnan(table).any(axis=1)
    count, channel_count = int(observed.sum()), table.shape[1]
    given = np.ones(count) if weights is None else weights[observed]
    given = np.clip(given / np.median(given), 1e-50, 1e50) if count else given
    channels = [_calibrate_channel(column, given) for column in table[observed].T]
    horizon = count if horizon is None else horizon
    penalty, row_weights = auto_penalty(horizon, channel_count), np.ones(len(table))
    if channel_count == 1:
        table[observed, 0], row_weights[observed] = channels[0].values, channels[0].weights
    else:
        table[observed] = np.column_stack([_shrink_to_level(c, given) for c in channels])
        row_weights[observed] = given
        penalty = max(penalty, _redundancy(channels) * auto_penalty(horizon))
    sigma, noise = zip(*((channel.sigma, channel.noise) for channel in channels), strict=True)
    return Calibration(table.reshape(values.shape), row_weights, sigma, noise, penalty)


def _shrink_to_level(channel: _Channel, row_weights: Floats) -> Floats:
    """A row has one weight, so a value that deserves less moves towards its own channel's level."""
    kept = np.sqrt(np.minimum(channel.weights / row_weights, 1))
    level = channel.levels / 2  # halved, so that the difference cannot overflow
    return np.asarray(2 * (level + kept * (channel.values / 2 - level)))


def _redundancy(channels: Sequence[_Channel]) -> float:
    """Return how many channels repeat the same noise: the top eigenvalue of their correlations."""
    rows = np.array([channel.residuals for channel in channels])
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), math.sqrt(rows.shape[1] + 1))
    return float(np.linalg.eigvalsh(rows @ rows.T)[-1])


def _calibrate_channel(y: Floats, given_weights: Floats) -> _Channel:
    """Standardise the channel, fit its noise, and convert the results back to the data's units."""
    quarter = y / 4  # This is exact, and keeps differences of the largest floats from overflowing.
    moves = np.abs(np.diff(quarter))
    moves = moves[moves > 0]
    if len(moves) == 0:
        return _Channel(y, given_weights, 1.0, 1.0, y, np.zeros(len(y)))
    origin, unit = float(np.median(quarter)), float(np.median(moves))
    limit = AUTO.MAX_VALUE * unit
    if float(np.ptp(quarter)) > limit:
        quarter = np.clip(quarter, origin - limit, origin + limit)
        y = 4 * quarter
    min_noise = max(AUTO.NOISELESS_SHARE * float(moves.min() / unit), 1 / AUTO.MAX_VALUE)

    fit = _NoiseFit((quarter - origin) / unit, given_weights, min_noise**2)
    fit.converge()
    if len(y) < AUTO.MAX_BLOCK * MIN_BLOCKS and len(fit.changes):
        fit.allow_for_slow_wander()

    sigma, noise = (
        min(max(4 * unit * math.sqrt(variance), AUTO.MIN_SIGMA), AUTO.MAX_SIGMA)
        for variance in (float(fit.long_run.mean()), float(np.median(fit.short_run)))
    )
    weights = np.clip(fit.weights() * (sigma / 4 / unit) ** 2, AUTO.MIN_WEIGHT, AUTO.MAX_WEIGHT)
    levels = 4 * (origin + unit * fit.segment_means(fit.winsorized, fit.changes))
    return _Channel(y, weights, sigma, noise, levels, fit.residuals(fit.changes))


class _NoiseFit:
    """The noise and the changes of one channel, in units of its median difference.

    `short_run` is the variance from one value to the next, and `long_run` the long-run variance.
    Both have an entry for each value, and are for a weight of 1.
    """

    def __init__(self, x: Floats, given_weights: Floats, min_variance: float) -> None:
        self.x, self.given_weights = x, given_weights
        self.penalty = auto_penalty(len(x))
        self.min_variance = max(min_variance, rounding_variance(x))
        self.squares = np.diff(x) ** 2 / (1 / given_weights[1:] + 1 / given_weights[:-1])
        self.nearby_squares = np.append(running_median(self.squares, SHORT_WINDOW), 0)
        median = running_median(x, SHORT_WINDOW if len(x) < SHORT_SERIES else AUTO.MEDIAN_WINDOW)
        # Two spikes at either end must cost less than the change that would set them apart.
        max_loss = min(AUTO.OUTLIER_SCALES**2, 0.4 * self.penalty)
        self.outlier_variance = (x - median) ** 2 / max_loss
        self.long_run = self.short_run = local_variance(self.squares, self.min_variance)
        band = AUTO.WINSORIZE_NOISES * np.sqrt(self.short_run / given_weights)
        self.winsorized = np.clip(x, median - band, median + band)
        self.changes = NO_CHANGES

    def weights(self) -> Floats:
        """Work in place, because allocating arrays of this size is much of the time."""
        variance = self.nearby_squares - AUTO.SURGE_RATIO * self.short_run
        np.maximum(variance, self.long_run, out=variance)
        variance /= self.given_weights
        np.maximum(variance, self.outlier_variance, out=variance)
        np.clip(variance, AUTO.MIN_WEIGHT, AUTO.MAX_WEIGHT, out=variance)
        return np.asarray(np.divide(1, variance, out=variance))

    def segment_means(self, x: Floats, changes: Indices) -> Floats:
        """Return, at each index, the weighted mean of its segment."""
        starts, weights = np.append(0, changes), self.given_weights / self.short_run
        means = np.add.reduceat(x * weights, starts) / np.add.reduceat(weights, starts)
        return np.repeat(means, np.diff(starts, append=len(x)))

    def residuals(self, changes: Indices) -> Floats:
        return np.asarray(self._deviations(changes) * np.sqrt(self.given_weights / self.short_run))

    def converge(self) -> None:
        """Find the lowest long-run variance that its own segmentation bears out."""
        inflation = 1.0
        for _ in range(MAX_ROUNDS):
            self._segment()
            before, self.short_run = self.short_run, self._short_run_between_changes()
            # If the noise fell by more than chance, changes were still hiding each other.
            if np.all(before <= CHANCE_RATIO * self.short_run):
                measured = self._measured_inflation()
                if measured <= CONVERGED_RATIO * inflation:
                    return
                inflation = measured
            self.long_run = inflation * self.short_run

    def allow_for_slow_wander(self) -> None:
        """A short series may show too little of a slow wander for `converge` to measure it.

        If correlated noise, alone or about a slope and the largest changes, explains the series
        better than the changes found, keep only those largest ones. A straight line has none.
        """
        all_changes, long_run, count = self.changes, self.long_run, len(self.x)
        about_mean = self._deviations(NO_CHANGES)
        total = max(mean_square(about_mean), self.min_variance)
        self.long_run = np.maximum(
            long_run, total * max(MAJOR_CHANGE_SHARE * count / self.penalty, 1)
        )
        self._segment()
        major, price = self.changes, self.penalty / 2
        as_wander = min(
            self._ar1_cost(about_mean),
            self._ar1_cost(self._detrended(major)) + price * (len(major) + 1),
        )
        if self._ar1_cost(self._deviations(all_changes)) + price * len(all_changes) <= as_wander:
            self.changes, self.long_run = all_changes, long_run
        elif 2 * mean_square(self._detrended(NO_CHANGES)) < mean_square(self._deviations(major)):
            self.changes = NO_CHANGES
            self.long_run = np.maximum(long_run, total * count / self.penalty)

    def _segment(self) -> None:
        engine = Mean(sigma=1, penalty=self.penalty)._start_engine(1)
        engine.feed(self.x, self.weights())
        self.changes = np.array(engine.segments()[0]["start"][1:], np.intp)

    def _short_run_between_changes(self) -> Floats:
        """The difference at a change is not noise, so it is lowered to about its neighbours'."""
        squares, at = self.squares.copy(), self.changes - 1
        squares[at] = np.minimum(squares[at], self.nearby_squares[at] * 2)
        return np.minimum(self.short_run, local_variance(squares, self.min_variance))

    def _measured_inflation(self) -> float:
        """Return the residuals' variance inflation, capped so that major changes survive it."""
        residuals, count = self.residuals(self.changes), len(self.x)
        total = mean_square(self.residuals(NO_CHANGES))
        cap = max(MAJOR_CHANGE_SHARE * count / self.penalty * total, mean_square(residuals))
        return min(variance_inflation(residuals, count // (len(self.changes) + 1)), cap)

    def _deviations(self, changes: Indices) -> Floats:
        return self.winsorized - self.segment_means(self.winsorized, changes)

    def _detrended(self, changes: Indices) -> Floats:
        """Return the deviations that are left once all segments share one slope."""
        deviations, ticks = self._deviations(changes), np.arange(len(self.x), dtype=np.float64)
        ticks -= self.segment_means(ticks, changes)
        return deviations - ticks * (float(np.mean(deviations * ticks)) / (mean_square(ticks) or 1))

    def _ar1_cost(self, deviations: Floats) -> float:
        """Return minus twice the log-likelihood of deviations as AR(1) noise, up to a constant."""
        scale = np.sqrt(self.given_weights / self.short_run)[1:]
        now, previous = deviations[1:] * scale, deviations[:-1] * scale
        rho = max(float(np.mean(now * previous)), 0) / (mean_square(previous) or 1)
        return len(deviations) * math.log(mean_square(now - rho * previous) + 1e-12)
