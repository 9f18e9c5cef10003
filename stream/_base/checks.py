"""Checks of settings. Each takes a key and its value, and may raise a ModelError that names it."""

import functools
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

import msgspec

from .errors import ModelError

MAX_COUNT = 2**60
# The built-in types come first, since a test for an abstract one is ten times as slow.
REAL_TYPES, INTEGER_TYPES = (float, int, numbers.Real), (int, numbers.Integral)

Bounds = tuple[float | None, float | None]  # as users write them; None is an open end
Interval = tuple[float, float]  # an open end is infinite
StructT = TypeVar("StructT", bound=msgspec.Struct)


def number(key: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, REAL_TYPES):
        raise ModelError(f"{key} must be a number, not {reprlib.repr(value)}")
    exact = value if isinstance(value, int) else float(value)
    if not low <= exact <= high:
        raise ModelError(f"{key} must be between {low:g} and {high:g}, not {reprlib.repr(exact)}")
    return float(exact)


def count(key: str, value: object, low: int, high: float = MAX_COUNT) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, INTEGER_TYPES):
        raise ModelError(f"{key} must be a whole number, not {reprlib.repr(value)}")
    if not low <= int(value) <= high:
        limit = "2^60" if high == MAX_COUNT else high
        allowed = (
            f"a whole number, at least {low}" if high == math.inf else f"between {low} and {limit}"
        )
        raise ModelError(f"{key} must be {allowed}, not {reprlib.repr(value)}")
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


def interval(ends: Bounds | None) -> Interval:
    low, high = ends or (None, None)
    return -math.inf if low is None else low, math.inf if high is None else high


def validate(struct: msgspec.Struct, key: str, check: Any, *limits: Any) -> None:
    """Check a field of a frozen struct, unless it is None, and store what `check` returns."""
    value = getattr(struct, key)
    if value is not None:
        msgspec.structs.force_setattr(struct, key, check(key, value, *limits))


def validate_outliers(struct: Any) -> None:
    validate(struct, "outlier_cap", number, 1e-100, 1e100)
    validate(struct, "outlier_slope", number, 0, 1e100)
    if struct.outlier_slope and struct.outlier_cap is None:
        raise ModelError("outlier_slope needs an outlier_cap, from which it rises")


@functools.cache
def _fields(kind: type[msgspec.Struct]) -> dict[str, msgspec.structs.FieldInfo]:
    return {field.encode_name: field for field in msgspec.structs.fields(kind)}


def known_keys(given: Iterable[object], known: Collection[str], owner: str) -> None:
    for key in given:
        if key not in known:
            raise ModelError(f"unknown key {reprlib.repr(key)}; {owner} takes {', '.join(known)}")


def build(kind: type[StructT], keys: object, name: str) -> StructT:
    """Make a struct from a table of keys. `name` says what it is, in an error."""
    if isinstance(keys, kind):
        return keys
    if not isinstance(keys, Mapping):
        raise ModelError(f"{name} must be a table of keys, not {reprlib.repr(keys)}")
    known = _fields(kind)
    known_keys(keys, known, name)
    for key, field in known.items():
        if field.required and key not in keys:
            raise ModelError(f"{name} needs the key {key!r}")
    return kind(**{known[key].name: value for key, value in keys.items()})
