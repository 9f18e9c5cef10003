"""A segmentation, as `segment` and `Detector.segmentation` return it."""

from collections.abc import Callable
from itertools import repeat
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpopstream.cengine.engine import Engine, Floats

from ._models import Model

SHOWN = 10  # changepoints in a repr


class Segment(msgspec.Struct, frozen=True):
    """The observations from `start` up to but not including `end`.

    `start_time` and `end_time` are the times of the first and the last of them.
    """

    start: int
    end: int
    parameter: float
    state: str | None
    forced: bool
    start_time: Any
    end_time: Any


class Trace(msgspec.Struct, frozen=True, eq=False):
    """After each observation: the best objective, its last change (0 for none), and candidates."""

    objective: Floats
    last_change: NDArray[np.int64]
    candidates: NDArray[np.int64]


class Segmentation(msgspec.Struct, frozen=True, kw_only=True):
    """The best segmentation of a series.

    A changepoint is the index of the first observation of a new segment. `cost` is `objective`
    without the penalties. `exact` is false if a detector's limit cut the search short. `model` has
    its estimates filled in.
    """

    changepoints: list[int]
    segments: list[Segment]
    observations: int
    cost: float
    objective: float
    exact: bool
    model: Model
    trace: Trace | None

    def fitted(self) -> Floats:
        """The parameter at every index, from the first segment that `history` has kept."""
        if not self.segments:
            return np.full(self.observations, np.nan)
        lengths = [segment.end - segment.start for segment in self.segments]
        return np.repeat([segment.parameter for segment in self.segments], lengths)

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self.changepoints[:SHOWN]))
        if len(self.changepoints) > SHOWN:
            shown += f", … {len(self.changepoints) - SHOWN} more"
        return (
            f"Segmentation(changepoints=[{shown}], observations={self.observations}, "
            f"cost={self.cost:.6g}, objective={self.objective:.6g}, exact={self.exact})"
        )


def read_segmentation(
    engine: Engine, model: Model, time_at: Callable[[int], Any] | None, trace: Trace | None = None
) -> Segmentation:
    summary, (spans, parameters) = engine.summary(), engine.segments()
    starts, ends = spans["start"].tolist(), spans["end"].tolist()
    segments = map(
        Segment,
        starts,
        ends,
        parameters[:, 0].tolist(),
        repeat(None),
        spans["forced"].tolist(),
        map(time_at, starts) if time_at else repeat(None),
        (time_at(end - 1) for end in ends) if time_at else repeat(None),
    )
    return Segmentation(
        changepoints=[start for start in starts if start > 0],
        segments=list(segments),
        observations=summary.observations,
        cost=summary.cost,
        objective=summary.objective,
        exact=summary.exact,
        model=model,
        trace=trace,
    )
