"""Slopes for people: per a natural unit of time where the times allow it."""

import math
from collections.abc import Iterable
from typing import NamedTuple

UNITS = {
    "a second": 1,
    "a minute": 60,
    "an hour": 3600,
    "a day": 86400,
    "a week": 7 * 86400,
    "a year": 365.25 * 86400,
}
MIN_READABLE = 0.1  # a smaller slope moves on to a longer unit
MAX_UNIT_STEPS = 100_000  # but a unit spans at most this many observations


class SlopeUnit(NamedTuple):
    name: str
    factor: float = 1.0  # from the model's own unit

    def number(self, slope: float) -> str:
        value = float(f"{slope * self.factor:.3g}")
        return f"{value:+,.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:+.3g}"


PER_OBSERVATION, PER_UNIT_OF_TIME = SlopeUnit("per observation"), SlopeUnit("per unit of time")


def natural_unit(
    slopes: Iterable[float], spacing: float | None, min_readable: float = MIN_READABLE
) -> SlopeUnit:
    """Choose the shortest unit that spans a step and makes the steepest slope easy to read.

    The slopes are per second, and `spacing` is the seconds between observations, if it is known.

    >>> natural_unit([0, 0.4 / 3600], None).name, natural_unit([3 / 86400], 86400).name
    ('an hour', 'a day')
    """
    steepest, names = max(map(abs, slopes), default=0) or math.inf, list(UNITS)
    if spacing:
        names = [name for name in names if UNITS[name] >= 0.7 * spacing] or names[-1:]
        names = [name for name in names if UNITS[name] <= MAX_UNIT_STEPS * spacing] or names[:1]
    name = next((name for name in names if steepest * UNITS[name] >= min_readable), names[-1])
    return SlopeUnit(name, UNITS[name])
