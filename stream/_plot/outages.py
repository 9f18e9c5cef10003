"""Finds the outages in a series, across which a picture draws no line."""

import numpy as np
from numpy.typing import NDArray

from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import Indices

# An outage is a step this many times as long as the usual. Among random steps, as between the
# arrivals of requests, 1 in 10,000 is then mistaken for one.
MIN_RATIO = 4
USUAL_QUANTILE = 0.9  # of the steps
NEIGHBOURS = 5  # steps on either side, which tell an outage from a slower pace


def find_outages(x: Floats, values: Floats) -> Indices:
    """Return a row for each outage: the indices of the values before it and after it.

    An outage may be a jump in the positions `x`, or a run of gaps. Without any values, as for a
    detector's result, the positions alone decide.
    """
    observed = np.flatnonzero(~np.isnan(values))
    observed = observed if len(observed) else np.arange(len(x))
    steps = np.diff(x[observed])
    moves = np.flatnonzero(steps > 0)
    if not len(moves):
        return np.empty((0, 2), np.int64)
    steps = steps[moves]
    long = np.flatnonzero(steps > MIN_RATIO * np.quantile(steps, USUAL_QUANTILE, method="lower"))
    padded, offsets = np.pad(steps, NEIGHBOURS), np.arange(NEIGHBOURS)
    before, after = (
        np.median(padded[long[:, None] + offsets + shift], axis=1) for shift in (0, NEIGHBOURS + 1)
    )
    outages = moves[long[steps[long] > MIN_RATIO * np.maximum(before, after)]]
    return np.column_stack([observed[outages], observed[outages + 1]])


def broken_at(outages: Indices, kept: Indices) -> tuple[Indices, NDArray[np.bool_]]:
    """Return the indices to draw, and which of those points to leave blank.

    The indices are `kept` with the two ends of each outage, and one blank point between them.
    """
    if not len(outages):
        return kept, np.zeros(len(kept), bool)
    starts, ends = outages.T
    previous = np.searchsorted(starts, kept) - 1
    inside = (previous >= 0) & (kept < ends[previous])
    indices = np.union1d(kept[~inside], outages)
    places = np.searchsorted(indices, starts) + 1
    return np.insert(indices, places, starts), np.insert(np.zeros(len(indices), bool), places, True)
