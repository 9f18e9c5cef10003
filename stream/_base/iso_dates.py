"""Parses a list of ISO 8601 dates in one numpy call, which is many times faster than one by one."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

ISO_DATE = re.compile(
    r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[-+]\d\d:?\d\d)?)?"
)
DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


class IsoDates(NamedTuple):
    local: NDArray[np.datetime64]  # as written, in microseconds
    offset: int  # the seconds by which their one zone is ahead of UTC


def parse_iso_dates(times: Sequence[Any]) -> IsoDates | None:
    """Return None unless all the times are ISO dates in one zone.

    >>> dates = parse_iso_dates(["2025-03-01T10:00-03:30", "2025-03-01T11:00-03:30"])
    >>> str(dates.local[1]), dates.offset
    ('2025-03-01T11:00:00.000000', -12600)
    """
    if not (len(times) and isinstance(times[0], str) and (match := ISO_DATE.fullmatch(times[0]))):
        return None
    zone = match[1] or ""
    try:
        text = "\n".join([*times, ""])
        if zone:
            if text.count(zone + "\n") != len(times):
                return None
            text = text.replace(zone + "\n", "\n")
            times = text.split("\n")[:-1]
        if not _are_iso_without_zone(text, len(times)):
            return None
        return IsoDates(np.array(list(times), "datetime64[us]"), _offset(zone))
    except (TypeError, ValueError):
        return None


def _offset(zone: str) -> int:
    if zone in ("", "Z"):
        return 0
    return int(zone[0] + "60") * (60 * int(zone[1:3]) + int(zone[-2:]))


def _are_iso_without_zone(lines: str, count: int) -> bool:
    """Check every line, because numpy warns about a zone and accepts words such as "now".

    The first line is known to pass. With its digits zeroed, each other line is usually the same.
    """
    shapes = lines.encode().translate(DIGITS_TO_ZERO)
    if shapes == shapes[: shapes.index(b"\n") + 1] * count:
        return True
    matches = map(ISO_DATE.fullmatch, set(shapes.decode().splitlines()))
    return all(match and not match[1] for match in matches)
