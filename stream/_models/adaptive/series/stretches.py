"""Judges the changes of a stretch that wanders more than the rest of its feed, by itself.

What is usual is measured over the whole feed, so a calm majority would make every move of such a
stretch a change. The stretch shows as a crowd of changes between long segments.
"""

import numpy as np
from numpy.typing import NDArray

from .arrays import Indices, run_lengths
from .baseline import Baseline, verify
from .cleaning import Signal
from .columns import Item
from .lines import Lines, fit_lines
from .short import SHORT_SERIES

CALM_RATIO = 8  # of a calm segment's length to the median length
MIN_CROWD = 5  # segments; fewer are a few events
MIN_EXCESS = 8.0  # of a stretch's inflation over the feed's, for it to be a wander of its own
STRETCH_PENALTY = 2.5  # times the usual one, because a stretch is too short to show its tails


def without_local_wanders(signal: Signal, found: Baseline, penalty: float) -> Baseline:
    """A wandering stretch keeps its two ends, and the changes that are unusual within it."""
    count = len(signal.x)
    if count < SHORT_SERIES:
        return found
    edges = np.append(found.lines.starts, count)
    for first, last in _crowds(run_lengths(found.lines.starts, count))[::-1].tolist():
        start, end = edges[first], edges[last]
        part = Signal(signal.x[start:end], signal.w[start:end], signal.t[start:end])
        own = verify(part, fit_lines(part, edges[first:last] - start), penalty)
        scale = np.array((end - start) / (last - first))
        wanders = own.inflation.at(scale) >= MIN_EXCESS * found.inflation.at(scale)
        if wanders and 2 * len(own.lines.starts) <= last - first:
            own = verify(part, own.lines, STRETCH_PENALTY * penalty)
            found = _spliced(found, own, first, last)
    return found


def _crowds(lengths: Indices) -> Indices:
    """Return a row for each crowd, with its first segment and the one after its last."""
    calm = np.flatnonzero(lengths >= CALM_RATIO * np.median(lengths))
    bounds = np.column_stack([np.append(0, calm + 1), np.append(calm, len(lengths))])
    sizes = bounds[:, 1] - bounds[:, 0]
    return np.asarray(bounds[(sizes >= MIN_CROWD) & (sizes < len(lengths))])


def _spliced(whole: Baseline, part: Baseline, first: int, last: int) -> Baseline:
    """Replace the segments from `first` up to `last`, and the changes between them."""

    def splice(old: NDArray[Item], new: NDArray[Item], end: int) -> NDArray[Item]:
        return np.concatenate([old[:first], new, old[end:]])

    numbers = (
        splice(old, new, last) for old, new in zip(whole.lines[1:], part.lines[1:], strict=True)
    )
    starts = splice(whole.lines.starts, part.lines.starts + whole.lines.starts[first], last)
    return Baseline(
        Lines(starts, *numbers),
        splice(whole.evidence, part.evidence, last - 1),
        splice(whole.is_bend, part.is_bend, last - 1),
        splice(whole.jumps, part.jumps, last - 1),
        whole.inflation,
    )
