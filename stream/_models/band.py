"""The range in which a model expects most values to lie."""

from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats

BAND_SHARE = 0.95  # of the values
TAIL_SHARE = (1 - BAND_SHARE) / 2
BAND_SIGMAS = 1.96  # on either side of a normal distribution's mean, to hold that share


class Band(NamedTuple):
    """The mean value and the edges of the range, all in the data's units."""

    line: Floats
    low: Floats
    high: Floats


def normal_band(mean: Floats, sigma: Floats | float) -> Band:
    return Band(mean, mean - BAND_SIGMAS * sigma, mean + BAND_SIGMAS * sigma)


def count_band(mean: Floats, dispersion: Floats | float) -> Band:
    """For negative binomial counts, whose variance is `dispersion` times their mean.

    The edges are whole numbers, by Wilson and Hilferty's approximation at the counts' skewness.
    """
    sigma = np.sqrt(np.maximum(mean, 1e-12) * dispersion)
    skew = np.maximum((2 * dispersion - 1) / sigma, 1e-6)

    def edge(z: float) -> Floats:
        root = np.maximum(1 - skew**2 / 36 + z * skew / 6, 0)
        return np.asarray(np.maximum(np.rint(mean + 2 * sigma / skew * (root**3 - 1)), 0))

    return Band(mean, edge(-BAND_SIGMAS), edge(BAND_SIGMAS))
