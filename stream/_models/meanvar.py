"""The `meanvar` kind: each segment has its own mean and its own variance."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import msgspec
import numpy as np

from fpopstream._base import checks
from fpopstream._base.checks import validate
from fpopstream._base.errors import ModelError
from fpopstream._statistics.resolution import resolution
from fpopstream._statistics.sigma import PERMISSIVE_SIGMA, SIGMA_RANGE, noise_sigma
from fpopstream.cengine.engine import Floats

from .base import Aspect, BaseModel, Change, Observed
from .simulator import CYCLE_KEYS, Chunk, Draw, Simulator, number_cycle

DEFAULT_MIN_SIZE = 2
NOISE_SHARE = 0.1  # the estimate of min_sigma, as a share of the noise
# And as a share of the resolution. From here up, a run of equal readings gains no more than the
# chance of such a run warrants, whatever the noise.
RESOLUTION_SHARE = 0.7


class MeanVarSimulator(Simulator):
    """By default the spread and the level change in turn."""

    keys = ("spreads", *CYCLE_KEYS)
    default_parameters = (0, 0, 6, 6)

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.spreads = number_cycle("spreads", given.get("spreads", (1, 3, 3, 1)), 0, 1e299)

    def draw(self, random: "np.random.Generator", chunks: Iterable[Chunk]) -> Iterator[Draw]:
        for means, segments, _ in chunks:
            spread = self.spreads[segments % len(self.spreads)]
            yield Draw(means + spread * random.standard_normal(len(means)), means, spread)


class MeanVar(BaseModel, frozen=True, kw_only=True, tag="meanvar"):
    """Changes in level, in spread, or in both: loss = ((y - mean) / spread)² + 2 log spread.

    No segment's spread is below `min_sigma`, which keeps equal values from costing minus infinity.
    Left out, it is estimated from the data's noise and resolution. `min_size` is 2 unless given.
    """

    min_sigma: float | None = None
    min_size: int | None = None

    estimable = ("min_sigma",)
    _simulator = MeanVarSimulator
    _penalty_margin = 4  # because a few values that happen to be close gain much under a low floor

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.min_sigma, int | float) and self.min_sigma <= 0:
            raise ModelError(
                f"min_sigma must be above 0, not {self.min_sigma}, or equal values would cost "
                "minus infinity; leave it out to have it estimated"
            )
        validate(self, "min_sigma", checks.number, *SIGMA_RANGE)
        validate(self, "min_size", checks.count, 1)

    def _min_segment_size(self) -> int:
        return self.min_size or DEFAULT_MIN_SIZE

    def _parameter_count(self, channel_count: int) -> int:
        return 2

    def _with_estimates(self, values: Floats, weights: Floats | None) -> Self:
        if self.min_sigma is not None:
            return self
        observed = Observed.of(values, weights)
        typical_weight = float(np.median(observed.weights)) if len(observed.rows) else 1
        min_sigma = max(
            NOISE_SHARE * noise_sigma(values, weights, "mad") / math.sqrt(typical_weight),
            RESOLUTION_SHARE * resolution(observed.rows[:, 0]),
        )
        return msgspec.structs.replace(self, min_sigma=float(np.clip(min_sigma, *SIGMA_RANGE)))

    def _engine_fields(self, channel_count: int) -> dict[str, Any]:
        return super()._engine_fields(channel_count) | {
            "min_sigma": self.min_sigma or PERMISSIVE_SIGMA,
            "min_size": self._min_segment_size(),
        }

    def _explain_bad_value(self, value: float) -> str:
        return f"the value {value:g} is beyond this model's range of 1e100 min_sigma"

    def _can_collapse_constant_run(self) -> bool:
        return False

    def _shift_size(self, change: Change) -> float:
        spread_shift = (change.spread_after or 0) - (change.spread_before or 0)
        return max(super()._shift_size(change), abs(spread_shift))

    def _suffix_costs(self, part: Observed) -> Floats:
        unit = self.min_sigma or 1
        y, w = (part.rows[::-1, 0] - part.rows[-1, 0]) / unit, part.weights[::-1]
        total = np.cumsum(w)
        scatter = np.cumsum(w * y**2) - np.cumsum(w * y) ** 2 / total
        variance = np.maximum(scatter / total, 1)
        costs = scatter / variance + total * (np.log(variance) + 2 * math.log(unit))
        return np.asarray(costs[::-1])

    def _segment_fields(self, part: Observed) -> dict[str, Any]:
        y, unit = part.rows[:, 0], self.min_sigma or 1
        mean = float(y[0] + np.average(y - y[0], weights=part.weights))
        variance = np.average(((y - mean) / unit) ** 2, weights=part.weights)
        return {"parameter": mean, "spread": unit * math.sqrt(max(variance, 1))}

    def _aspect_between(self, before: Observed, after: Observed) -> Aspect:
        """A change is one of spread if sharing a variance costs more than then sharing a mean."""
        old, new = self._segment_fields(before), self._segment_fields(after)
        share = after.weights.sum() / (before.weights.sum() + after.weights.sum())
        ratio = new["spread"] / old["spread"]
        shift = (new["parameter"] - old["parameter"]) / old["spread"]
        pooled = 1 - share + share * ratio**2
        spread_cost = math.log(pooled) - 2 * share * math.log(ratio)
        level_cost = math.log1p(share * (1 - share) * shift**2 / pooled)
        return "spread" if spread_cost > level_cost else "level"
