"""The standard deviation of the noise: its checks as a key, and its estimate from a series.

The estimates use differences between neighbours, so changes in level barely affect them.
"""

import math
from functools import partial
from typing import Literal, get_args

import numpy as np

from fpopstream._base import checks
from fpopstream._base.errors import ModelError
from fpopstream.cengine.engine import MAX_CHANNELS, Floats
from fpopstream.cengine.series import STEPS, Numbers

from .quantiles import median

SigmaMethod = Literal["mad", "sd", "hall"]

SIGMA_RANGE = (1e-305, 1e305)  # as fpop_model documents it
# An engine that only checks values gets this while sigma is unknown. It admits every finite value.
PERMISSIVE_SIGMA = 1e210
MAD_TO_SIGMA = 1.4826
SCALE = 1 / 16  # This is exact, and keeps differences of the largest floats from overflowing.
ROUNDING_MARGIN = 4  # An estimate this far above the largest error of rounding is surely noise.
HALL_FILTER = np.array([0.1942, 0.2809, 0.3832, -0.8582])
NOISELESS_SIGMA = 1e-6  # as a share of the data's range, where no noise can be seen at all


def check_sigma_method(method: object) -> None:
    checks.choice("sigma_method", method, get_args(SigmaMethod))


def check_sigmas(key: str, value: object) -> float | tuple[float, ...]:
    """Check a sigma that is one number, or a list with a number for each channel."""
    if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) == 0:
        return checks.number(key, value, *SIGMA_RANGE)
    sigmas = checks.items(key, value)
    if not 1 <= len(sigmas) <= MAX_CHANNELS:
        raise ModelError(f"sigma must list 1 to {MAX_CHANNELS} channels, not {len(sigmas)}")
    return tuple(checks.number(key, sigma, *SIGMA_RANGE) for sigma in sigmas)


def noise_sigma(values: Floats, weights: Floats | None, method: SigmaMethod) -> float:
    """Estimate sigma at a weight of 1, from one channel that has been checked. It is never 0."""
    if np.isnan(values).any():
        observed = ~np.isnan(values)
        values, weights = values[observed], None if weights is None else weights[observed]
    lowest, highest = float(values.min(initial=math.inf)), float(values.max(initial=-math.inf))
    if lowest >= highest:
        return 1.0  # every sigma gives the same answer
    sigma = _mad_of_steps(values, weights) if method == "mad" else 0.0
    max_weight = 1 if weights is None else float(weights.max())
    max_rounding = math.ulp(max(-lowest, highest) * SCALE) * math.sqrt(max_weight)
    if len(values) == 2 or sigma <= ROUNDING_MARGIN * max_rounding:
        sigma = _sigma_by_moments(values * SCALE, weights, method, sigma)
    return min(max(sigma / SCALE, SIGMA_RANGE[0]), SIGMA_RANGE[1])


def _mad_of_steps(values: Floats, weights: Floats | None) -> float:
    if weights is None:
        steps = partial(Numbers, values, STEPS, scale=SCALE, divisor=math.sqrt(2))
    else:
        steps = partial(Numbers, _weighted_steps(values * SCALE, 1 / weights))
    return MAD_TO_SIGMA * median(steps(center=median(steps()).value, absolute=True)).value


def _weighted_steps(y: Floats, variance: Floats) -> Floats:
    return np.asarray(np.diff(y) / np.sqrt(variance[1:] + variance[:-1]))


def _sigma_by_moments(y: Floats, weights: Floats | None, method: SigmaMethod, mad: float) -> float:
    """Apply `sd` or `hall`, or fall back on `sd` if the estimate `mad` may be only rounding."""
    variance = np.ones(len(y)) if weights is None else 1 / weights
    steps, sigma = _weighted_steps(y, variance), mad
    # Rounding alone makes the steps of a noiseless ramp differ by about this much.
    rounding = median(Numbers(np.spacing(np.abs(y)) / np.sqrt(variance))).value
    if method == "hall" and len(y) >= len(HALL_FILTER):
        # The published coefficients sum to 0.0001, which would let the level leak in. The same
        # filter applied to the differences has a sum of exactly 0.
        filtered = np.correlate(np.diff(y), np.cumsum(HALL_FILTER)[:-1])
        sigma = root_mean_square(filtered / np.sqrt(np.correlate(variance, HALL_FILTER**2)))
    if sigma <= 2 * rounding and len(steps) > 1:  # the method is `sd`, or another one saw no noise
        sigma = root_mean_square(steps - steps.mean()) * math.sqrt(len(steps) / (len(steps) - 1))
    if len(steps) == 1:
        sigma = abs(float(steps[0]))  # a lone step cannot be told from noise
    elif sigma <= 2 * rounding:
        sigma = max(sigma, NOISELESS_SIGMA * float(np.ptp(y)))
    return sigma


def root_mean_square(x: Floats) -> float:
    scale = float(np.abs(x).max())
    return scale and scale * math.sqrt(np.mean((x / scale) ** 2))
