"""Recognises a running total, and turns it into rates."""

import math
from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import AUTO, Floats
from fpopstream.cengine.series import running_median

from .arrays import Flags, sample, typical_size
from .columns import Column
from .held import find_counter_repeats
from .short import SHORT_SERIES

MIN_RISES = 20  # with fewer, the series is a few steps
MAX_RESET_SHARE, MAX_FALL_SHARE = 0.2, 0.01  # of the number of rises
RESET_DEPTH = 0.1  # a reset leaves at most this share of the height above the lowest value,
RESET_RISES = 2  # plus this many usual rises, which may have been counted since
# Increments differ from the next by this ratio more than from the next but one, in mean square.
# It is 1 for a counter, 1.5 for noise on a steep ramp, and down to 0.25 for a smooth curve.
RAMP_RATIO, CURVE_RATIO = 1.25, 0.7
LONE_SHARE = 0.005  # of the increments that can be lone jumps
LONE_RATIO = 4.0  # by which the smallest jump stands out more than any other increment


class Rates(NamedTuple):
    """Each array has an entry for each value, about the step that led to it.

    `jumps` is 0 but for a partial fall or a lone giant rise. `usable` is false for those, for
    `resets`, for the first value, and where no time has passed.
    """

    rates: Floats
    spans: Floats
    usable: Flags
    resets: Flags
    jumps: Floats


def is_counter(x: Floats, t: Column, float_noise: float) -> bool:
    rises, falls = np.count_nonzero(x[1:] > x[:-1]), np.count_nonzero(x[1:] < x[:-1])
    if rises < MIN_RISES or falls > (MAX_RESET_SHARE + MAX_FALL_SHARE) * rises:
        return False
    if falls - np.count_nonzero(_resets(x)) > MAX_FALL_SHARE * rises:
        return False
    fresh = ~find_counter_repeats(x)
    moves, spans = np.diff(x[fresh]), np.diff(t[:][fresh])
    usable = (moves >= 0) & (spans > 0)
    rates = moves[usable] / spans[usable]
    if len(rates) < MIN_RISES:
        return False
    near, far = np.abs(rates[1:-1] - rates[:-2]), np.abs(rates[2:] - rates[:-2])
    limit = 3 * float(np.quantile(sample(near), 0.9))
    if limit <= 10 * float_noise:
        return True
    ratio = np.sum(np.minimum(near, limit) ** 2) / (np.sum(np.minimum(far, limit) ** 2) or 1e-200)
    return bool(ratio < RAMP_RATIO and (ratio > CURVE_RATIO or len(x) >= SHORT_SERIES))


def _resets(x: Floats) -> Flags:
    """Return which steps fall to about the lowest value, or to 0 from a total that began high."""
    moves, heights = np.diff(x), x - x.min()
    left = RESET_DEPTH * heights[:-1] + RESET_RISES * typical_size(np.maximum(moves, 0))
    return np.asarray((moves < 0) & (heights[1:] <= np.minimum(left, heights[:-1] / 2)))


def as_rates(x: Floats, t: Floats, float_noise: float) -> Rates:
    moves, spans = np.diff(x, prepend=x[0]), np.diff(t, prepend=t[0])
    resets = np.append(False, _resets(x))
    # One reading that is too low or too high leaves the total as it was.
    dips = np.flatnonzero(moves[1:-1] < 0) + 1
    low = dips[x[dips + 1] >= x[dips - 1]]
    high = dips[(dips > 1) & (x[dips] >= x[dips - 2]) & ~resets[dips]]
    glitches = np.isin(np.arange(len(x)), np.concatenate([low, low + 1, high - 1, high]))
    usable = (moves >= 0) & (spans > 0) & ~glitches
    rates = moves / np.where(spans > 0, spans, 1)
    jumps = np.where((moves < 0) & ~resets & ~glitches, moves, 0)
    if np.count_nonzero(usable) >= MIN_RISES:
        excess = (rates[usable] - running_median(rates[usable], AUTO.MEDIAN_WINDOW)) * spans[usable]
        least = max(float_noise, 2 * float(np.median(np.abs(sample(np.diff(rates[usable]))))))
        lone = _stand_out(np.abs(excess) / np.sqrt(spans[usable]), least)
        places = np.flatnonzero(usable)[lone]
        jumps[places], usable[places] = excess[lone], False
    return Rates(rates, spans, usable, resets & ~glitches, jumps)


def _stand_out(sizes: Floats, least: float) -> Flags:
    """Return the few largest sizes, if a wide gap parts them from `least` and all the others."""
    count = max(math.ceil(LONE_SHARE * len(sizes)), 3)
    top = np.sort(np.partition(sizes, -count - 1)[-count - 1 :])
    gaps = np.flatnonzero(top[1:] > LONE_RATIO * np.maximum(top[:-1], least))
    return sizes > (top[gaps[0]] if len(gaps) else np.inf)
