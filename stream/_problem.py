"""A whole series with its model filled in: what the engine is given, to be solved once or often."""

from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from ._auto import calibrate
from ._estimate import with_estimates
from ._feeding import check_length, check_series, feed, finish_engine
from ._models import Auto, Mean, Model, Multivariate, needs_estimates
from ._observations import observed_rows
from ._penalty import with_penalty
from ._result import Segmentation, Series, Trace, read_segmentation
from ._setup import plan, start_engine, width_in
from .cengine.engine import TRACE, Floats


@dataclass(frozen=True)
class Problem:
    model: Model
    values: Floats
    weights: Floats | None
    series: Series
    auto: Auto | None = None  # what a result shows, if calibration made this problem

    def shown(self) -> Model:
        return (
            self.model
            if self.auto is None
            else msgspec.structs.replace(self.auto, penalty=self.model.penalty)
        )

    def under(self, **keys: Any) -> "Problem":
        return replace(self, model=msgspec.structs.replace(self.model, **keys))

    def solve(self, trace: bool = False) -> Segmentation:
        engine, times = start_engine(self.model, width_in(self.values), None), self.series.times
        steps = np.empty(len(self.values), TRACE) if trace else None
        feed(engine, self.model, self.values, self.weights, steps)
        finish_engine(engine, self.model)
        return read_segmentation(
            engine,
            self.shown(),
            None if times is None else times.__getitem__,
            self.series,
            None
            if steps is None
            else Trace(steps["objective"], steps["last_change"], steps["candidates"]),
        )


def _search(values: Floats, weights: Floats, penalty: float) -> list[int]:
    engine = start_engine(Mean(sigma=1, penalty=penalty), 1, None)
    engine.feed(values, weights)
    return list(engine.segments()[0]["start"][1:])


def pose(model: Model, values: Floats, weights: Floats | None, series: Series) -> Problem:
    """Estimate what the model leaves out, from the whole series."""
    if needs_estimates(model) or isinstance(model, Auto):
        check_series(model, values, weights)
    if isinstance(model, Auto):
        found = calibrate(values, weights, _search, model.horizon)
        penalty, single = (
            found.penalty if model.penalty is None else model.penalty,
            values.ndim == 1,
        )
        exact = (
            Mean(sigma=found.sigma[0], penalty=penalty)
            if single
            else Multivariate(sigma=found.sigma, penalty=penalty)
        )
        shown = msgspec.structs.replace(model, sigma=found.noise[0] if single else found.noise)
        return Problem(exact, found.values, found.weights, series, shown)
    model = with_estimates(model, values, weights)
    if model.penalty is None or plan(model):
        observed = int(np.count_nonzero(observed_rows(values)))
        check_length(model, observed)
        model = with_penalty(model, observed, width_in(values))
    return Problem(model, values, weights, series)
