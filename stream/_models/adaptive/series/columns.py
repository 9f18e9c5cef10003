"""Columns of a series that take little memory however long it is.

Many of the method's arrays follow from others by a short formula, and evenly spaced times follow
from their index. Past `MAX_HELD` values, such a column is worked out each time that it is read,
which changes no bit of it. `column[:]` gives the whole of either kind as an array.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import Indices

Item = TypeVar("Item", bound=np.generic)
Rows: TypeAlias = slice | Indices

CACHED_VALUES = 16_000  # in a part of a series, whose temporary arrays fit the processor's cache
MAX_HELD = 2**21  # values, up to which an array's speed counts for more than its memory
MAX_GAP_SHARE = 0.1  # beyond which a list of the gaps saves too little beside one of the rows


class LazyArray(Generic[Item]):
    """Reads like an array, by a formula that gives the values at some rows."""

    def __init__(self, count: int, formula: Callable[[Rows], NDArray[Item]]) -> None:
        self._count, self._formula = count, formula

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, rows: int) -> Any: ...
    @overload
    def __getitem__(self, rows: Rows) -> NDArray[Item]: ...
    def __getitem__(self, rows: Rows | int) -> Any:
        """An array of rows has no negative ones, and a slice has no step."""
        if isinstance(rows, np.ndarray):
            return self._formula(rows)
        wanted = range(self._count)[rows]
        if isinstance(wanted, int):
            return self._formula(slice(wanted, wanted + 1))[0]
        assert wanted.step == 1
        return _filled(self._formula, wanted.start, len(wanted))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[:], dtype)


Column: TypeAlias = Floats | LazyArray[np.float64]
IndexColumn: TypeAlias = Indices | LazyArray[np.intp]


def parts_of(count: int) -> list[slice]:
    return [slice(k, min(k + CACHED_VALUES, count)) for k in range(0, count, CACHED_VALUES)]


def by_parts(formula: Callable[[slice], NDArray[Item]], out: NDArray[Item]) -> NDArray[Item]:
    """Fill an array part by part, so that a formula makes no temporary array as long as it."""
    for part in parts_of(len(out)):
        out[part] = formula(part)
    return out


def computed(
    count: int, formula: Callable[[Rows], NDArray[Item]]
) -> NDArray[Item] | LazyArray[Item]:
    """The formula must give the same values for as long as the column is in use."""
    return LazyArray(count, formula) if count > MAX_HELD else _filled(formula, 0, count)


def _filled(formula: Callable[[Rows], NDArray[Item]], start: int, count: int) -> NDArray[Item]:
    if count <= CACHED_VALUES:
        return formula(slice(start, start + count))
    out = np.empty(count, formula(slice(start, start + 1)).dtype)
    return by_parts(lambda part: formula(slice(start + part.start, start + part.stop)), out)


def counting(count: int, dtype: type[Item]) -> NDArray[Item] | LazyArray[Item]:
    """Return 0, 1, 2, …"""

    def numbers(rows: Rows) -> NDArray[Item]:
        if isinstance(rows, slice):
            return np.arange(rows.start, rows.stop, dtype=dtype)
        return rows.astype(dtype)

    return LazyArray(count, numbers) if count > MAX_HELD else numbers(slice(0, count))


def compacted(x: Floats) -> Column:
    """Return a column equal to `x`. It does not keep a long one that is mostly evenly spaced."""
    if len(x) <= MAX_HELD:
        return x
    step, index = np.median(np.diff(x[:CACHED_VALUES])), counting(len(x), np.float64)
    found, count = [], 0
    for part in parts_of(len(x)):
        shifts = x[part] - step * index[part]
        changes = np.append(0, 1 + np.flatnonzero(shifts[1:] != shifts[:-1]))
        count += len(changes)
        is_exact = np.array_equal(shifts + step * index[part], x[part])
        if not is_exact or count > MAX_GAP_SHARE * len(x):
            return x
        found.append((part.start + changes, shifts[changes]))
    starts, shifts = map(np.concatenate, zip(*found, strict=True))
    return computed(len(x), lambda rows: repeated(shifts, starts, rows) + step * index[rows])


def repeated(values: NDArray[Item], starts: Indices, rows: Rows) -> NDArray[Item]:
    """Return, for some rows of the series, the value of the run that each is in."""
    if not isinstance(rows, slice):
        return values[np.searchsorted(starts, rows, "right") - 1]
    first, end = np.searchsorted(starts, [rows.start, rows.stop - 1], "right")
    inside = np.maximum(starts[first - 1 : end], rows.start)
    return np.repeat(values[first - 1 : end], np.append(inside[1:], rows.stop) - inside)


def rows_where(flags: NDArray[np.bool_]) -> IndexColumn:
    """Return the indices of the true flags. Those of a long series follow from the false ones."""
    count = int(np.count_nonzero(flags))
    if count <= MAX_HELD or len(flags) - count > MAX_GAP_SHARE * count:
        return np.flatnonzero(flags)
    gaps, index = np.flatnonzero(~flags), counting(count, np.intp)
    skipped = np.arange(len(gaps) + 1)
    starts = np.append(0, gaps - skipped[:-1])
    return computed(count, lambda rows: index[rows] + repeated(skipped, starts, rows))


def select(
    x: NDArray[Item] | LazyArray[Item], rows: IndexColumn
) -> NDArray[Item] | LazyArray[Item]:
    """Return `x[rows]` for distinct rows in order, without a copy if that is all of `x`."""
    if len(rows) == len(x):
        return x
    return computed(len(rows), lambda some: x[rows[some]])


class PrefixSums:
    """The sums of the first 0, 1, 2, … terms. A long series keeps only every few of them."""

    def __init__(self, count: int, terms: Callable[[Rows], Floats]) -> None:
        self._terms, self._stride = terms, count // MAX_HELD + 1
        self._kept, total = np.zeros(count // self._stride + 1), 0.0
        for part in parts_of(count):
            sums = np.array(terms(part))
            sums[0] += total
            total = np.cumsum(sums, out=sums)[-1]
            first = part.start // self._stride + 1
            kept = sums[first * self._stride - part.start - 1 :: self._stride]
            self._kept[first : first + len(kept)] = kept

    def __getitem__(self, counts: Indices) -> Floats:
        if self._stride == 1:
            return self._kept[counts]
        sums, extra = self._kept[counts // self._stride], counts % self._stride
        for left in range(self._stride - 1, 0, -1):
            short = np.flatnonzero(extra >= left)
            sums[short] += self._terms(counts[short] - left)
        return sums
