"""Slopes for people: per a natural unit of time where the times allow it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from fpopstream.connectors.core.times import TimeScale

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


def choose_unit(slopes: Sequence[float], scale: TimeScale | None) -> SlopeUnit:
    """Choose the shortest unit that spans a step and makes the steepest slope easy to read."""
    along_time, spacing = (scale.along_time, scale.spacing) if scale else (False, None)
    if not spacing:
        return SlopeUnit("per unit of time" if along_time else "per observation")
    per_second = 1 if along_time else 1 / spacing
    steepest = max(map(abs, slopes), default=0) * per_second or math.inf
    names = [name for name in UNITS if UNITS[name] >= 0.7 * spacing] or ["a year"]
    names = [name for name in names if UNITS[name] <= MAX_UNIT_STEPS * spacing] or names[:1]
    name = next((name for name in names if steepest * UNITS[name] >= MIN_READABLE), names[-1])
    return SlopeUnit(name, UNITS[name] * per_second)
