"""A snapshot of the cycle that a detector has learnt, from which a fitted line can be drawn."""

from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats


class LiveCycle(NamedTuple):
    """For each channel, the period in observations, and evenly spaced values over one period.

    The values start at the observation `start`. A channel without a cycle has the period 0.
    """

    start: int
    periods: list[float]
    shapes: list[Floats]

    def at(self, indices: Floats) -> Floats:
        """Return a column for each channel. The observations are taken to be evenly spaced."""
        columns = [
            np.interp(
                (indices - self.start) / period,
                np.arange(len(shape)) / len(shape),
                shape,
                period=1,
            )
            if period
            else np.zeros(len(indices))
            for period, shape in zip(self.periods, self.shapes, strict=True)
        ]
        return np.column_stack(columns)
