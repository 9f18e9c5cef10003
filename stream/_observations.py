"""Whatever the caller gives as observations becomes plain doubles here, or a DataError."""

import decimal
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from fpopstream.cengine.engine import BAD_VALUE, BAD_WEIGHT, Floats, Refusal

from ._errors import DataError


def as_number(item: Any, index: int, name: str = "value") -> float:
    """One value or weight; whatever stands for a missing one gives NaN."""
    if isinstance(item, int | float | np.bool_ | decimal.Decimal) or (
        isinstance(item, numbers.Real) and not isinstance(item, np.timedelta64)
    ):
        try:
            return float(item)
        except (OverflowError, ValueError):
            raise DataError(f"the {name} does not fit in a float", index) from None
    if item is None or item is np.ma.masked or type(item).__name__ == "NAType":
        return math.nan
    if isinstance(item, np.ndarray):
        item = list(item.flat)
    if not isinstance(item, list | tuple):
        raise DataError(f"the {name} {reprlib.repr(item)} is not a number", index)
    if len(item) != 1:
        raise DataError(f"the model takes one {name} per observation, not {len(item)}", index)
    return as_number(item[0], index, name)


def as_array(items: Any, first: int, name: str = "value") -> Floats:
    """A series whose first item has the index `first` in its stream."""
    if (
        not isinstance(items, Iterable)
        or isinstance(items, str | bytes | Mapping | Set)
        or getattr(items, "ndim", 1) == 0
    ):
        raise DataError(f"expected a series of {name}s, not {reprlib.repr(items)}")
    if hasattr(items, "__array__"):
        if isinstance(items, np.ma.MaskedArray) and items.dtype.kind in "biufO":
            items = np.where(items.mask, np.nan, items.data)
        array = items = np.asarray(items)
    else:
        items = items if isinstance(items, Sequence) else list(items)
        try:
            array = np.asarray(items)
        except ValueError:  # ragged
            array = np.empty(0, object)
    if array.dtype.kind in "biuf" and array.size == len(array):
        return np.require(array.reshape(-1), np.float64, ["C_CONTIGUOUS", "ALIGNED"])
    return np.array([as_number(item, t, name) for t, item in enumerate(items, first)], np.float64)


def as_series(values: Any, weights: Any, first: int) -> tuple[Floats, Floats | None]:
    y = as_array(values, first)
    if weights is None:
        return y, None
    w = as_array(weights, first, "weight")
    if len(w) != len(y):
        raise DataError(f"there are {len(y)} values but {len(w)} weights")
    return y, w


def refused(refusal: Refusal, values: Floats, weights: Floats | None, first: int) -> DataError:
    """Say in the caller's terms why the engine refused a batch."""
    at = refusal.position
    if refusal.status == BAD_VALUE:
        reason = f"the value {values[at]} is not finite; use NaN or None for a missing one"
    elif refusal.status == BAD_WEIGHT and weights is not None:
        reason = f"the weight {weights[at]:g} is not a positive number between 1e-100 and 1e100"
    else:
        reason = str(refusal)
    return DataError(reason, first + at)
