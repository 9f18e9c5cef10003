"""Estimates of the noise from differences, which changes in level barely touch."""

import math
from typing import Any

import msgspec
import numpy as np

from fpopstream.cengine.engine import Floats

from ._models import SIGMA_RANGE, Mean, Model, SigmaMethod, check_sigma_method
from ._observations import as_series
from ._setup import check_series

HALL = np.array([0.1942, 0.2809, 0.3832, -0.8582])
MAD_TO_SIGMA = 1.4826
FLOOR = 1e-6  # of the data's range, where no noise can be seen at all


def estimate_sigma(y: Any, method: SigmaMethod = "mad", *, weights: Any = None) -> float:
    """Estimate the standard deviation of the noise in `y`; never 0.

    `mad` and `sd` are those of the first differences, over √2; `hall` is the root mean square
    after Hall's filter. Gaps are skipped. With `weights`, the estimate is for a weight of 1.

    >>> round(estimate_sigma([0, 1, 0, 2, 50, 51, 49, 50]), 2)
    1.05
    """
    check_sigma_method(method)
    values, w = as_series(y, weights, 0)
    check_series(Mean(), values, w)
    return _sigma(values, w, method)


def with_estimates(model: Model, values: Floats, weights: Floats | None) -> Model:
    """Fill in what `model` leaves out, from a series that has been checked."""
    if model.sigma is not None:
        return model
    return msgspec.structs.replace(model, sigma=_sigma(values, weights, model.sigma_method))


def _sigma(values: Floats, weights: Floats | None, method: SigmaMethod) -> float:
    observed = ~np.isnan(values)
    y = values[observed]
    if len(y) == 0 or y.min() == y.max():
        return 1.0  # every sigma gives the same answer
    y /= 16  # exact, and leaves room for differences of the largest floats
    variance = np.ones(len(y)) if weights is None else 1 / weights[observed]
    steps = np.diff(y) / np.sqrt(variance[1:] + variance[:-1])
    # Rounding alone makes the steps of a noiseless ramp differ by about this much.
    rounding = float(np.median(np.spacing(np.abs(y)) / np.sqrt(variance)))
    sigma = 0.0
    if method == "mad":
        sigma = MAD_TO_SIGMA * float(np.median(np.abs(steps - np.median(steps))))
    elif method == "hall" and len(y) >= len(HALL):
        # The published coefficients sum to 0.0001, which would let the level leak in. The same
        # filter applied to the differences has a sum of exactly 0.
        filtered = np.correlate(np.diff(y), np.cumsum(HALL)[:-1])
        sigma = _root_mean_square(filtered / np.sqrt(np.correlate(variance, HALL**2)))
    if sigma <= 2 * rounding and len(steps) > 1:
        sigma = _root_mean_square(steps - steps.mean()) * math.sqrt(len(steps) / (len(steps) - 1))
    if len(steps) == 1:
        sigma = abs(float(steps[0]))  # nothing tells a lone step from noise
    elif sigma <= 2 * rounding:
        sigma = max(sigma, FLOOR * float(np.ptp(y)))
    return min(max(16 * sigma, SIGMA_RANGE[0]), SIGMA_RANGE[1])


def _root_mean_square(x: Floats) -> float:
    scale = float(np.abs(x).max())
    return scale and scale * math.sqrt(np.mean((x / scale) ** 2))
