"""The `negbin` kind: changes in counts that follow a negative binomial distribution."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import msgspec
import numpy as np

from fpopstream._base import checks
from fpopstream._base.checks import validate
from fpopstream._base.errors import ModelError
from fpopstream._graph.edge import Edge
from fpopstream.cengine.engine import Floats

from .band import Band, count_band
from .simulator import Chunk, Draw, Simulator
from .univariate import Univariate, explain_bad_nonnegative

SIZE_RANGE = (1e-10, 1e10)
POISSON_LIKE_SIZE = 1e6  # the estimate for counts that vary no more than Poisson's
WINDOW = 50  # values over which the estimate takes the mean to be constant


class NegBinSimulator(Simulator):
    keys = ("size", "counter")
    default_parameters = (0.7, 0.2)
    parameter_range = (1e-5, 1)

    def __init__(self, given: Mapping[str, Any]) -> None:
        super().__init__(given)
        self.size = self.number("size", 5, *SIZE_RANGE)

    def draw(self, random: "np.random.Generator", chunks: Iterable[Chunk]) -> Iterator[Draw]:
        for probability, _, _ in chunks:
            counts = random.negative_binomial(self.size, probability).astype(float)
            variance = self.size * (1 - probability) / probability**2
            yield Draw(counts, probability, np.sqrt(variance + 1))

    def outlier_offsets(self, random: "np.random.Generator", sizes: Floats) -> Floats:
        return np.ceil(sizes)


class NegBin(Univariate, frozen=True, kw_only=True, tag="negbin"):
    """Changes in counts that vary more than Poisson's: loss = -size log p - y log(1 - p).

    The parameter p is the probability of success. The mean count is size (1 - p) / p.
    """

    size: float | None = None

    parameter_name = "probability"
    loss_scale = 0.5
    estimable = ("size",)
    _simulator = NegBinSimulator
    _max_parameter = 1
    _zero_count_parameter = 1

    def __post_init__(self) -> None:
        validate(self, "size", checks.number, *SIZE_RANGE)
        super().__post_init__()

    def _check_edge(self, edge: Edge) -> None:
        """A gap or a decay would make cost functions that the engine's pieces cannot represent."""
        if edge.gap or edge.decay not in (None, 1):
            raise ModelError("negbin takes no gap or decay")
        super()._check_edge(edge)

    def _with_estimates(self, values: Floats, weights: Floats | None) -> Self:
        if self.size is not None:
            return self
        return msgspec.structs.replace(self, size=_estimate_size(values[~np.isnan(values)]))

    def _engine_fields(self, channel_count: int) -> dict[str, Any]:
        return super()._engine_fields(channel_count) | {"size": self.size or 1}

    def _explain_bad_value(self, value: float) -> str:
        return explain_bad_nonnegative("count", value, self.kind)

    def _plot_lines(self, fitted: Floats) -> tuple[str, list[Floats]]:
        return "mean count", [self._mean_count(fitted)]

    def _noise_band(self, fitted: Floats, spreads: Floats | None) -> Band:
        return count_band(self._mean_count(fitted), 1 / fitted)

    def _mean_count(self, probability: Floats) -> Floats:
        return (self.size or np.nan) * (1 - probability) / probability


def _estimate_size(counts: Floats) -> float:
    """Pool 1 / size = (variance - mean) / mean² over short windows.

    Where a change inflates a window's variance, that of its differences is used instead.
    """
    length = min(WINDOW, len(counts))
    if length < 3:
        return POISSON_LIKE_SIZE
    windows = counts[: len(counts) // length * length].reshape(-1, length)
    mean, variance = windows.mean(axis=1), windows.var(axis=1, ddof=1)
    from_differences = (np.diff(windows) ** 2).mean(axis=1) / 2
    variance = np.where(variance > 1.5 * from_differences, from_differences, variance)
    weight = (1 + mean) ** -2
    excess, square = weight @ (variance - mean), weight @ (mean**2 - variance / length)
    if not excess > 0:
        return POISSON_LIKE_SIZE
    return float(np.clip(square / excess, 1e-3, POISSON_LIKE_SIZE))
