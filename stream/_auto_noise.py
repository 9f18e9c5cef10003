"""Measures of a whole series' noise for `auto`: its local size, and its memory."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .cengine.engine import Floats

CHUNK = 32  # moves in one local estimate of the noise
TRIMMED_SHARE = 0.85  # of a Gaussian chunk's variance, about, once its largest moves are lowered
CHANCE = 1.3  # the ratio by which local estimates differ when the noise is even

LONGEST_BLOCK = 32
FEWEST_BLOCKS = 32  # in the series, to measure a correlation between them
BLOCKS_PER_SEGMENT = 8  # any fewer, and the fitted levels absorb that correlation
LONGEST_MEMORY = 100.0  # the most values that can together be worth only one independent value


def power(x: Floats) -> float:
    return float(np.mean(x * x))


def _correlation(x: Floats) -> float:
    """Between neighbours, and taken as 0 if it is negative."""
    power = float(np.sum(x * x))
    return max(float(np.sum(x[1:] * x[:-1])) / power, 0.0) if power else 0.0


def memory_of(residuals: Floats, segment_length: int) -> float:
    """The ratio of the long-run variance to the noise: AR(1) for block means of each size."""
    jitter = power(np.diff(residuals)) / 2
    if jitter < 1e-9:
        return 1.0
    longest = min(
        LONGEST_BLOCK, segment_length // BLOCKS_PER_SEGMENT, len(residuals) // FEWEST_BLOCKS
    )
    largest, size, blocks = 0.0, 1, residuals
    while size <= max(longest, 1):
        rho = min(_correlation(blocks), 0.999)
        largest = max(largest, size * power(blocks) * (1 + rho) / (1 - rho))
        size, blocks = 2 * size, (blocks[:-1:2] + blocks[1::2]) / 2
    # Constant stretches dilute the jitter and the long-run variance alike.
    return min(largest, LONGEST_MEMORY * power(residuals)) / min(jitter, 1.0)


def running_median(x: Floats, half: int) -> Floats:
    windows = sliding_window_view(np.pad(x, half, "reflect"), 2 * half + 1)
    parts = np.array_split(windows, len(x) // 65536 + 1)  # sorting copies each window
    return np.concatenate([np.sort(part, axis=1)[:, half].copy() for part in parts])


def rounding_variance(x: Floats) -> float:
    """Of rounding to a grid as fine as the series' small one-value excursions."""
    up, down = x[1:-1] - x[:-2], x[1:-1] - x[2:]
    flickers = np.maximum(np.minimum(up, down), -np.maximum(up, down))
    flickers = flickers[flickers > 0]
    return float(np.quantile(flickers, 0.1)) ** 2 / 12 if len(flickers) > 2 else 0.0


def local_variance(squares: Floats, least: float) -> Floats:
    """The noise at each value, from the halved squares of the moves between values.

    It is that of the chunks around, unless the nearest are clearly noisier. In each chunk the
    largest few moves, which a step or a spike may have made, are lowered to the next.
    """
    moves = len(squares)
    size = moves // max(moves // CHUNK, 1)
    starts = np.minimum(np.arange(0, moves, size), moves - size)
    chunks = np.sort(sliding_window_view(squares, size)[starts], axis=1)
    lowered = min((size + 5) // 8, 3)
    local = np.minimum(chunks, chunks[:, [-1 - lowered]]).mean(axis=1) / TRIMMED_SHARE
    sides = np.pad(local, 1, "edge")
    nearest = (local + np.maximum(sides[:-2], sides[2:])) / 2
    around = running_median(local, CHUNK // 2)
    variance = np.maximum(np.maximum(nearest / CHANCE, around), least)
    return np.asarray(variance[np.minimum(np.arange(moves + 1), moves - 1) // size])
