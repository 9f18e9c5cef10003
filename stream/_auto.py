"""The `auto` model for a whole series. docs/internals/auto.md gives the reasons.

As in a live feed, the exact `mean` engine gets the values as they are, with weights that undo
spikes, uneven noise and correlation. With the whole series at hand, windows are centred, and the
correlation is measured on what a segmentation leaves unexplained: start as if the noise were
independent, segment, raise the variance to what the residuals show, and repeat until they agree.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import msgspec
import numpy as np
from numpy.typing import NDArray

from ._auto_noise import (
    CHANCE,
    FEWEST_BLOCKS,
    LONGEST_BLOCK,
    local_variance,
    memory_of,
    power,
    rounding_variance,
    running_median,
)
from ._penalty import auto_penalty
from .cengine.engine import Floats

BAND = 3.0  # no value counts for more than one this many scales from the running median would
TAME = 4.0  # estimates see values pulled to within this many noises of that median
SURGE = 4.0  # the ratio of nearby moves to the noise's variance that chance alone seldom passes
TINY = 45  # a series shorter than this has a running median of 5 values, not 9
NOISELESS = 1e-4  # the noise, as a share of the smallest move, where none can be seen
FARTHEST = 1e40  # the most typical moves that a value may lie from the median

SHARE = 0.15  # a change that explains this much of the series' variance is never put down to memory
SETTLED = 1.1
MOST_ROUNDS = 30

Indices: TypeAlias = NDArray[np.intp]
Search: TypeAlias = Callable[[Floats, Floats, float], Sequence[int]]
"""From one channel's values, weights and a penalty to its changepoints under `mean`, sigma 1."""


class Calibrated(msgspec.Struct, frozen=True, eq=False):
    """What to give the exact engine: `values` in the shape they came in, and a weight per row.

    `noise` is each channel's typical noise from one value to the next, for stating a shift's size.
    """

    values: Floats
    weights: Floats
    sigma: tuple[float, ...]
    noise: tuple[float, ...]
    penalty: float


def calibrate(
    values: Floats, weights: Floats | None, search: Search, horizon: float | None = None
) -> Calibrated:
    """Pose the exact problem for a checked series, of shape (n,) or (n, channels).

    A row with a NaN is a gap, and stays one. The default `horizon` is the number of other rows.
    """
    table = (values[:, None] if values.ndim == 1 else values).copy()
    observed = ~np.isnan(table).any(axis=1)
    count, width = int(observed.sum()), table.shape[1]
    given = np.ones(count) if weights is None else weights[observed]
    given = np.clip(given / np.median(given), 1e-50, 1e50) if count else given
    channels = [_fit(column, given, search) for column in table[observed].T]
    horizon = count if horizon is None else horizon
    penalty, row_weights = auto_penalty(horizon, width), np.ones(len(table))
    if width == 1:
        table[observed, 0], row_weights[observed] = channels[0].values, channels[0].weights
    else:
        table[observed] = np.column_stack([_evened(channel, given) for channel in channels])
        row_weights[observed] = given
        penalty = max(penalty, _redundancy(channels) * auto_penalty(horizon))
    sigma, noise = zip(*((channel.sigma, channel.noise) for channel in channels), strict=True)
    return Calibrated(table.reshape(values.shape), row_weights, sigma, noise, penalty)


class _Channel(msgspec.Struct, frozen=True, eq=False):
    """One channel's problem, the levels that it shows alone, and its standardised residuals."""

    values: Floats
    weights: Floats
    sigma: float
    noise: float
    levels: Floats
    residuals: Floats


def _evened(channel: _Channel, given: Floats) -> Floats:
    """A row has one weight, so a value that deserves less moves towards its own channel's level."""
    kept = np.sqrt(np.minimum(channel.weights / given, 1))
    level = channel.levels / 2  # halved, so that the difference cannot overflow
    return np.asarray(2 * (level + kept * (channel.values / 2 - level)))


def _redundancy(channels: Sequence[_Channel]) -> float:
    """How many times over the channels tell of the same noise, at most."""
    rows = np.array([channel.residuals for channel in channels])
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), math.sqrt(rows.shape[1] + 1))
    return float(np.linalg.eigvalsh(rows @ rows.T)[-1])


def _fit(y: Floats, given: Floats, search: Search) -> _Channel:
    quarter = y / 4  # exact, and leaves room for differences of the largest floats
    moves = np.abs(np.diff(quarter))
    moves = moves[moves > 0]
    if len(moves) == 0:
        return _Channel(y, given, 1.0, 1.0, y, np.zeros(len(y)))
    origin, unit = float(np.median(quarter)), float(np.median(moves))
    reach = FARTHEST * unit
    if float(np.ptp(quarter)) > reach:
        quarter = np.clip(quarter, origin - reach, origin + reach)
        y = 4 * quarter
    least = max(NOISELESS * float(moves.min() / unit), 1 / FARTHEST)
    series = _Series((quarter - origin) / unit, given, least**2, search)
    series.settle()
    if len(y) < LONGEST_BLOCK * FEWEST_BLOCKS and len(series.changes):
        series.discount_wander()
    variance = float(series.variance.mean())
    sigma, noise = (
        min(max(4 * unit * math.sqrt(v), 1e-305), 1e305)
        for v in (variance, float(np.median(series.noise)))
    )
    weights = np.clip(series.weights() * (sigma / 4 / unit) ** 2, 1e-99, 1e99)
    levels = 4 * (origin + unit * series.means(series.tamed, series.changes))
    return _Channel(y, weights, sigma, noise, levels, series.residuals(series.changes))


