"""Operations on runs of consecutive values, which the other files use in place of loops."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from fpopstream.cengine.engine import Floats

Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Item = TypeVar("Item", bound=np.generic)

SAMPLE_SIZE = 20_000  # values that give a quantile to about 1%
FLOAT_ERROR = 1e-10  # of the larger sizes; a smaller one would be 0 in other units
GOLDEN_RATIO = 0.6180339887498949  # its multiples fill the unit interval evenly, with no period


def run_lengths(starts: Indices, count: int) -> Indices:
    return np.asarray(np.append(starts[1:], count) - starts)


def run_means(x: Floats, starts: Indices) -> Floats:
    return np.asarray(np.add.reduceat(x, starts) / run_lengths(starts, len(x)))


def run_starts(labels: NDArray[np.generic]) -> Indices:
    """Return where each run of equal labels starts."""
    return np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)


def enumerate_runs(lengths: Indices) -> tuple[Indices, Indices, Indices]:
    """Lay runs end to end. Return each item's run, its place in that run, and each run's start.

    >>> [part.tolist() for part in enumerate_runs(np.array([2, 3]))]
    [[0, 0, 1, 1, 1], [0, 1, 0, 1, 2], [0, 2]]
    """
    starts = np.cumsum(lengths) - lengths
    runs = np.repeat(np.arange(len(lengths)), lengths)
    return runs, np.arange(len(runs)) - starts[runs], starts


def run_argmax(x: Floats, starts: Indices) -> Indices:
    """Return the index of the first highest value of each run."""
    highest = np.repeat(np.maximum.reduceat(x, starts), run_lengths(starts, len(x)))
    places = np.flatnonzero(x == highest)
    return places[np.searchsorted(places, starts)]


def binned_sums(bins: Indices, x: Floats, size: int = 0) -> Floats:
    return np.asarray(np.bincount(bins, x, size), np.float64)


def prefix_sums(x: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, … values."""
    sums = np.zeros(len(x) + 1)
    np.cumsum(x, out=sums[1:])
    return sums


def select(x: NDArray[Item], rows: Indices) -> NDArray[Item]:
    """Return `x[rows]` for distinct rows in order, without a copy if that is all of `x`."""
    return x if len(rows) == len(x) else x[rows]


def sample(x: Floats) -> Floats:
    """Return enough values for a quantile, at uneven places so that no cycle can bias them."""
    if len(x) <= SAMPLE_SIZE:
        return x
    return x[(np.arange(SAMPLE_SIZE) * GOLDEN_RATIO % 1 * len(x)).astype(np.intp)]


def typical_size(x: Floats) -> float:
    """Return the median size of the values that are not 0, or 0 if there are none."""
    sizes = np.abs(sample(x))
    sizes = sizes[sizes > 0] if sizes.any() else np.abs(x[x != 0])
    if len(sizes) == 0:
        return 0.0
    sizes.sort()
    first = int(np.searchsorted(sizes, FLOAT_ERROR * sizes[(len(sizes) - 1) * 9 // 10]))
    return float(sizes[(first + len(sizes) - 1) // 2])
