"""An engine's best segmentation, as arrays."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fpopstream.cengine.engine import Engine, Floats


class SegmentTable(NamedTuple):
    """Each array has a row for each segment, from `Engine.segments` and `segment_details`."""

    spans: NDArray[np.void]
    parameters: Floats
    evidence: Floats
    sigmas: Floats
    slopes: Floats
    spreads: Floats


class Solution(NamedTuple):
    """`is_calibrated` says that the engine estimated the noise, and gave its sigmas in that."""

    table: SegmentTable
    observations: int
    leading_gaps: int
    objective: float
    cost: float
    exact: bool
    is_calibrated: bool

    @classmethod
    def of(cls, engine: Engine) -> Self:
        summary = engine.summary()
        return cls(
            SegmentTable(*engine.segments(), *engine.segment_details()),
            summary.observations,
            summary.leading_gaps,
            summary.objective,
            summary.cost,
            summary.exact,
            bool(engine.noise()),
        )

    @property
    def starts(self) -> NDArray[np.intp]:
        return np.array(self.table.spans["start"], np.intp)
