"""Estimates of a whole series' noise for `auto`: its local variance, and its autocorrelation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fpopstream.cengine.engine import AUTO, Floats

CHUNK = 32  # differences in one local estimate of the noise
WINSORIZED_SHARE = 0.85  # of a Gaussian chunk's variance that is left after winsorizing, about
CHANCE_RATIO = 1.3  # by which local estimates differ when the noise is in fact even
CACHED_VALUES = 8192  # in a part of the series whose temporary arrays fit the CPU's cache

MIN_BLOCKS = 32  # in the series, to measure a correlation between them
MIN_BLOCKS_PER_SEGMENT = 8  # with fewer, the fitted levels absorb that correlation
MAX_INFLATION = 100.0  # the most values that can together be worth only one independent value


def mean_square(x: Floats) -> float:
    return float(np.mean(x * x))


def _autocorrelation(x: Floats) -> float:
    """Return the correlation between neighbours, or 0 if it is negative."""
    total = float(np.sum(x * x))
    return max(float(np.sum(x[1:] * x[:-1])) / total, 0.0) if total else 0.0


def variance_inflation(residuals: Floats, segment_length: int) -> float:
    """Return the ratio of the long-run variance to the variance from one value to the next.

    It fits AR(1) to the means of blocks of 1, 2, 4, … values, and takes the largest answer.
    """
    short_run = mean_square(np.diff(residuals)) / 2
    if short_run < 1e-9:
        return 1.0
    max_size = min(
        AUTO.MAX_BLOCK, segment_length // MIN_BLOCKS_PER_SEGMENT, len(residuals) // MIN_BLOCKS
    )
    long_run, size, blocks = 0.0, 1, residuals
    while size <= max(max_size, 1):
        rho = min(_autocorrelation(blocks), 0.999)
        long_run = max(long_run, size * mean_square(blocks) * (1 + rho) / (1 - rho))
        size, blocks = 2 * size, (blocks[:-1:2] + blocks[1::2]) / 2
    # Constant stretches dilute the short-run and the long-run variance alike.
    return min(long_run, MAX_INFLATION * mean_square(residuals)) / min(short_run, 1.0)


def running_median(x: Floats, window: int) -> Floats:
    """`window` is odd, and is centred on each value."""
    padded, medians = np.pad(x, window // 2, "reflect"), np.empty(len(x))
    for start in range(0, len(x), CACHED_VALUES):
        part = padded[start : start + CACHED_VALUES + window - 1]
        medians[start : start + CACHED_VALUES] = _window_medians(part, window)
    return medians


def _window_medians(x: Floats, window: int) -> Floats:
    """The two usual windows use networks of minima and maxima, which are far faster than sorts."""
    if window not in (5, 9):
        return np.sort(sliding_window_view(x, window), axis=1)[:, window // 2]
    low, high = np.minimum(x[:-1], x[1:]), np.maximum(x[:-1], x[1:])
    if window == 5:
        return _middle(np.maximum(low[:-3], low[2:-1]), np.minimum(high[:-3], high[2:-1]), x[4:])
    # With three sorted triples, the median is the middle one of the highest low, the middle
    # middle and the lowest high.
    middle = np.maximum(low[:-1], np.minimum(high[:-1], x[2:]))
    low, high = np.minimum(low[:-1], x[2:]), np.maximum(high[:-1], x[2:])
    return _middle(
        np.maximum(np.maximum(low[:-6], low[3:-3]), low[6:]),
        _middle(middle[:-6], middle[3:-3], middle[6:]),
        np.minimum(np.minimum(high[:-6], high[3:-3]), high[6:]),
    )


def _middle(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.asarray(np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c)))


def rounding_variance(x: Floats) -> float:
    """Return the variance of rounding to a grid as fine as the small one-value excursions."""
    over_previous, over_next = x[1:-1] - x[:-2], x[1:-1] - x[2:]
    excursions = np.maximum(
        np.minimum(over_previous, over_next), -np.maximum(over_previous, over_next)
    )
    excursions = excursions[excursions > 0]
    return float(np.quantile(excursions, 0.1)) ** 2 / 12 if len(excursions) > 2 else 0.0


def local_variance(squares: Floats, min_variance: float) -> Floats:
    """Return the noise's variance at each value, from the halved squares of the differences.

    It is the median over the chunks around, unless the nearest are clearly noisier. In each chunk
    the largest few differences, which a step or a spike may have made, are lowered to the next.
    """
    count = len(squares)
    size = count // max(count // CHUNK, 1)
    starts = np.minimum(np.arange(0, count, size), count - size)
    chunks = np.sort(sliding_window_view(squares, size)[starts], axis=1)
    lowered = min((size + 5) // 8, 3)
    local = np.minimum(chunks, chunks[:, [-1 - lowered]]).mean(axis=1) / WINSORIZED_SHARE
    padded = np.pad(local, 1, "edge")
    nearest = (local + np.maximum(padded[:-2], padded[2:])) / 2
    around = running_median(local, CHUNK + 1)
    variance = np.maximum(np.maximum(nearest / CHANCE_RATIO, around), min_variance)
    return np.asarray(variance[np.minimum(np.arange(count + 1), count - 1) // size])
