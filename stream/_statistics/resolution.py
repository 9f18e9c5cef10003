"""How finely some readings are resolved: by their instrument, and by floating point."""

import numpy as np

from fpopstream.cengine.engine import Floats

# Readings that were converted or differenced carry the float error of larger numbers. Differences
# below this share of a typical value count as such error, if they take only a few distinct sizes.
INHERITED_ERROR, MAX_ERROR_SIZES = 1e-9, 32
MIN_SWITCHES = 8  # between usual and unusual steps; with fewer, the series may just be clean
MIN_SUPPORT = 0.25  # of the commonest size's count, for a size of step to be on the grid


def resolution(y: Floats) -> float:
    """Return the spacing of the grid that most observed values lie on, or 0 if there is none.

    It is the smallest common amount by which a step differs from the median step. So neither a
    steady slope nor a few values off the grid can hide it.

    >>> resolution(np.array([10, 12, 13.5, 16, 18, 19.5, 22, 24, 26.01, 28]))
    0.5
    """
    if len(y) < 3:
        return 0.0
    steps = np.diff(y / 4)  # which keeps the largest floats from overflowing
    unusual = steps - np.quantile(steps, 0.5, method="lower")
    tolerance = _tolerance(y, np.abs(unusual))
    signs = np.sign(unusual) * (np.abs(unusual) > tolerance)
    flickers = (signs[1:] * signs[:-1] < 0).any()
    if not flickers and np.count_nonzero(np.diff(signs)) < MIN_SWITCHES:
        return 0.0
    sizes = np.sort(np.abs(unusual[signs != 0]))
    firsts = np.flatnonzero(np.diff(sizes, prepend=-np.inf) > 2 * tolerance)
    counts = np.diff(firsts, append=len(sizes))
    if 2 * counts[counts > 1].sum() < len(sizes):  # most sizes occur only once
        return 0.0
    # One value off the grid makes two steps of the same size.
    support = max(min(3, counts.max()), MIN_SUPPORT * counts.max())
    return 4 * float(sizes[firsts[np.argmax(counts >= support)]])


def float_error(y: Floats) -> float:
    """Return the spacing of floats near the larger values, in single precision if they had that."""
    size = float(np.quantile(np.abs(y), 0.9, method="lower"))
    with np.errstate(over="ignore"):
        single = np.array_equal(y, y.astype(np.float32)) and not np.array_equal(y, np.rint(y))
    return size * 2.0 ** (-23 if single else -52)


def _tolerance(y: Floats, sizes: Floats) -> float:
    """Return the largest size of step, between quartered values, that is only float error."""
    own = float_error(y)
    if np.array_equal(y, np.rint(y)):
        return own
    inherited = INHERITED_ERROR * float(np.quantile(np.abs(y[y != 0]), 0.5, method="lower"))
    is_error = len(np.unique(sizes[sizes <= inherited])) <= MAX_ERROR_SIZES
    return max(own, inherited) if is_error else own
