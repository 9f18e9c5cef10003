"""The `mean` kind: shifts in level under Gaussian noise."""

from typing import Any, Self

import msgspec

from fpopstream._base import checks
from fpopstream._base.checks import Bounds, Interval, interval, validate
from fpopstream._statistics.sigma import (
    PERMISSIVE_SIGMA,
    SIGMA_RANGE,
    SigmaMethod,
    check_sigma_method,
    noise_sigma,
)
from fpopstream.cengine.engine import Floats

from .simulator import GaussianSimulator
from .univariate import Univariate


class MeanSimulator(GaussianSimulator):
    keys = (*GaussianSimulator.keys, "decay")


class Mean(Univariate, frozen=True, kw_only=True, tag="mean"):
    """Shifts in level under Gaussian noise: loss = ((y - mean) / sigma)².

    Without `sigma`, it is estimated by `sigma_method`. Without `penalty`, the price of a change
    follows from `horizon`, the stretch of observations in which about one false change is
    acceptable.

    >>> Mean(sigma=0.5, penalty=20)
    Mean(penalty=20.0, sigma=0.5)
    """

    sigma: float | None = None
    sigma_method: SigmaMethod = "mad"

    estimable = ("sigma",)
    _simulator = MeanSimulator
    _gap_is_ratio = False
    _takes_any_number = True
    _min_plain_piece = 1 << 17

    def __post_init__(self) -> None:
        validate(self, "sigma", checks.number, *SIGMA_RANGE)
        check_sigma_method(self.sigma_method)
        super().__post_init__()

    def _check_outlier_slope(self, slope: float | None) -> None:
        """Any slope is allowed."""

    def _parameter_interval(self, bounds: Bounds | None, key: str) -> Interval:
        return interval(bounds)

    def _with_estimates(self, values: Floats, weights: Floats | None) -> Self:
        if self.sigma is not None:
            return self
        return msgspec.structs.replace(self, sigma=noise_sigma(values, weights, self.sigma_method))

    def _engine_fields(self, channel_count: int) -> dict[str, Any]:
        return super()._engine_fields(channel_count) | {"sigma": self.sigma or PERMISSIVE_SIGMA}
