"""Test data with known changes."""

from collections.abc import Iterator, Sequence

import numpy as np

from fpopstream.cengine.engine import Floats

CHUNK = 1 << 16


def evenly_spaced(length: int, changes: int) -> list[int]:
    return [length * k // (changes + 1) for k in range(1, changes + 1)]


def simulate(
    length: int, changepoints: Sequence[int], *, shift: float, sigma: float, seed: int
) -> Iterator[Floats]:
    """Gaussian noise around a level that starts at 0 and goes up and down by `shift` in turn."""
    random = np.random.default_rng(seed)
    for start in range(0, length, CHUNK):
        indices = np.arange(start, min(start + CHUNK, length))
        raised = np.searchsorted(changepoints, indices, side="right") % 2
        yield shift * raised + sigma * random.standard_normal(len(indices))
