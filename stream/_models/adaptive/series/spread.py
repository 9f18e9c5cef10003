"""Finds where a channel's noise grows or shrinks.

The logarithm of the size of a difference has much the same spread whatever the noise's size and
tails. So a change of spread is a jump in its level, and is found and verified like any other. Noise
that grows gradually, as when it follows a trend, is a slope there, and is not reported.
"""

import math
from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats

from .arrays import Indices, run_means, typical_size
from .baseline import propose, verify
from .cleaning import RawSignal, Signal, clean
from .columns import by_parts, counting
from .cycle import Search
from .lines import best_boundaries
from .profile import fit_shapes
from .timeline import Timeline

FLOOR = 0.3  # of a typical difference, added so that a difference of 0 has a logarithm
LOG_NOISE = 0.65  # about the long-run standard deviation of that logarithm
BLOCK, MAX_BLOCK = 8, 32  # differences in a mean; a long series takes more, to save time
MAX_BLOCKS, MIN_BLOCKS = 2**15, 6
MIN_RATIO = 1.7  # between the spreads on the two sides; real noise often varies by less
LOG_RESPONSE = 0.68  # by which the floor shrinks the logarithm of such a ratio


class SpreadChanges(NamedTuple):
    """`sizes` is each change in units of the logarithm's own noise."""

    starts: Indices
    evidence: Floats
    sizes: Floats


def find_spread_changes(search: Search, timeline: Timeline, penalty: float) -> SpreadChanges:
    min_noise = search.cleaned.min_noise
    sizes = by_parts(lambda part: np.abs(search.noise_moves(part)), np.empty(len(search.raw.x)))
    block = min(max(BLOCK, len(sizes) // MAX_BLOCKS), MAX_BLOCK)
    if len(sizes) < MIN_BLOCKS * block:
        return SpreadChanges(np.empty(0, np.intp), np.empty(0), np.empty(0))
    sizes[0] = sizes[1]
    # Within one step of the readings' grid, the noise depends on where the level lies in it.
    floor = max(FLOOR * typical_size(sizes), math.sqrt(12) * min_noise)
    logs = by_parts(lambda part: np.log(sizes[part] + floor), sizes)
    if usual := search.cycle.noise:  # the weights cannot undo a phase that has no noise at all
        logs -= fit_shapes(logs, timeline, usual.period, usual.habits).centered().at(timeline)
    firsts = np.arange(0, len(logs) - block + 1, block)
    blocks = RawSignal(
        run_means(logs, firsts), np.ones(len(firsts)), firsts.astype(np.float64) + block / 2
    )
    cleaned = clean(blocks, LOG_NOISE / math.sqrt(block))
    found = verify(cleaned.signal, propose(cleaned, penalty), penalty)

    lines = found.lines._replace(starts=found.lines.starts * block)
    each = Signal(logs, np.broadcast_to(1.0, len(logs)), counting(len(logs), np.float64))
    starts = best_boundaries(each, lines.select(slice(-1)), lines.select(slice(1, None)), block)
    large = np.abs(found.jumps) >= LOG_RESPONSE * math.log(MIN_RATIO)
    kept = large & ~found.is_bend
    return SpreadChanges(starts[1:][kept], found.evidence[kept], found.jumps[kept] / LOG_NOISE)
