"""Levels out the brief excursions of a feed that keeps having them.

They are too rare to raise the variance at any scale, and yet they are usual for that feed.
"""

import numpy as np

from .arrays import enumerate_runs, run_lengths
from .cleaning import Signal
from .lines import Lines, fit_lines, merge

MAX_BURST = 10  # values
MAX_BURST_SHARE = 0.25  # of the longer segment beside it; between short ones, it is one more level
MIN_BURSTS = 3  # in the series; one or two are news
RETURN_SHARE = 0.5  # of its height, within which a burst comes back to the level that it left


def without_bursts(signal: Signal, lines: Lines, penalty: float) -> tuple[Signal, Lines]:
    """A burst is one or more brief segments between two that last."""
    x, w, t = signal
    sizes = run_lengths(lines.starts, len(x))
    lasting = np.flatnonzero(sizes > MAX_BURST)
    before, after = lasting[:-1], lasting[1:]
    lengths = lines.starts[after] - lines.starts[before + 1]
    longest = np.minimum(MAX_BURST_SHARE * np.maximum(sizes[before], sizes[after]), MAX_BURST)
    brief = (lengths > 0) & (lengths <= longest)
    if np.count_nonzero(brief) < MIN_BURSTS:
        return signal, lines
    before, after, lengths = before[brief], after[brief], lengths[brief]
    starts, priced = lines.starts[before + 1], lines.priced(penalty)
    left, right = priced.select(before).at(t[starts]), priced.select(after).at(t[starts + lengths])
    bursts, places, firsts = enumerate_runs(lengths)
    inside = starts[bursts] + places
    heights = np.abs(np.add.reduceat(x[inside], firsts) / lengths - (left + right) / 2)
    returns = np.abs(right - left) < RETURN_SHARE * heights
    if np.count_nonzero(returns) < MIN_BURSTS:
        return signal, lines
    levelled = x.copy()
    levelled[inside[returns[bursts]]] = left[bursts[returns[bursts]]]
    signal = Signal(levelled, w, t)
    return signal, merge(fit_lines(signal, lines.starts), penalty)
