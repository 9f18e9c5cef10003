"""The signal that all benchmarks use."""

import numpy as np
from numpy.typing import NDArray

PENALTY = 27.6


def steps(n: int, every: int, shift: float, seed: int = 0) -> NDArray[np.float64]:
    """Unit Gaussian noise on a level that goes up and down by `shift`."""
    return shift * (np.arange(n) // every % 2) + np.random.default_rng(seed).standard_normal(n)
