"""The power spectrum of a channel, and the peaks that stand out from its background."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fpopstream.cengine.engine import Floats

from .arrays import Indices, run_means
from .columns import CACHED_VALUES, Column, LazyArray, Rows, by_parts, computed, counting, parts_of

MAX_GRID_RATIO = 8  # of a series' span in steps to its count, for a spectrum along time
BAND_RATIO, MIN_BAND, MAX_BAND = 1.3, 12, 512  # of the bands that give the spectrum's background
TABLE_ROWS = 64  # into which a long series is laid, to be transformed by columns and then by rows
TABLE_COLUMNS = 4096  # that are transformed at once


def on_grid(x: Column, t: Column, block: int) -> Column | None:
    """Return the means in even blocks of time, without their trend. Gaps are interpolated."""
    if len(x) < 12 or not 8 <= (t[-1] - t[0]) / block <= MAX_GRID_RATIO * len(x):
        return None
    if all((np.diff(t[part.start : part.stop + 1]) == 1).all() for part in parts_of(len(t))):
        return _detrended(x if block == 1 else _even_means(x, block))
    return _detrended(_block_means(x, t, block))


def _even_means(x: Column, block: int) -> Floats:
    size = block * max(CACHED_VALUES // block, 1)
    parts = (x[start : start + size] for start in range(0, len(x), size))
    return np.concatenate([run_means(some, np.arange(0, len(some), block)) for some in parts])


def _block_means(x: Column, t: Column, block: int) -> Floats:
    origin = t[0] - 0.5
    means = np.zeros(int((t[-1] - origin) / block) + 1)
    counts = np.zeros(len(means), np.min_scalar_type(len(x)))
    for part in parts_of(len(x)):
        places = ((t[part] - origin) / block).astype(np.intp)
        np.add.at(means, places, x[part])
        np.add.at(counts, places, counts.dtype.type(1))
    is_empty = counts == 0
    np.divide(means, counts, out=means, where=~is_empty)
    edges = np.flatnonzero(is_empty[1:] != is_empty[:-1])
    beside, empty = np.unique(edges + is_empty[edges]), np.flatnonzero(is_empty)
    if len(empty):
        means[empty] = np.interp(empty, beside, means[beside])
    return means


def _detrended(x: Column) -> Column:
    def ticks(rows: Rows) -> Floats:
        return index[rows] - (count - 1) / 2

    count, index = len(x), counting(len(x), np.float64)
    total = moment = 0.0
    for part in parts_of(count):
        some = x[part]
        total, moment = total + float(some.sum()), moment + float(np.sum(some * ticks(part)))
    mean, slope = total / count, moment / (count * (count**2 - 1) / 12)
    return computed(count, lambda rows: x[rows] - mean - ticks(rows) * slope)


def fast_size(count: int) -> int:
    """Return a length of at least `count` that has only small prime factors."""
    return min(odd << max(math.ceil(math.log2(count / odd)), 0) for odd in (1, 3, 5, 9, 15, 25))


def power_spectrum(x: Column, size: int) -> Floats:
    """Return the squared sizes of `rfft(x, size)`."""
    if isinstance(x, LazyArray) and size % TABLE_ROWS == 0 and size >= TABLE_ROWS**2:
        return _power_by_table(x, size)
    spectrum = np.fft.rfft(x[:], size)
    return by_parts(lambda part: _power(spectrum[part]), np.empty(len(spectrum)))


def _power(spectrum: NDArray[np.complex128]) -> Floats:
    return spectrum.real**2 + spectrum.imag**2


def _power_by_table(x: Column, size: int) -> Floats:
    """The four-step transform, which needs under half the memory of one over the whole series.

    Row r of the table gives the frequencies r, r + R, r + 2R, … for R rows. Its second half mirrors
    those of row R - r, which is therefore left out.
    """
    width, rows = size // TABLE_ROWS, np.arange(TABLE_ROWS // 2 + 1)[:, None]
    table = np.empty((len(rows), width), np.complex128)
    turns = np.exp(-2j * np.pi / size * rows * np.arange(TABLE_COLUMNS))
    for first in range(0, width, TABLE_COLUMNS):
        count = min(TABLE_COLUMNS, width - first)
        columns = np.zeros((TABLE_ROWS, count))
        for row, start in zip(columns, range(first, len(x), width), strict=False):
            some = x[start : start + count]
            row[: len(some)] = some
        turned = np.fft.rfft(columns, axis=0) * turns[:, :count]
        table[:, first : first + count] = turned * np.exp(-2j * np.pi / size * rows * first)
    # Powers take half the room. The table's first half gets them by row, and its second in order.
    by_row, power = np.split(table.reshape(-1).view(np.float64), 2)
    for frequencies, own in zip(table, np.split(by_row, len(rows)), strict=True):
        own[:] = _power(np.fft.fft(frequencies))
    by_row, in_order = by_row.reshape(-1, width), power[: (width // 2 + 1) * TABLE_ROWS]
    in_order = in_order.reshape(-1, TABLE_ROWS)
    in_order[:, : len(rows)] = by_row[:, : len(in_order)].T
    in_order[:, len(rows) :] = by_row[-2:0:-1, ::-1][:, : len(in_order)].T
    return power[: size // 2 + 1]


def find_peaks(power: Floats, min_ratio: float) -> Indices:
    """Return where the power is over that ratio to the noise's, which the bands' medians give."""
    edges = [1]
    while edges[-1] + 2 * MIN_BAND <= len(power):
        edges.append(min(max(int(edges[-1] * BAND_RATIO), edges[-1] + MIN_BAND), len(power) - 4))
    edges = [*edges[: max(len(edges) - 1, 1)], len(power)]
    bands = [power[a : b : (b - a) // MAX_BAND | 1] for a, b in pairwise(edges)]
    medians = np.maximum([np.median(band) for band in bands], 1e-20 * power.max() + 1e-200)
    centers = np.add(edges[:-1], edges[1:]) / 2

    def peaks_in(part: slice) -> Indices:
        usual = np.interp(np.arange(part.start, part.stop), centers, medians) / math.log(2)
        return np.asarray(part.start + np.flatnonzero(power[part] / usual > min_ratio))

    return np.concatenate([peaks_in(part) for part in parts_of(len(power))])
