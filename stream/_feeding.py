"""Checking, feeding and finishing an engine, with its refusals put in the caller's terms."""

import functools
from typing import Any

import numpy as np

from ._errors import DataError
from ._models import (
    Auto,
    Drift,
    Mean,
    Model,
    Multivariate,
    Variance,
    needs_estimates,
)
from ._setup import plan, start_engine, width_in, width_of
from .cengine.engine import (
    BAD_VALUE,
    BAD_WEIGHT,
    NO_PATH,
    Engine,
    EngineError,
    Floats,
)


@functools.lru_cache(maxsize=64)
def _checker(model: Model, width: int) -> Engine:
    if isinstance(model, Auto) or (isinstance(model, Variance) and needs_estimates(model)):
        model = Mean() if width == 1 else Multivariate()  # all that can be said is: be finite
    return start_engine(model, width, None)


def check_series(model: Model, values: Floats, weights: Floats | None, first: int = 0) -> None:
    try:
        _checker(model, width_of(model) or width_in(values)).check(values, weights)
    except EngineError as refusal:
        raise _refused(refusal, model, values, weights, first) from None


def _bad_value(model: Model, row: Floats) -> str:
    value = row[np.nan_to_num(np.abs(row), posinf=np.inf).argmax()]
    if np.isinf(value):
        return f"the value {value} is not finite; use NaN or None for a missing one"
    if model.kind in ("poisson", "negbin", "exponential"):
        name = "waiting time" if model.kind == "exponential" else "count"
        cause = "is negative" if value < 0 else "is not between 1e-100 and 1e100"
        return f"the {name} {value:g} {cause}, which the {model.kind} model does not allow"
    if model.kind == "variance":
        return f"the value {value:g} is not between 1e-50 and 1e50 from the center; rescale it"
    return f"the value {value:g} is beyond this model's range of 1e100 sigma"


def _refused(
    refusal: EngineError, model: Model, values: Floats, weights: Floats | None, first: int
) -> DataError:
    """Say in the caller's terms why the engine refused a batch."""
    at, reason = refusal.position, str(refusal)
    if refusal.status == BAD_VALUE:
        reason = _bad_value(model, np.atleast_1d(values[at]))
    elif refusal.status == BAD_WEIGHT and isinstance(model, Drift):
        reason = (
            "the drift model takes no weights; leave them out, and give NaN for a missing value"
        )
    elif refusal.status == BAD_WEIGHT and weights is not None:
        reason = f"the weight {weights[at]:g} is not a positive number between 1e-100 and 1e100"
    elif refusal.status == NO_PATH:
        reason = "no path through the graph reaches this value: its edges end, or bounds forbid it"
    return DataError(reason, first + at)


def feed(
    engine: Engine,
    model: Model,
    values: Floats,
    weights: Floats | None,
    trace: Any = None,
    repeats: int = 1,
) -> None:
    first = engine.observations()
    try:
        if repeats > 1 and weights is not None:
            engine.feed_run(values, float(weights[0]), repeats)
        else:
            engine.feed(values, weights, trace)
    except EngineError as refusal:
        raise _refused(refusal, model, values, weights, first) from None


def check_length(model: Model, observed: int) -> None:
    graph = plan(model)
    if graph and 0 < observed < graph.shortest:
        raise DataError(
            f"the series is too short for its graph: it has {observed} values, and the shortest "
            f"path to an end takes {graph.shortest}"
        )


def finish_engine(engine: Engine, model: Model) -> None:
    try:
        engine.finish()
    except EngineError:
        summary = engine.summary()
        check_length(model, summary.observations - summary.gaps)
        raise DataError(
            "no path through the graph can end here: its gaps and bounds, or the series' length, "
            "rule out every end state"
        ) from None
