"""Calibrates `auto` on a whole series. docs/internals/auto.md gives the reasons.

As in a live feed, the exact `mean` engine gets the values as they are, with weights that undo
spikes, uneven noise and correlation. With the whole series at hand, windows are centred, and the
correlation is measured on what a segmentation leaves unexplained: start as if the noise were
independent, segment, raise the variance to what the residuals show, and repeat until they agree.

The constants that the live form shares are in `AUTO`, which comes from auto_constants.h.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fpopstream._data.observations import channel_count_of, observed_rows
from fpopstream._models.mean import Mean
from fpopstream._statistics.penalty import horizon_penalty
from fpopstream._statistics.quantiles import median
from fpopstream.cengine.engine import AUTO, Floats
from fpopstream.cengine.series import STEPS, Indices, Numbers, Residuals

from .noise import CHANCE_RATIO, MIN_BLOCKS, LocalNoise, variance_inflation

# This is added to the usual penalty, because the noise is estimated and need not be Gaussian.
PENALTY_MARGIN = 7.0
# A change that explains this share of the series' variance is never put down to correlation.
MAJOR_CHANGE_SHARE = 0.15
CONVERGED_RATIO = 1.1  # between the variance inflations of two rounds
MAX_ROUNDS = 30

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
    """One channel's calibration. One of several also has the levels that it has alone, and its
    standardised residuals.
    """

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
    observed = observed_rows(values)
    if observed.all():
        return _calibrate_observed(values, weights, horizon)
    given = None if weights is None else weights[observed]
    found = _calibrate_observed(values[observed], given, horizon)
    table, row_weights = values.copy(), np.ones(len(values))
    table[observed], row_weights[observed] = found.values, found.weights
    return found._replace(values=table, weights=row_weights)


def _calibrate_observed(
    values: Floats, weights: Floats | None, horizon: float | None
) -> Calibration:
    count, channel_count = len(values), channel_count_of(values)
    if weights is not None and count:
        weights = np.clip(weights / median(Numbers(weights)).value, 1e-50, 1e50)
    horizon = count if horizon is None else horizon
    penalty = auto_penalty(horizon, channel_count)
    if values.ndim == 1:
        only = _calibrate_channel(values, weights, is_alone=True)
        return Calibration(only.values, only.weights, (only.sigma,), (only.noise,), penalty)
    channels = [_calibrate_channel(y.copy(), weights, is_alone=False) for y in values.T]
    weights = np.ones(count) if weights is None else weights
    table = np.column_stack([_shrink_to_level(channel, weights) for channel in channels])
    penalty = max(penalty, _redundancy(channels) * auto_penalty(horizon))
    sigma, noise = zip(*((channel.sigma, channel.noise) for channel in channels), strict=True)
    return Calibration(table, weights, sigma, noise, penalty)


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


def _calibrate_channel(y: Floats, given_weights: Floats | None, is_alone: bool) -> _Channel:
    """Standardise the channel, fit its noise, and convert the results back to the data's units."""
    # Quartering is exact, and keeps differences of the largest floats from overflowing.
    moves = median(Numbers(y, STEPS, scale=0.25, absolute=True, positive_only=True))
    if moves.size == 0:
        weights = np.ones(len(y)) if given_weights is None else given_weights
        return _Channel(y, weights, 1.0, 1.0, y, np.zeros(len(y)))
    x = y / 4
    middle = median(Numbers(x))
    origin, unit, limit = middle.value, moves.value, AUTO.MAX_VALUE * moves.value
    if middle.highest - middle.lowest > limit:
        y = 4 * np.clip(x, origin - limit, origin + limit, out=x)
    x -= origin
    x /= unit
    min_noise = max(AUTO.NOISELESS_SHARE * (moves.lowest / unit), 1 / AUTO.MAX_VALUE)

    fit = _NoiseFit(x, given_weights, min_noise**2)
    fit.converge()
    if len(y) < AUTO.MAX_BLOCK * MIN_BLOCKS and len(fit.changes):
        fit.allow_for_slow_wander()

    sigma, noise = (
        min(max(4 * unit * math.sqrt(variance), AUTO.MIN_SIGMA), AUTO.MAX_SIGMA)
        for variance in (fit.noise.mean(fit.long_run), fit.noise.median(fit.short_run))
    )
    levels = residuals = np.empty(0)
    if not is_alone:
        levels = 4 * (origin + unit * fit.segment_means(fit.winsorized(), fit.changes))
        residuals = fit.residuals().values.copy()
    weights = fit.weights()
    weights *= (sigma / 4 / unit) ** 2
    np.clip(weights, AUTO.MIN_WEIGHT, AUTO.MAX_WEIGHT, out=weights)
    return _Channel(y, weights, sigma, noise, levels, residuals)


