"""Estimates of what a model leaves out, made so that changes barely touch them."""

import math
from typing import Any

import msgspec
import numpy as np

from ._drift_fit import MAD_TO_SIGMA, fit_drift
from ._feeding import check_series
from ._models import (
    SIGMA_RANGE,
    Drift,
    Mean,
    Model,
    Multivariate,
    NegBin,
    SigmaMethod,
    Variance,
    check_sigma_method,
    needs_estimates,
)
from ._observations import as_series, observed_rows
from ._setup import width_in
from .cengine.engine import Floats

HALL = np.array([0.1942, 0.2809, 0.3832, -0.8582])
SIZE_WINDOW = 50
LARGEST_SIZE = 1e6  # as good as Poisson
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


def estimate_drift(y: Any) -> Drift:
    """Estimate `sigma`, `drift_sigma` and `phi`, in a way that jumps and spikes barely touch.

    >>> noise = np.random.default_rng(0).normal(0, 2, 10_000)
    >>> round(estimate_drift(noise).sigma, 1)
    2.0
    """
    values, _ = as_series(y, None, 0)
    check_series(Drift(), values, None)
    return fit_drift(Drift(), values, _sigma(values, None, "mad"))


def with_estimates(model: Model, values: Floats, weights: Floats | None) -> Model:
    """Fill in what `model` leaves out, from a series that has been checked."""
    replace = msgspec.structs.replace
    match model:
        case Mean(sigma=None):
            return replace(model, sigma=_sigma(values, weights, model.sigma_method))
        case Variance(center=None):
            return replace(model, center=_center(values, weights))
        case NegBin(size=None):
            return replace(model, size=_size(values[~np.isnan(values)]))
        case Multivariate(sigma=None):
            observed = observed_rows(values)
            columns = values[observed].reshape(-1, width_in(values)).T
            kept = None if weights is None else weights[observed]
            return replace(model, sigma=[_sigma(c, kept, model.sigma_method) for c in columns])
        case Multivariate(sigma=float(sigma)):
            return replace(model, sigma=[sigma] * width_in(values))
        case Drift() if needs_estimates(model):
            return fit_drift(model, values, _sigma(values, None, "mad"))
    return model


def _center(values: Floats, weights: Floats | None) -> float:
    """The mean: a median would be one of the values, and quantised data would sit right on it."""
    observed = ~np.isnan(values)
    if not observed.any():
        return 0.0
    y, w = values[observed], None if weights is None else weights[observed]
    share = np.full(len(y), 1 / len(y)) if w is None else w / w.sum()
    return float(np.clip(share @ y, y.min(), y.max()))


def _size(counts: Floats) -> float:
    """1 / size = (variance - mean) / mean², pooled over short windows.

    Where a change inflates a window's variance, that of its differences is used instead.
    """
    length = min(SIZE_WINDOW, len(counts))
    if length < 3:
        return LARGEST_SIZE
    windows = counts[: len(counts) // length * length].reshape(-1, length)
    mean, variance = windows.mean(axis=1), windows.var(axis=1, ddof=1)
    local = (np.diff(windows) ** 2).mean(axis=1) / 2
    variance = np.where(variance > 1.5 * local, local, variance)
    weight = (1 + mean) ** -2
    excess, square = weight @ (variance - mean), weight @ (mean**2 - variance / length)
    return float(np.clip(square / excess, 1e-3, LARGEST_SIZE)) if excess > 0 else LARGEST_SIZE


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
