"""Durations as people write them, such as "90m" or "1d12h"."""

import re

UNIT_SECONDS = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
PART = r"(\d{1,18}(?:\.\d{1,18})?) ?(ms|min|[wdhms]) ?"


def parse_duration(text: str) -> float | None:
    """Return the seconds, or None if the text is not a duration.

    >>> parse_duration("1h30m"), parse_duration("2.5 min"), parse_duration("daily")
    (5400.0, 150.0, None)
    """
    if not re.fullmatch(f"(?:{PART}){{1,6}}", text.strip(), re.ASCII):
        return None
    parts = re.findall(PART, text, re.ASCII)
    return sum(float(count) * UNIT_SECONDS[unit.removesuffix("in")] for count, unit in parts)


def format_duration(seconds: float) -> str:
    """Use the longest unit that divides the duration, or else the longest that fits twice.

    >>> format_duration(604_800), format_duration(5400), format_duration(26_238.4)
    ('1w', '90m', '7.28844h')
    """
    for unit, size in UNIT_SECONDS.items():
        if size >= 1 and seconds % size == 0 and seconds / size < 1000:
            return f"{seconds / size:.0f}{unit}"
    unit = next((u for u, size in UNIT_SECONDS.items() if u != "w" and seconds >= 2 * size), "ms")
    return f"{seconds / UNIT_SECONDS[unit]:.5f}".rstrip("0").rstrip(".") + unit
