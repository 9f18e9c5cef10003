"""The resolution of rounded readings."""

import numpy as np

from fpopstream.cengine.engine import Floats

MIN_STEPS = 4  # with fewer, a series may just be clean, and its steps real changes


def resolution(y: Floats) -> float:
    """Return the spacing of the grid that observed values lie on, or about 0 if there is none.

    It is the smallest gap between two of their differences, so a steady slope does not hide it.

    >>> resolution(np.array([10, 12, 12.5, 15, 17.5, 19, 21, 23.5]))
    0.5
    """
    if len(y) < 3:
        return 0.0
    steps = np.diff(y / 4)  # which keeps the largest floats from overflowing
    tolerance = _float_error(y)
    unusual = steps - np.median(steps)
    signs = np.sign(unusual) * (np.abs(unusual) > tolerance)
    flickers = bool((signs[1:] * signs[:-1] < 0).any())
    if np.count_nonzero(signs) < MIN_STEPS and not flickers:
        return 0.0
    gaps = np.diff(np.sort(steps))
    return 4 * float(gaps[gaps > tolerance].min(initial=np.inf if gaps.max() > tolerance else 0))


def _float_error(y: Floats) -> float:
    """Return how far apart two equal differences of quartered values can be in floating point."""
    size = np.median(np.abs(y))
    with np.errstate(over="ignore"):
        was_single = np.array_equal(y, y.astype(np.float32)) and not np.array_equal(y, y.round())
    return float(2 * np.spacing(np.float32(size)) if was_single else 8 * np.spacing(size))
