"""A whole series with its model filled in, ready for the engine to solve once or many times."""

from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from fpopstream._data.observations import channel_count_of, observed_count
from fpopstream._feeding import check_length, check_series, feed, finish_engine
from fpopstream._models.base import BaseModel
from fpopstream._results.segmentation import Segmentation, Series, Trace, build_segmentation
from fpopstream._search.pieces import is_worth_splitting
from fpopstream._search.solution import Solution
from fpopstream.cengine.engine import TRACE, EngineError, Floats


@dataclass(frozen=True)
class Problem:
    """`model`, `values` and `weights` are the engine's, and `series` is the caller's own data.

    `calibrated_from` is the caller's model, if that handed the engine another one.
    """

    model: BaseModel
    values: Floats
    weights: Floats | None
    calibrated_from: BaseModel | None
    series: Series

    def reported_model(self) -> BaseModel:
        if self.calibrated_from is None:
            return self.model
        return msgspec.structs.replace(self.calibrated_from, penalty=self.model.penalty)

    def with_keys(self, **keys: Any) -> "Problem":
        return replace(self, model=msgspec.structs.replace(self.model, **keys))

    def solve(self, trace: bool = False) -> Segmentation:
        steps = np.empty(len(self.values), TRACE) if trace else None
        times = self.series.times
        return build_segmentation(
            self._search(steps),
            self.reported_model(),
            None if times is None else times.__getitem__,
            self.series,
            None if steps is None else Trace(*(steps[name] for name in Trace.__struct_fields__)),
        )

    def _search(self, trace: Any) -> Solution:
        model, values, weights = self.model, self.values, self.weights
        if trace is None and is_worth_splitting(len(values), model._min_piece(values)):
            try:
                return model._search(values, weights)
            except EngineError:
                check_series(model, values, weights)  # which names the first bad value
                raise
        engine = model._start_engine(channel_count_of(values))
        engine.foresee(values, weights)
        feed(engine, model, values, weights, trace)
        finish_engine(engine, model)
        return Solution.of(engine)


def build_problem(
    model: BaseModel, values: Floats, weights: Floats | None, series: Series
) -> Problem:
    """Estimate what the model leaves out, from the whole series."""
    if model._needs_estimates() or model._calibrates:
        check_series(model, values, weights)
    if model._compiled_graph():
        check_length(model, observed_count(values))
    return Problem(*model._prepare_series(values, weights), series)
