"""Exact quantiles of a long series in one pass, as cengine/src/series/order.c describes."""

import math
from typing import Any, NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import Numbers

MIN_SAMPLED = 4096  # numbers; among fewer, selecting from all of them is as quick
STANDARD_ERRORS = 4.5  # on either side of the sample's quantile; a miss only costs a second pass


class Quantile(NamedTuple):
    """A quantile of `size` numbers, interpolated as numpy's is. All are NaN if there are none."""

    value: float
    size: int
    lowest: float
    highest: float


def quantile(numbers: Numbers, share: float) -> Quantile:
    for low, high in (_likely_range(numbers, share), (-math.inf, math.inf)):
        tally, inside = numbers.tally(low, high)
        place = share * (tally.count - 1)
        if tally.count and tally.below_low <= place <= tally.up_to_high - 1:
            below, above = (
                _at_rank(rank, tally, low, inside, high)
                for rank in (math.floor(place), math.ceil(place))
            )
            value = (below + above) / 2 if share == 0.5 else _interpolate(below, above, place % 1)
            return Quantile(value, tally.count, tally.lowest, tally.highest)
    return Quantile(math.nan, 0, math.nan, math.nan)


def median(numbers: Numbers) -> Quantile:
    return quantile(numbers, 0.5)


def _likely_range(numbers: Numbers, share: float) -> tuple[float, float]:
    if numbers.count < MIN_SAMPLED:
        return -math.inf, math.inf
    sample = np.sort(numbers.sample(round(numbers.count ** (2 / 3))))
    margin = STANDARD_ERRORS * math.sqrt(share * (1 - share) * len(sample)) + 1
    first, last = math.floor(share * len(sample) - margin), math.ceil(share * len(sample) + margin)
    return (
        float(sample[first]) if first >= 0 else -math.inf,
        float(sample[last]) if last < len(sample) else math.inf,
    )


def _at_rank(rank: int, tally: Any, low: float, inside: Floats, high: float) -> float:
    rank -= tally.up_to_low
    if not 0 <= rank < len(inside):
        return low if rank < 0 else high
    inside.partition(rank)
    return float(inside[rank])


def _interpolate(below: float, above: float, part: float) -> float:
    return below + (above - below) * part if part < 0.5 else above - (above - below) * (1 - part)
