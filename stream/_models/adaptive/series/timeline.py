"""Where the observations lie in time, on the three axes that trends and cycles follow."""

from typing import Literal, NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats

from .arrays import Indices, prefix_sums, sample, typical_size

LONG_GAP = 8  # times the median step

AxisName = Literal["indices", "ticks", "local"]


class Timeline(NamedTuple):
    """`indices` counts observations, gaps included. `ticks` is the time in usual steps, and never
    falls. With dates, `local` is the local clock and `step` the usual step, both in seconds.
    Without them, `ticks` is the index, `local` is None and `step` is 1. `spacing` is the mean
    number of steps from one selected value to the next, long gaps aside.
    """

    indices: Floats
    ticks: Floats
    local: Floats | None
    step: float
    spacing: float = 1.0

    def select(self, rows: Indices) -> "Timeline":
        """`rows` are in order, and distinct."""
        if len(rows) == len(self.indices):
            return self
        indices = self.indices[rows]
        ticks = indices if self.local is None else self.ticks[rows]
        local = None if self.local is None else self.local[rows]
        steps = sample(np.diff(indices)) if len(rows) > 1 else np.ones(1)
        spacing = float(np.minimum(steps, LONG_GAP * np.median(steps)).mean())
        return Timeline(indices, ticks, local, self.step, spacing)


def read_timeline(count: int, clock: Floats | None) -> Timeline:
    """A time that is missing is interpolated. A clock that steps back counts as one usual step."""
    index = np.arange(count, dtype=np.float64)
    dated = np.empty(0, np.intp) if clock is None else np.flatnonzero(~np.isnan(clock[:, 0]))
    if clock is None or len(dated) == 0:
        return Timeline(index, index, None, 1.0)
    step = typical_size(np.diff(clock[dated, 0]) / np.diff(dated)) or 1.0
    seconds, offsets = clock.T
    if len(dated) < count:
        seconds, offsets = (np.interp(index, dated, column[dated]) for column in clock.T)
        seconds += step * (index - np.clip(index, dated[0], dated[-1]))
    steps = np.diff(seconds) / step
    ticks = prefix_sums(np.where(steps < 0, 1, steps)) if steps.any() else index
    return Timeline(index, ticks, seconds + offsets, step)
