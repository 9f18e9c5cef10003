"""The public estimators of a series' noise."""

from typing import Any

from ._base.interrupts import interruptibly
from ._data.observations import as_series
from ._feeding import check_series
from ._models.drift import Drift
from ._models.mean import Mean
from ._statistics.sigma import SigmaMethod, check_sigma_method, noise_sigma


def estimate_sigma(y: Any, method: SigmaMethod = "mad", *, weights: Any = None) -> float:
    """Estimate the standard deviation of the noise in `y`. The estimate is never 0.

    `mad` and `sd` are those of the first differences, over √2; `hall` is the root mean square
    after Hall's filter. Gaps are skipped. With `weights`, the estimate is for a weight of 1.

    >>> round(estimate_sigma([0, 1, 0, 2, 50, 51, 49, 50]), 2)
    1.05
    """
    check_sigma_method(method)
    values, weights = as_series(y, weights, 0)
    check_series(Mean(), values, weights)
    return interruptibly(lambda: noise_sigma(values, weights, method), values.size)


def estimate_drift(y: Any) -> Drift:
    """Estimate `sigma`, `drift_sigma` and `phi`, in a way that jumps and spikes barely affect.

    >>> import numpy as np
    >>> noise = np.random.default_rng(0).normal(0, 2, 10_000)
    >>> round(estimate_drift(noise).sigma, 1)
    2.0
    """
    values, _ = as_series(y, None, 0)
    check_series(Drift(), values, None)
    return interruptibly(lambda: Drift()._with_estimates(values, None), values.size)
