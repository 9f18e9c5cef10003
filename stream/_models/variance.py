"""The `variance` kind: changes in spread around a fixed level."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import msgspec
import numpy as np

from fpopstream._base import checks
from fpopstream._base.checks import validate
from fpopstream.cengine.engine import Floats

from .band import Band, normal_band
from .base import BaseModel
from .mean import Mean
from .simulator import Chunk, Draw, Simulator
from .univariate import Univariate


class VarianceSimulator(Simulator):
    keys = ("center", "decay")
    default_parameters = (1, 9)
    parameter_range = (0, 1e100)

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.center = self.number("center", 0, -1e300, 1e300)

    def draw(self, random: "np.random.Generator", chunks: Iterable[Chunk]) -> Iterator[Draw]:
        for variance, _, _ in chunks:
            spread = np.sqrt(variance)
            yield Draw(random.normal(self.center, spread), variance, spread)


class Variance(Univariate, frozen=True, kw_only=True, tag="variance"):
    """Changes in spread around a fixed `center`: loss = (y - center)² / variance + log variance."""

    center: float | None = None

    parameter_name = "variance"
    estimable = ("center",)
    _simulator = VarianceSimulator

    def __post_init__(self) -> None:
        validate(self, "center", checks.number, -1e308, 1e308)
        super().__post_init__()

    def _with_estimates(self, values: Floats, weights: Floats | None) -> Self:
        if self.center is not None:
            return self
        return msgspec.structs.replace(self, center=_estimate_center(values, weights))

    def _engine_fields(self, channel_count: int) -> dict[str, Any]:
        return super()._engine_fields(channel_count) | {"center": self.center or 0}

    def _min_piece(self, values: Floats) -> int | None:
        """What a deviation of 0 counts as depends on all earlier values."""
        return None if (values == self.center).any() else super()._min_piece(values)

    def _checking_model(self, channel_count: int) -> BaseModel:
        """Until the center is known, a value only has to be finite."""
        return Mean() if self.center is None else self

    def _explain_bad_value(self, value: float) -> str:
        return f"the value {value:g} is not between 1e-50 and 1e50 from the center; rescale it"

    def _plot_lines(self, fitted: Floats) -> tuple[str, list[Floats]]:
        center, band = self.center or 0, 2 * np.sqrt(fitted)
        return "center ± 2 sd", [center + band, center - band]

    def _noise_band(self, fitted: Floats, spreads: Floats | None) -> Band:
        return normal_band(np.full(fitted.shape, self.center or 0.0), np.sqrt(fitted))


def _estimate_center(values: Floats, weights: Floats | None) -> float:
    """Return the weighted mean.

    A median would equal one of the values, so many quantised readings would have no deviation.
    """
    observed = ~np.isnan(values)
    if not observed.any():
        return 0.0
    y, w = values[observed], None if weights is None else weights[observed]
    share = np.full(len(y), 1 / len(y)) if w is None else w / w.sum()
    return float(np.clip(share @ y, y.min(), y.max()))
