"""Operations on runs of consecutive values, which the other files use in place of loops."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import Indices as Indices

from .columns import Column, IndexColumn, parts_of, select

Flags: TypeAlias = NDArray[np.bool_]

SAMPLE_SIZE = 20_000  # values that give a quantile to about 1%
FLOAT_ERROR = 1e-10  # of the larger sizes; a smaller one would be 0 in other units
GOLDEN_RATIO = 0.6180339887498949  # its multiples fill the unit interval evenly, with no period
_SAMPLE_PLACES = np.arange(SAMPLE_SIZE) * GOLDEN_RATIO % 1


def sum_by_parts(formula: Callable[[slice], Floats], count: int) -> float:
    return sum(float(np.sum(formula(part))) for part in parts_of(count))


def moves_by_parts(formula: Callable[[slice], Floats], part: slice) -> Floats:
    """Return each value of a formula less the one before, which is 0 for the series' first."""
    values = formula(slice(max(part.start - 1, 0), part.stop))
    return np.diff(values) if part.start else np.diff(values, prepend=values[:1])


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


def unless_ones(weights: Floats) -> Floats | None:
    """Return None for weights that are a broadcast 1, so that C need not read them."""
    return None if weights.strides == (0,) and weights[0] == 1 else weights


def select_weights(weights: Floats, rows: IndexColumn) -> Floats:
    return weights[: len(rows)] if unless_ones(weights) is None else select(weights, rows)[:]


def sample_indices(count: int) -> Indices:
    """Return enough indices for a quantile, at uneven places so that no cycle can bias them."""
    return np.arange(count) if count <= SAMPLE_SIZE else (_SAMPLE_PLACES * count).astype(np.intp)


def sample(x: Column) -> Floats:
    return x[:] if len(x) <= SAMPLE_SIZE else x[sample_indices(len(x))]


def typical_move(x: Column) -> float:
    """Return `typical_size` of the differences, without making all of them if a sample will do."""
    places = sample_indices(len(x) - 1)
    return typical_size(x[places + 1] - x[places]) or typical_size(np.diff(x[:]))


def typical_size(x: Floats) -> float:
    """Return the median size of the values that are not 0, or 0 if there are none."""
    sizes = np.abs(sample(x))
    sizes = sizes[sizes > 0] if sizes.any() else np.abs(x[x != 0])
    if len(sizes) == 0:
        return 0.0
    sizes.sort()
    first = int(np.searchsorted(sizes, FLOAT_ERROR * sizes[(len(sizes) - 1) * 9 // 10]))
    return float(sizes[(first + len(sizes) - 1) // 2])
