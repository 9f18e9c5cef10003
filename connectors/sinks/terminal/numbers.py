"""Formats the levels, slopes and shares that both events and tables show."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from fpopstream._internal import PER_OBSERVATION, PER_UNIT_OF_TIME, SlopeUnit, natural_unit
from fpopstream.connectors.core.parsing.times import TimeScale
from fpopstream.connectors.core.text import printable

MAX_CHANNELS_SHOWN = 4
MIN_SHARE_SHOWN = 0.005  # a smaller one would read as 0%


def choose_slope_unit(slopes: Sequence[float], scale: TimeScale | None) -> SlopeUnit:
    if scale is None or not (spacing := scale.spacing):
        return PER_UNIT_OF_TIME if scale and scale.along_time else PER_OBSERVATION
    per_second = 1 if scale.along_time else 1 / spacing
    unit = natural_unit([slope * per_second for slope in slopes], spacing)
    return SlopeUnit(unit.name, unit.factor * per_second)


def format_level(value: float, shift: float) -> str:
    """Format a value with enough digits to show a change of size `shift` in it."""
    ratio = abs(value / shift) if shift else 1.0
    digits = 3 + math.ceil(math.log10(min(max(ratio, 10), 1e14)))
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"


def format_channels(format_number: Callable[..., str], value: Any, *more: Any) -> str:
    """Format a number, or the first numbers of a tuple. `more` has further arguments for each."""
    if not isinstance(value, tuple):
        return format_number(value, *more)
    shown = ", ".join(map(format_number, value[:MAX_CHANNELS_SHOWN], *more))
    return f"[{shown}{', …' * (len(value) > MAX_CHANNELS_SHOWN)}]"


def format_shares(shares: dict[str, float] | None) -> str:
    """List the channels that account for most of a change."""
    largest = sorted((shares or {}).items(), key=lambda item: -item[1])[:MAX_CHANNELS_SHOWN]
    return ", ".join(
        f"{printable(name)} {share:.0%}" for name, share in largest if share >= MIN_SHARE_SHOWN
    )
