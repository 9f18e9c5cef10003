"""The `multivariate` kind: shifts in the level of several channels at once."""

from collections.abc import Sequence
from typing import Any, Literal, Self, get_args

import msgspec
import numpy as np

from fpopstream._base import checks
from fpopstream._base.checks import validate
from fpopstream._data.observations import channel_count_of, observed_rows
from fpopstream._statistics.sigma import (
    PERMISSIVE_SIGMA,
    SigmaMethod,
    check_sigma_method,
    check_sigmas,
    noise_sigma,
)
from fpopstream.cengine.engine import MAX_CHANNELS, Floats

from .base import Aspect, BaseModel, Observed
from .simulator import GaussianSimulator, number_array

Geometry = Literal["auto", "intersection", "exclusion", "disk"]  # in the order of fpop_geometry


class MultivariateSimulator(GaussianSimulator):
    keys = (*GaussianSimulator.keys, "channels")

    def observation_shape(self, sigma: Floats) -> tuple[int, ...]:
        """The first of `channels`, `sigma` and `parameters` to tell the channel count decides."""
        if "channels" in self.given:
            return (checks.count("channels", self.given["channels"], 1, MAX_CHANNELS),)
        if sigma.ndim:
            return (sigma.size,)
        rows = number_array("parameters", self.given.get("parameters", 0), *self.parameter_range)
        return (rows.shape[1] if rows.ndim > 1 else 2,)


class Multivariate(BaseModel, frozen=True, kw_only=True, tag="multivariate"):
    """Shifts in several channels at once: loss = Σ ((y[k] - mean[k]) / sigma[k])².

    `sigma` has a number per channel, or one for all. Every `geometry` gives the same answer, and
    `auto` is the fastest.
    """

    sigma: float | Sequence[float] | None = None
    sigma_method: SigmaMethod = "mad"
    geometry: Geometry = "auto"
    min_size: int | None = None

    estimable = ("sigma",)
    _simulator = MultivariateSimulator

    def __post_init__(self) -> None:
        super().__post_init__()
        validate(self, "sigma", check_sigmas)
        check_sigma_method(self.sigma_method)
        checks.choice("geometry", self.geometry, get_args(Geometry))
        validate(self, "min_size", checks.count, 1)

    def _channel_count(self) -> int | None:
        return len(self._channel_sigmas()) or None

    def _channel_sigmas(self) -> tuple[float, ...]:
        return self.sigma if isinstance(self.sigma, tuple) else ()

    def _min_segment_size(self) -> int:
        return self.min_size or 1

    def _with_estimates(self, values: Floats, weights: Floats | None) -> Self:
        if isinstance(self.sigma, float):
            return msgspec.structs.replace(self, sigma=[self.sigma] * channel_count_of(values))
        if self.sigma is not None:
            return self
        observed = observed_rows(values)
        channels = values[observed].reshape(-1, channel_count_of(values)).T
        weights = None if weights is None else weights[observed]
        sigmas = [noise_sigma(channel, weights, self.sigma_method) for channel in channels]
        return msgspec.structs.replace(self, sigma=sigmas)

    def _engine_fields(self, channel_count: int) -> dict[str, Any]:
        return super()._engine_fields(channel_count) | {
            "sigmas": np.broadcast_to(self.sigma or PERMISSIVE_SIGMA, channel_count).tolist(),
            "geometry": get_args(Geometry).index(self.geometry),
            "min_size": self.min_size or 0,
        }

    def _can_collapse_constant_run(self) -> bool:
        return self.min_size is None

    def _suffix_costs(self, part: Observed) -> Floats:
        """The sums run back from the last row and about it, so an offset loses no digits."""
        x, w = (part.rows[::-1] - part.rows[-1]) / np.array(self.sigma), part.weights[::-1, None]
        scatter = np.cumsum(w * x**2, 0) - np.cumsum(w * x, 0) ** 2 / np.cumsum(w, 0)
        return np.asarray(scatter.sum(axis=1)[::-1])

    def _segment_fields(self, part: Observed) -> dict[str, Any]:
        return {"parameter": tuple(np.average(part.rows, 0, part.weights).tolist())}

    def _aspect_between(self, before: Observed, after: Observed) -> Aspect:
        return "level"
