"""The `poisson` kind: changes in the rate of counts."""

from collections.abc import Iterable, Iterator

import numpy as np

from fpopstream.cengine.engine import Floats

from .band import Band, count_band
from .simulator import CYCLE_KEYS, Chunk, Draw, Simulator
from .univariate import Univariate, explain_bad_nonnegative


class PoissonSimulator(Simulator):
    keys = ("decay", "counter", *CYCLE_KEYS)
    default_parameters = (2, 10)
    parameter_range = (0, 1e15)

    def amplitude(self, parameters: Floats) -> float:
        lowest = 0 if "decay" in self.given else float(parameters.min())  # no rate may be negative
        return self.number("amplitude", lowest / 2, 0, lowest)

    def draw(self, random: "np.random.Generator", chunks: Iterable[Chunk]) -> Iterator[Draw]:
        for rate, _, _ in chunks:
            yield Draw(random.poisson(rate).astype(float), rate, np.sqrt(rate + 1))

    def outlier_offsets(self, random: "np.random.Generator", sizes: Floats) -> Floats:
        return np.ceil(sizes)


class Poisson(Univariate, frozen=True, kw_only=True, tag="poisson"):
    """Changes in the rate of counts: loss = rate - y log rate."""

    parameter_name = "rate"
    loss_scale = 0.5
    _simulator = PoissonSimulator
    _zero_count_parameter = 0

    def _explain_bad_value(self, value: float) -> str:
        return explain_bad_nonnegative("count", value, self.kind)

    def _noise_band(self, fitted: Floats, spreads: Floats | None) -> Band:
        return count_band(fitted, 1)