def _mean_square(x: Floats) -> float:
    return float(np.mean(x * x))


class _NoiseFit:
    """The noise and the changes of one channel, in units of its median difference.

    `short_run` is the variance from one value to the next, and `long_run` the long-run variance.
    Both have an entry for each chunk of values, and are for a weight of 1. To save memory,
    `weights`, `winsorized` and `residuals` all fill the same array.
    """

    def __init__(self, x: Floats, given_weights: Floats | None, min_variance: float) -> None:
        self.x, self.given_weights = x, given_weights
        self.penalty = auto_penalty(len(x))
        self.noise = LocalNoise(x, given_weights, min_variance)
        self.long_run = self.short_run = self._first_variances = self.noise.variances()
        self.changes = NO_CHANGES
        self._buffer = np.empty(len(x))

    def weights(self) -> Floats:
        # Two spikes at either end must cost less than the change that would set them apart.
        max_loss = min(AUTO.OUTLIER_SCALES**2, 0.4 * self.penalty)
        series = self.noise.series
        return series.inverse_variances(self.short_run, self.long_run, max_loss, self._buffer)

    def winsorized(self) -> Floats:
        max_loss = AUTO.WINSORIZE_NOISES**2
        return self.noise.series.winsorized(self._first_variances, max_loss, self._buffer)

    def residuals(self) -> Residuals:
        starts = np.append(0, self.changes)
        return self.noise.series.residuals(self.short_run, starts, self.winsorized())

    def segment_means(self, x: Floats, changes: Indices) -> Floats:
        """Return, at each index, the weighted mean of its segment."""
        means = self.noise.series.residuals(self.short_run, np.append(0, changes), x.copy()).means
        return np.repeat(means, np.diff(changes, prepend=0, append=len(x)))

    def converge(self) -> None:
        """Find the lowest long-run variance that its own segmentation bears out."""
        inflation = 1.0
        for _ in range(MAX_ROUNDS):
            self._segment()
            before = self.short_run
            self.short_run = np.minimum(before, self.noise.variances_between(self.changes))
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
        total = max(_mean_square(about_mean), self.noise.min_variance)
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
        elif 2 * _mean_square(self._detrended(NO_CHANGES)) < _mean_square(self._deviations(major)):
            self.changes = NO_CHANGES
            self.long_run = np.maximum(long_run, total * count / self.penalty)

    def _segment(self) -> None:
        model = Mean(sigma=1, penalty=self.penalty)
        self.changes = model._search(self.x, self.weights()).starts[1:]

    def _measured_inflation(self) -> float:
        """Return the residuals' variance inflation, capped so that major changes survive it."""
        (means, totals, residuals), count = self.residuals(), len(self.x)
        inflation, within = variance_inflation(residuals, count // len(means))
        between = float(np.sum(totals * (means - np.average(means, weights=totals)) ** 2)) / count
        cap = max(MAJOR_CHANGE_SHARE * count / self.penalty * (within + between), within)
        return min(inflation, cap)

    def _deviations(self, changes: Indices) -> Floats:
        winsorized = self.winsorized()
        return winsorized - self.segment_means(winsorized, changes)

    def _detrended(self, changes: Indices) -> Floats:
        """Return the deviations that are left once all segments share one slope."""
        deviations, ticks = self._deviations(changes), np.arange(len(self.x), dtype=np.float64)
        ticks -= self.segment_means(ticks, changes)
        return deviations - ticks * (
            float(np.mean(deviations * ticks)) / (_mean_square(ticks) or 1)
        )

    def _ar1_cost(self, deviations: Floats) -> float:
        """Return minus twice the log-likelihood of deviations as AR(1) noise, up to a constant."""
        weights = 1 if self.given_weights is None else self.given_weights
        scale = np.sqrt(weights / self.noise.at_each_value(self.short_run))[1:]
        now, previous = deviations[1:] * scale, deviations[:-1] * scale
        rho = max(float(np.mean(now * previous)), 0) / (_mean_square(previous) or 1)
        return len(deviations) * math.log(_mean_square(now - rho * previous) + 1e-12)
