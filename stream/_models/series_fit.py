"""What a kind returns if it segments a whole series by a method of its own."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fpopstream.cengine.engine import Floats

# Gives the rows of `Clock.read_all`. It is a call, so that they need not be kept during the fit.
ClockReading = Callable[[], Floats | None]


class SeriesFit(NamedTuple):
    """The arrays from `starts` to `shifts` have a row for each segment.

    `aspects`, `evidence` and `shifts` describe the change at a segment's start, and mean nothing
    for the first. `levels`, `slopes`, `spreads` and `shifts` have a column for each channel.
    """

    starts: NDArray[np.intp]
    aspects: NDArray[np.intp]  # as in fpop_aspect
    evidence: Floats
    levels: Floats
    slopes: Floats
    spreads: Floats
    shifts: Floats  # in units of one observation's noise
    fitted: Floats  # in the shape of the values
    cycle: Floats | None  # the part of `fitted` that is a cycle
    adjusted: Callable[[], Floats]  # gives the values without their cycle, or a counter's rates
    cost: float
    penalty: float
    learnt: dict[str, Any]  # the keys that the result's model shows
    baselines: list[str]  # of each channel
