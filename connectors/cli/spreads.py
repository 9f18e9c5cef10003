"""Finds where a recording's noise changes in size, for `estimate`.

The test uses the ranks of second differences. So it sees neither levels, slopes nor a wander, and
spikes and heavy tails do not pass for a change.
"""

from itertools import pairwise
from statistics import NormalDist

import numpy as np

import fpopstream as fp
from fpopstream._internal import Floats

MIN_STRETCH = 30  # observations
MIN_RATIO = 1.5  # between the largest spread and the smallest, for a change that matters
HORIZON_RECORDINGS = 100  # about one in this many recordings may get a false change
SCORE_SIGMA = 1.3  # above 1, because neighbouring differences share values
TRIMMED_SHARE = 0.1
GRAIN = 2.0**-45  # of values below 1; well above the rounding error of their differences


def even_stretches(values: Floats) -> list[slice]:
    """Cut values without gaps into stretches of even noise. There is one if it never changes."""
    whole = [slice(0, len(values))]
    if len(values) < 2 * MIN_STRETCH + 2:
        return whole
    below_one = np.ldexp(values, -np.frexp(np.abs(values).max())[1])
    # Rounding would otherwise tell apart differences that are equal, by the level they occur at.
    sizes = np.rint(np.abs(np.diff(below_one, 2)) / GRAIN)
    model = fp.Mean(
        sigma=SCORE_SIGMA, horizon=HORIZON_RECORDINGS * len(sizes), min_size=MIN_STRETCH
    )
    changes = fp.segment(_normal_scores(sizes), model).changepoints
    spreads = [_trimmed_mean(part) for part in np.split(sizes, changes)]
    if max(spreads) <= MIN_RATIO * min(spreads):
        return whole
    return [slice(*ends) for ends in pairwise([0, *(k + 1 for k in changes), len(values)])]


def _normal_scores(sizes: Floats) -> Floats:
    """Replace each size by the standard normal quantile of its rank. Equal sizes share one."""
    _, inverse, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    quantiles = np.linspace(-3, 3, 121)
    shares = (np.cumsum(counts) - counts / 2) / len(sizes)
    return np.interp(shares, list(map(NormalDist().cdf, quantiles)), quantiles)[inverse]


def _trimmed_mean(sizes: Floats) -> float:
    return float(np.sort(sizes)[: round(len(sizes) * (1 - TRIMMED_SHARE))].mean())
