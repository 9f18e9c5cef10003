"""The `exponential` kind: changes in the rate of arrivals."""

from collections.abc import Iterable, Iterator

import numpy as np

from fpopstream.cengine.engine import Floats

from .band import TAIL_SHARE, Band
from .simulator import Chunk, Draw, Simulator
from .univariate import Univariate, explain_bad_nonnegative


class ExponentialSimulator(Simulator):
    keys = ("decay",)
    default_parameters = (1, 5)
    parameter_range = (1e-100, 1e100)

    def draw(self, random: "np.random.Generator", chunks: Iterable[Chunk]) -> Iterator[Draw]:
        for rate, _, _ in chunks:
            yield Draw(random.exponential(1 / rate), rate, 1 / rate)

    def outlier_offsets(self, random: "np.random.Generator", sizes: Floats) -> Floats:
        return sizes


class Exponential(Univariate, frozen=True, kw_only=True, tag="exponential"):
    """Changes in the rate of arrivals, from the times between them: loss = y rate - log rate."""

    parameter_name = "rate"
    loss_scale = 0.5
    _simulator = ExponentialSimulator

    def _min_piece(self, values: Floats) -> int | None:
        """What a waiting time of 0 counts as depends on all earlier values."""
        return None if (values == 0).any() else super()._min_piece(values)

    def _explain_bad_value(self, value: float) -> str:
        return explain_bad_nonnegative("waiting time", value, self.kind)

    def _plot_lines(self, fitted: Floats) -> tuple[str, list[Floats]]:
        return "mean (1 / rate)", [self._noise_band(fitted, None).line]

    def _noise_band(self, fitted: Floats, spreads: Floats | None) -> Band:
        return Band(1 / fitted, -np.log1p(-TAIL_SHARE) / fitted, -np.log(TAIL_SHARE) / fitted)
