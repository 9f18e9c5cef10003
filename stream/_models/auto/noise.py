"""Estimates of a whole series' noise for `auto`: its local variance, and its autocorrelation."""

import numpy as np

from fpopstream._statistics.quantiles import quantile
from fpopstream.cengine.engine import AUTO, Floats
from fpopstream.cengine.series import (
    EXCURSIONS,
    ChunkedSeries,
    Indices,
    Numbers,
    measure_and_halve,
    running_median,
)

CHUNK = 32  # differences in one local estimate of the noise
WINSORIZED_SHARE = 0.85  # of a Gaussian chunk's variance that is left after winsorizing, about
CHANCE_RATIO = 1.3  # by which local estimates differ when the noise is in fact even
SHORT_SERIES, SHORT_WINDOW = 45, 5  # a shorter series gets a running median of this many values

MIN_BLOCKS = 32  # in the series, to measure a correlation between them
MIN_BLOCKS_PER_SEGMENT = 8  # with fewer, the fitted levels absorb that correlation
MAX_INFLATION = 100.0  # the most values that can together be worth only one independent value


def variance_inflation(residuals: Floats, segment_length: int) -> tuple[float, float]:
    """Return the ratio of the long-run variance to the variance from one value to the next, and the
    mean square of the residuals, which it overwrites.

    It fits AR(1) to the means of blocks of 1, 2, 4, … values, and takes the largest answer.
    """
    count = len(residuals)
    max_size = min(AUTO.MAX_BLOCK, segment_length // MIN_BLOCKS_PER_SEGMENT, count // MIN_BLOCKS)
    long_run, blocks, measured = 0.0, residuals, []
    for doubling in range(max(max_size, 1).bit_length()):
        block_count = len(blocks)
        sums, blocks = measure_and_halve(blocks)
        rho = min(max(sums.products / sums.squares, 0.0), 0.999) if sums.squares else 0.0
        long_run = max(long_run, 2**doubling * sums.squares / block_count * (1 + rho) / (1 - rho))
        measured.append(sums)
    short_run, variance = measured[0].squared_steps / (count - 1) / 2, measured[0].squares / count
    if short_run < 1e-9:
        return 1.0, variance
    # Constant stretches dilute the short-run and the long-run variance alike.
    return min(long_run, MAX_INFLATION * variance) / min(short_run, 1.0), variance


def rounding_variance(x: Floats) -> float:
    """Return the variance of rounding to a grid as fine as the small one-value excursions."""
    small = quantile(Numbers(x, EXCURSIONS, positive_only=True), 0.1)
    return small.value**2 / 12 if small.size > 2 else 0.0


class LocalNoise:
    """The noise's variance at a weight of 1, for each chunk of a series of two values or more.

    It is the median over the chunks around, unless the nearest are clearly noisier. In each chunk
    the largest few differences, which a step or a spike may have made, are lowered to the next.
    """

    def __init__(self, x: Floats, weights: Floats | None, min_variance: float) -> None:
        steps = len(x) - 1
        chunk = steps // max(steps // CHUNK, 1)
        window = SHORT_WINDOW if len(x) < SHORT_SERIES else AUTO.MEDIAN_WINDOW
        self.series = ChunkedSeries(x, weights, chunk, window)
        self.min_variance = max(min_variance, rounding_variance(x))
        self._lowered = min((chunk + 5) // 8, 3)
        self._means = self.series.chunk_means(self._lowered)

    def variances(self) -> Floats:
        return self._smoothed(self._means)

    def variances_between(self, changes: Indices) -> Floats:
        """The difference at a change is not noise, so it is lowered to about its neighbours'."""
        return self._smoothed(self.series.chunk_means_between(changes, self._lowered, self._means))

    def at_each_value(self, variances: Floats) -> Floats:
        return np.repeat(variances, self.series.chunk_lengths())

    def at_indices(self, variances: Floats, indices: Indices) -> Floats:
        return np.asarray(variances[np.minimum(indices // self.series.chunk, len(variances) - 1)])

    def mean(self, variances: Floats) -> float:
        """Return the mean over the values, of which the last chunk has another number."""
        return float(np.sum(variances * self.series.chunk_lengths())) / len(self.series.x)

    def median(self, variances: Floats) -> float:
        """Return the median over the values."""
        order, count = np.argsort(variances), len(self.series.x)
        ends = np.cumsum(self.series.chunk_lengths()[order])
        middle = np.searchsorted(ends, [(count - 1) // 2, count // 2], "right")
        return float(variances[order[middle]].mean())

    def _smoothed(self, means: Floats) -> Floats:
        local = means / WINSORIZED_SHARE
        padded = np.concatenate([local[:1], local, local[-1:]])
        nearest = (local + np.maximum(padded[:-2], padded[2:])) / 2
        around = running_median(local, CHUNK + 1)
        return np.asarray(np.maximum(np.maximum(nearest / CHANCE_RATIO, around), self.min_variance))
