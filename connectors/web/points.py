"""Some of a stream's observations, and how to keep fewer without hiding a spike or a step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpopstream._internal import Floats

Rows = NDArray[np.intp]

MAX_CHANNELS = 8  # that a chart shows


class Points(NamedTuple):
    indices: Floats  # of the observations in their stream, in rising order
    seconds: Floats  # since 1970, or NaN where the time is not known
    values: Floats  # a row for each point and a column for each channel; NaN is a gap

    def take(self, rows: Rows | slice) -> "Points":
        return Points(self.indices[rows], self.seconds[rows], self.values[rows])


def extreme_rows(points: Points, limit: int) -> Rows:
    """Choose at most `limit` rows: each channel's lowest and highest in equal stretches of indices.

    A stretch's length is a power of two, so that thinning again keeps the same extremes.
    A stretch of only gaps keeps one of them.
    """
    count, channel_count = points.values.shape
    if count <= limit:
        return np.arange(count)
    stretches = max(limit // (2 * channel_count) - 1, 1)
    starts = _stretch_starts(points.indices, stretches)
    sizes, chosen = np.append(starts[1:], count) - starts, np.zeros(count, bool)
    for column in np.ascontiguousarray(points.values.T):
        for extreme in (np.fmin, np.fmax):
            found = extreme.reduceat(column, starts)
            matches = (column == found.repeat(sizes)).nonzero()[0]
            is_gap = np.isnan(found)
            chosen[matches[matches.searchsorted(starts[~is_gap])]] = True
            chosen[starts[is_gap]] = True
    return chosen.nonzero()[0]


def _stretch_starts(indices: Floats, stretches: int) -> Rows:
    """Return the first row of each stretch that has any."""
    length = 2 ** np.ceil(np.log2((indices[-1] - indices[0] + 1) / stretches))
    numbers = np.floor(indices * (1 / length))  # which is exact for a power of two
    return np.append(0, (numbers[1:] != numbers[:-1]).nonzero()[0] + 1)
