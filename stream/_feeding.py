"""Checks, feeds and finishes an engine, and turns its errors into DataErrors that say why."""

import functools
from typing import Any

import numpy as np

from ._base.errors import DataError
from ._data.observations import channel_count_of
from ._models.base import BaseModel
from .cengine.engine import BAD_TIME, BAD_VALUE, BAD_WEIGHT, NO_PATH, Engine, EngineError, Floats


def check_series(model: BaseModel, values: Floats, weights: Floats | None, first: int = 0) -> None:
    """Refuse what the model's engine would. `first` is the first value's index in its stream."""
    engine = _checking_engine(model, model._channel_count() or channel_count_of(values))
    try:
        engine.check(values, weights)
    except EngineError as error:
        raise _data_error(error, model, values, weights, first) from None


def check_length(model: BaseModel, observed: int) -> None:
    """Refuse a series that is too short to reach an end of the model's graph."""
    graph = model._compiled_graph()
    if graph and 0 < observed < graph.min_length:
        raise DataError(
            f"the series is too short for its graph: it has {observed} values, and the shortest "
            f"path to an end takes {graph.min_length}"
        )


def feed(
    engine: Engine,
    model: BaseModel,
    values: Floats,
    weights: Floats | None,
    trace: Any = None,
    repeats: int = 1,
    dates: Floats | None = None,
) -> None:
    """With `repeats` above 1, the batch is one observation, fed that many times in one step."""
    first = engine.observations()
    try:
        if repeats > 1 and weights is not None:
            engine.feed_run(values, float(weights[0]), repeats)
        else:
            engine.feed(values, weights, trace, dates)
    except EngineError as error:
        raise _data_error(error, model, values, weights, first) from None


def finish_engine(engine: Engine, model: BaseModel) -> None:
    try:
        engine.finish()
    except EngineError:
        summary = engine.summary()
        check_length(model, summary.observations - summary.gaps)
        raise DataError(
            "no path through the graph can end here: its gaps and bounds, or the series' length, "
            "rule out every end state"
        ) from None


@functools.lru_cache(maxsize=64)
def _checking_engine(model: BaseModel, channel_count: int) -> Engine:
    return model._checking_model(channel_count)._start_engine(channel_count)


def _data_error(
    error: EngineError, model: BaseModel, values: Floats, weights: Floats | None, first: int
) -> DataError:
    at, reason = error.position, str(error)
    if error.status == BAD_VALUE:
        row = values[at, :1] if model._uses_times() else np.atleast_1d(values[at])
        largest = float(row[np.nan_to_num(np.abs(row), posinf=np.inf).argmax()])
        if np.isinf(largest):
            reason = f"the value {largest} is not finite; use NaN or None for a missing one"
        else:
            reason = model._explain_bad_value(largest)
    elif error.status == BAD_WEIGHT and weights is not None:
        reason = model._explain_bad_weight(float(weights[at]))
    elif error.status == BAD_TIME and abs(values[at, 1]) > 1e30:
        reason = f"the time {values[at, 1]:g} is beyond this model's range of 1e30"
    elif error.status == BAD_TIME:
        reason = 'the time is earlier than the one before, which axis = "time" does not allow'
    elif error.status == NO_PATH:
        reason = "no path through the graph reaches this value: its edges end, or bounds forbid it"
    return DataError(reason, first + at)