class _Series:
    """One channel in units of its typical move, and what is known of it so far.

    `noise` is the variance from one value to the next, and `variance` the long-run one. Both are
    local, and for a weight of 1.
    """

    def __init__(self, x: Floats, given: Floats, least: float, search: Search) -> None:
        self.x, self.given, self.search = x, given, search
        self.penalty = auto_penalty(len(x))
        self.least = max(least, rounding_variance(x))
        self.squares = np.diff(x) ** 2 / (1 / given[1:] + 1 / given[:-1])
        self.nearby = np.append(running_median(self.squares, 2), 0)
        centre = running_median(x, 2 if len(x) < TINY else 4)
        # Two spikes at either end must cost less than the change that would set them apart.
        self.doubt = (x - centre) ** 2 / min(BAND**2, 0.4 * self.penalty)
        self.variance = self.noise = local_variance(self.squares, self.least)
        band = TAME * np.sqrt(self.noise / given)
        self.tamed = np.clip(x, centre - band, centre + band)
        self.changes: Indices = np.empty(0, np.intp)

    def weights(self) -> Floats:
        variance = np.maximum(self.variance, self.nearby - SURGE * self.noise) / self.given
        return 1 / np.clip(np.maximum(variance, self.doubt), 1e-99, 1e99)

    def segment(self) -> None:
        self.changes = np.asarray(self.search(self.x, self.weights(), self.penalty), np.intp)

    def means(self, x: Floats, changes: Indices) -> Floats:
        starts, weights = np.append(0, changes), self.given / self.noise
        means = np.add.reduceat(x * weights, starts) / np.add.reduceat(weights, starts)
        return np.repeat(means, np.diff(starts, append=len(x)))

    def residuals(self, changes: Indices) -> Floats:
        return self._off_level(changes) * np.sqrt(self.given / self.noise)

    def settle(self) -> None:
        """Find the lowest long-run variance that its own segmentation bears out."""
        memory = 1.0
        for _ in range(MOST_ROUNDS):
            self.segment()
            before, self.noise = self.noise, self._noise_between_changes()
            if np.all(before <= CHANCE * self.noise):  # or changes were still hiding each other
                shown = self._memory_shown()
                if shown <= SETTLED * memory:
                    return
                memory = shown
            self.variance = memory * self.noise

    def _noise_between_changes(self) -> Floats:
        """A change's move is not noise, but as likely as any other to have held the usual."""
        squares, at = self.squares.copy(), self.changes - 1
        squares[at] = np.minimum(squares[at], self.nearby[at] * 2)
        return np.minimum(self.noise, local_variance(squares, self.least))

    def _memory_shown(self) -> float:
        residuals, count = self.residuals(self.changes), len(self.x)
        whole = power(self.residuals(self.changes[:0]))
        most = max(SHARE * count / self.penalty * whole, power(residuals))
        return min(memory_of(residuals, count // (len(self.changes) + 1)), most)

    def discount_wander(self) -> None:
        """A short series may show too little of a slow wander for `settle` to measure it.

        If correlated noise, alone or about a slope and the largest changes, tells the series better
        than the changes found, keep only those largest ones. A straight line has none.
        """
        fine, variance, count = self.changes, self.variance, len(self.x)
        none = fine[:0]
        spread = max(power(self._off_level(none)), self.least)
        self.variance = np.maximum(variance, spread * max(SHARE * count / self.penalty, 1))
        self.segment()
        price = self.penalty / 2
        rival = min(
            self._misfit(self._off_level(none)),
            self._misfit(self._off_slope(self.changes)) + price * (len(self.changes) + 1),
        )
        if self._misfit(self._off_level(fine)) + price * len(fine) <= rival:
            self.changes, self.variance = fine, variance
        elif 2 * power(self._off_slope(none)) < power(self._off_level(self.changes)):
            self.changes, self.variance = none, np.maximum(variance, spread * count / self.penalty)

    def _off_level(self, changes: Indices) -> Floats:
        return self.tamed - self.means(self.tamed, changes)

    def _off_slope(self, changes: Indices) -> Floats:
        """What is left once all segments share one slope."""
        off, ticks = self._off_level(changes), np.arange(len(self.x), dtype=np.float64)
        ticks -= self.means(ticks, changes)
        return off - ticks * (float(np.mean(off * ticks)) / (power(ticks) or 1))

    def _misfit(self, off: Floats) -> float:
        """Minus twice the log likelihood of deviations as AR(1) noise, up to a constant."""
        per_noise = np.sqrt(self.given / self.noise)[1:]
        now, previous = off[1:] * per_noise, off[:-1] * per_noise
        rho = max(float(np.mean(now * previous)), 0) / (power(previous) or 1)
        return len(off) * math.log(power(now - rho * previous) + 1e-12)
