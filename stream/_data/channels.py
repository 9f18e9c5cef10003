"""The names of channels, and each one's share of a change."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from fpopstream._base import checks
from fpopstream._base.errors import DataError, ModelError

from .frames import as_items, column_names

Names = tuple[str, ...]


def as_names(channels: object, channel_count: int | None) -> Names | None:
    """Check the caller's names against the number of channels that the model requires, if any."""
    if channels is None:
        return None
    names = tuple(map(str, checks.items("channels", as_items(channels))))
    if not names or len(set(names)) < len(names):
        raise ModelError(f"channels must be distinct names, not {list(names)}")
    if channel_count not in (None, len(names)):
        raise ModelError(
            f"there are {len(names)} channels, but the model is for {channel_count}; "
            "several need the kind auto or multivariate, and a sigma for each or for all"
        )
    return names


def names_in(values: Any, known: Names | None) -> Names | None:
    """Return the names in force. A data frame supplies them, unless they are known already."""
    found = tuple(map(str, column_names(values)))
    if len(found) < 2:
        return known
    if len(set(found)) < len(found):
        raise DataError(f"the columns must have distinct names, not {list(found)}")
    if known and found != known and set(found) == set(known):
        raise DataError(f"the columns are {list(found)}; put them in the order {list(known)}")
    return known or found


def shares(names: Names | None, sigmas: Iterable[float]) -> dict[str, float]:
    """Return each channel's share of a shift's squared length. Unnamed channels count from 1."""
    shift: Sequence[float] = list(sigmas)
    length = math.hypot(*shift)
    labels = names or map(str, range(1, len(shift) + 1))
    return {
        name: (part / length) ** 2 if length else 0.0
        for name, part in zip(labels, shift, strict=True)
    }
