"""Converts whatever the caller gives as observations to doubles, or raises a DataError."""

import decimal
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from fpopstream._base.errors import DataError
from fpopstream._base.interrupts import LONG_SERIES, blocks_of
from fpopstream.cengine.engine import Floats

from .frames import as_numpy, is_masked_array, is_missing_mark


def as_number(item: Any, index: int, name: str = "value") -> float:
    """Convert one value or weight. Whatever stands for a missing one gives NaN."""
    if isinstance(item, int | float | np.bool_ | decimal.Decimal) or (
        isinstance(item, numbers.Real) and not isinstance(item, np.timedelta64)
    ):
        try:
            return float(item)
        except (OverflowError, ValueError):
            raise DataError(f"the {name} does not fit in a float", index) from None
    if item is None or is_missing_mark(item):
        return math.nan
    row = _as_row(item)
    if row is None:
        raise DataError(f"the {name} {reprlib.repr(item)} is not a number", index)
    if len(row) != 1:
        raise _wrong_channel_count(1, len(row), index, name)
    return as_number(row[0], index, name)


def _as_row(item: Any) -> Sequence[Any] | None:
    if isinstance(item, list | tuple):
        return item
    if isinstance(item, np.ndarray) and item is not np.ma.masked:
        return list(item.flat)
    return list(item) if getattr(item, "ndim", 0) == 1 else None


def _wrong_channel_count(channel_count: int, found: int, index: int, name: str) -> DataError:
    expected = f"one {name}" if channel_count == 1 else f"{channel_count} {name}s"
    hint = "; for several channels use the kind multivariate" * (
        channel_count == 1 and found > 1 and name == "value"
    )
    return DataError(f"the model takes {expected} per observation, not {found}{hint}", index)


def _read_rows(items: Any, first: int, channel_count: int | None, name: str) -> Floats:
    """Convert item by item, to find the index of a fault. A lone None or NaN is a row of gaps."""
    rows = [_as_row(item) for item in items]
    channel_count = channel_count or next((len(row) for row in rows if row), 1)
    table = np.empty((len(rows), channel_count))
    for t, (item, row) in enumerate(zip(items, rows, strict=True)):
        cells = [as_number(cell, first + t, name) for cell in ([item] if row is None else row)]
        if len(cells) != channel_count and not (row is None and math.isnan(cells[0])):
            raise _wrong_channel_count(channel_count, len(cells), first + t, name)
        table[t] = cells
    return table


def _from_sequence(items: Sequence[Any]) -> NDArray[Any]:
    """Convert a long list by blocks, between which Ctrl-C can act. A ragged one gives objects."""
    try:
        if isinstance(items, list | tuple) and len(items) > LONG_SERIES:
            return np.concatenate([np.asarray(block) for block in blocks_of(items)])
        return np.asarray(items)
    except (ValueError, np.exceptions.DTypePromotionError):
        return np.empty(0, object)


def _is_plain_column(items: Any) -> bool:
    """Return whether the engine can read these numbers as they are."""
    is_column = type(items) is np.ndarray and items.ndim == 1 and items.dtype == np.float64
    return is_column and items.flags.c_contiguous and items.flags.aligned


def as_array(items: Any, first: int, channel_count: int | None = 1, name: str = "value") -> Floats:
    """Convert a series whose first item has the index `first` in its stream.

    It has two dimensions if there are several channels. Without `channel_count`, the data decide.
    """
    if channel_count in (1, None) and _is_plain_column(items):
        return cast(Floats, items)
    items = as_numpy(items)
    if (
        not isinstance(items, Iterable)
        or isinstance(items, str | bytes | Mapping | Set)
        or getattr(items, "ndim", 1) == 0
    ):
        raise DataError(f"expected a series of {name}s, not {reprlib.repr(items)}")
    if hasattr(items, "__array__"):
        if is_masked_array(items) and items.dtype.kind in "biufO":
            items = np.where(items.mask, np.nan, items.data)
        array = items = np.asarray(items)
    else:
        items = items if isinstance(items, Sequence) else list(items)
        array = _from_sequence(items)
    found = math.prod(array.shape[1:])
    if array.ndim > 2 and found > 1:
        raise DataError(
            f"expected a row of {name}s per observation, not the shape {array.shape}", first
        )
    if array.dtype.kind not in "biuf" or found != (channel_count or found or 1):
        array = _read_rows(items, first, channel_count, name)
        found = array.shape[1]
    shape = (len(array),) if found == 1 else (len(array), found)
    return np.require(array.reshape(shape), np.float64, ["C_CONTIGUOUS", "ALIGNED"])


def as_series(
    values: Any, weights: Any, first: int, channel_count: int | None = 1
) -> tuple[Floats, Floats | None]:
    y = as_array(values, first, channel_count)
    if weights is None:
        return y, None
    w = as_array(weights, first, name="weight")
    if len(w) != len(y):
        raise DataError(f"there are {len(y)} values but {len(w)} weights")
    return y, w


def channel_count_of(values: Floats) -> int:
    return 1 if values.ndim == 1 else int(values.shape[1])


def observed_count(values: Floats) -> int:
    return int(np.count_nonzero(observed_rows(values)))


def observed_rows(values: Floats) -> NDArray[np.bool_]:
    """Return which rows are not gaps. A NaN in any channel makes the row a gap."""
    missing = np.isnan(values)
    return np.asarray(~(missing if values.ndim == 1 else missing.any(axis=1)))
