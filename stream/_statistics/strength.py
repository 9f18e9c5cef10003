"""The strength of a change, by which summaries and pictures rank streams.

It is the size of the change in standard deviations of the noise, so that streams with different
units can be compared.
"""

import math
from collections.abc import Iterable
from typing import Any


def strength(segment: Any, channel: int | None = None) -> float:
    """Return that of the change at a `Segment`'s start, or one channel's part of it."""
    size = float(abs(segment.sigmas or 0))
    if channel is None or not segment.shares:
        return size
    return size * math.sqrt(list(segment.shares.values())[channel])


def greatest_strength(segments: Iterable[Any], channel: int | None = None) -> float:
    """Return that of the strongest change. It is -1 if there is none, which ranks below any."""
    return max((strength(segment, channel) for segment in segments if segment.start), default=-1)
