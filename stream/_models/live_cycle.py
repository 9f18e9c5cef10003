"""A snapshot of the cycle that a detector has learnt, from which a fitted line can be drawn."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpopstream.cengine.engine import Floats


class LiveCycle(NamedTuple):
    """For each channel, the period in observations, and evenly spaced values over one period.

    The values start at the observation `start`. A channel without a cycle has the period 0.
    `durations` has each period in seconds, or 0 if the cycle follows the index.
    """

    start: int
    periods: list[float]
    shapes: list[Floats]
    durations: Sequence[float] = ()

    def at(self, indices: NDArray[np.int64], elapsed: Floats | None = None) -> Floats:
        """Return a column for each channel.

        `elapsed` has the seconds from `start` to each index. Without it, the observations are
        taken to be evenly spaced.
        """
        table = np.zeros((len(indices), len(self.periods)))
        for k in np.flatnonzero(self.periods).tolist():
            if elapsed is not None and self.durations and self.durations[k]:
                phases = elapsed / self.durations[k]
            else:
                phases = (indices - self.start) / self.periods[k]
            shape = self.shapes[k]
            table[:, k] = np.interp(phases, np.arange(len(shape)) / len(shape), shape, period=1)
        return table
