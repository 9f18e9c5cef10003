"""Checking the keys of a model, and building one of its parts from a dict."""

import functools
import math
import numbers
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import msgspec

from ._errors import ModelError

LARGEST_COUNT = 2**60

Bounds = tuple[float | None, float | None]
Part = TypeVar("Part", bound=msgspec.Struct)


def number(key: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ModelError(f"{key} must be a number, not {reprlib.repr(value)}")
    exact = value if isinstance(value, int) else float(value)
    if not low <= exact <= high:
        raise ModelError(f"{key} must be between {low:g} and {high:g}, not {reprlib.repr(exact)}")
    return float(exact)


def count(key: str, value: object, least: int, most: float = LARGEST_COUNT) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ModelError(f"{key} must be a whole number, not {reprlib.repr(value)}")
    if not least <= int(value) <= most:
        limit = "2^60" if most == LARGEST_COUNT else most
        room = (
            f"a whole number, at least {least}"
            if most == math.inf
            else f"between {least} and {limit}"
        )
        raise ModelError(f"{key} must be {room}, not {reprlib.repr(value)}")
    return int(value)


def choice(key: str, value: object, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ModelError(f"{key} must be one of {', '.join(choices)}, not {reprlib.repr(value)}")


def items(key: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple | range) and getattr(value, "ndim", 0) != 1:
        raise ModelError(f"{key} must be a list, not {reprlib.repr(value)}")
    return list(value)


def bounds(key: str, value: object) -> Bounds:
    """An open end may be given as None or as infinity, and is kept as None, which JSON can hold."""
    ends = items(key, value)
    if len(ends) != 2:
        raise ModelError(f"{key} must be [low, high], not {reprlib.repr(value)}")
    low, high = (
        None if end is None or end == open_end else number(key, end, -1e308, 1e308)
        for end, open_end in zip(ends, (-math.inf, math.inf), strict=True)
    )
    if low is not None and high is not None and low > high:
        raise ModelError(f"{key} leave no room: {low:g} is above {high:g}")
    return low, high


def interval(ends: Bounds | None) -> tuple[float, float]:
    low, high = ends or (None, None)
    return -math.inf if low is None else low, math.inf if high is None else high


def settle(part: msgspec.Struct, key: str, check: Any, *limits: Any) -> None:
    """Replace a frozen part's key by what `check` makes of it, unless it is absent."""
    value = getattr(part, key)
    if value is not None:
        msgspec.structs.force_setattr(part, key, check(key, value, *limits))


def settle_outliers(part: Any) -> None:
    settle(part, "outlier_cap", number, 1e-100, 1e100)
    settle(part, "outlier_slope", number, 0, 1e100)
    if part.outlier_slope and part.outlier_cap is None:
        raise ModelError("outlier_slope needs an outlier_cap, from which it rises")


@functools.cache
def _fields(kind: type[msgspec.Struct]) -> dict[str, msgspec.structs.FieldInfo]:
    return {field.encode_name: field for field in msgspec.structs.fields(kind)}


def build(kind: type[Part], keys: object, name: str) -> Part:
    if isinstance(keys, kind):
        return keys
    if not isinstance(keys, Mapping):
        raise ModelError(f"{name} must be a table of keys, not {reprlib.repr(keys)}")
    known = _fields(kind)
    for key in keys:
        if key not in known:
            raise ModelError(f"unknown key {reprlib.repr(key)}; {name} takes {', '.join(known)}")
    for key, field in known.items():
        if field.required and key not in keys:
            raise ModelError(f"{name} needs the key {key!r}")
    return kind(**{known[key].name: value for key, value in keys.items()})
