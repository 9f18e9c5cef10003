"""Wraps the passes over a whole series that series.h describes."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._native import ffi, lib
from .engine import Floats, is_portable, pointer

Indices = NDArray[np.intp]

VALUES: int = lib.SERIES_VALUES
STEPS: int = lib.SERIES_STEPS
EXCURSIONS: int = lib.SERIES_EXCURSIONS
LINE_FIELDS = 5


@functools.cache
def _function(name: str) -> Any:
    """A call through a pointer releases the GIL, which the module's own functions keep."""
    return ffi.addressof(lib, f"series_{name}")


def _call(name: str, *arguments: Any) -> Any:
    """Arrays must be contiguous. Each is passed as a pointer to doubles or to 64-bit integers."""
    return _function(name)(is_portable(), *map(_as_argument, arguments))


def _as_argument(item: Any) -> Any:
    if isinstance(item, np.ndarray):
        return pointer("double" if item.dtype.kind == "f" else "int64_t", item)
    return ffi.NULL if item is None else item


def _doubles(x: Floats) -> Floats:
    return np.ascontiguousarray(x, np.float64)


def _indices(x: Indices) -> NDArray[np.int64]:
    return np.ascontiguousarray(x, np.int64)


class Numbers:
    """The numbers `source(scale * values) / divisor - center`, which are never held all at once."""

    def __init__(
        self,
        values: Floats,
        source: int = VALUES,
        *,
        scale: float = 1,
        divisor: float = 1,
        center: float = 0,
        absolute: bool = False,
        positive_only: bool = False,
    ) -> None:
        self.count = max(len(values) - {VALUES: 0, STEPS: 1, EXCURSIONS: 2}[source], 0)
        self._values = pointer("double", _doubles(values))
        fields = self.count, source, scale, divisor, center, absolute, positive_only
        self._struct = ffi.new("series_numbers *", (self._values, *fields))

    def sample(self, size: int) -> Floats:
        """Try `size` places, of which there must be some. Those left out give no number."""
        sample = np.empty(size)
        _call("sample", self._struct, sample, size)
        return np.asarray(sample[~np.isnan(sample)])

    def tally(self, low: float, high: float) -> tuple[Any, Floats]:
        """Return a series_tally, and the numbers strictly between `low` and `high`."""
        inside = np.empty(self.count + 1)  # whose pages cost nothing until they are written
        tally = _call("tally_range", self._struct, low, high, inside)
        return tally, inside[: tally.inside]


def running_median(x: Floats, window: int) -> Floats:
    """`window` is odd, and is centred on each value. The series is mirrored at its ends."""
    medians = np.empty(len(x))
    _call("running_median", _doubles(x), len(x), window, np.empty(2 * window + 2), medians)
    return medians


def line_sums(x: Floats, w: Floats, t: Floats, starts: Indices) -> Floats:
    """Return a row for each field of series_line, with a column for each segment."""
    edges, lines = _indices(np.append(starts, len(x))), np.empty((len(starts), LINE_FIELDS))
    assert len(x) == len(w) == len(t) and edges[0] >= 0 and (np.diff(edges) > 0).all()
    arrays = map(_doubles, (x, w, t))
    _call("fit_lines", *arrays, edges, len(starts), pointer("series_line", lines))
    return lines.T.copy()


class Residuals(NamedTuple):
    """Each segment's mean and total weight, and each value's standardised deviation."""

    means: Floats
    totals: Floats
    values: Floats


class ChunkedSeries:
    """Two values or more, whose variances are given for each chunk. A method's `out` is an array as
    long as the series, which it fills and returns.
    """

    def __init__(self, x: Floats, weights: Floats | None, chunk: int, window: int) -> None:
        assert len(x) > chunk > 0 and chunk <= lib.SERIES_MAX_CHUNK and window in (5, 9)
        self.x, self.chunk = x, chunk
        self.chunk_count = -(-(len(x) - 1) // chunk)
        self._arrays = [pointer("double", a if a is None else _doubles(a)) for a in (x, weights)]
        self._struct = ffi.new("series_channel *", (*self._arrays, len(x), chunk, window))

    def chunk_lengths(self) -> Indices:
        """Return how many values have each chunk's variance."""
        return np.diff(np.arange(self.chunk_count) * self.chunk, append=len(self.x))

    def chunk_means(self, lowered: int) -> Floats:
        means = np.empty(self.chunk_count)
        _call("chunk_means", self._struct, lowered, None, 0, means)
        return means

    def chunk_means_between(self, changes: Indices, lowered: int, means: Floats) -> Floats:
        """Return `means` as they are once the squares at some changes have been lowered."""
        means = means.copy()
        if len(changes):
            _call("chunk_means", self._struct, lowered, _indices(changes), len(changes), means)
        return means

    def winsorized(self, variances: Floats, max_loss: float, out: Floats) -> Floats:
        _call("winsorize", self._struct, variances, max_loss, out)
        return out

    def inverse_variances(
        self, short_run: Floats, long_run: Floats, max_loss: float, out: Floats
    ) -> Floats:
        _call("weights", self._struct, short_run, long_run, max_loss, out)
        return out

    def residuals(self, variances: Floats, starts: Indices, out: Floats) -> Residuals:
        """Those of the numbers that `out` holds to begin with."""
        means, totals = np.empty((2, len(starts)))
        arrays = variances, _indices(starts), len(starts), means, totals, out
        _call("residuals", self._struct, *arrays)
        return Residuals(means, totals, out)


def measure_and_halve(x: Floats) -> tuple[Any, Floats]:
    """Return a series_moments, and the means of pairs, which overwrite the first half of `x`."""
    return _call("measure_and_halve", x, len(x)), x[: len(x) // 2]
