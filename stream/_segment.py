"""Offline segmentation: the same engine, fed in one call."""

from typing import Any

import numpy as np

from fpopstream.cengine.engine import TRACE, Refusal

from ._estimate import with_estimates
from ._models import Mean, ModelSource, load_model, with_penalty
from ._observations import as_series, refused
from ._result import Segmentation, Trace, read_segmentation
from ._setup import check_series, start_engine
from ._times import as_times


def segment(
    y: Any,
    model: ModelSource | None = None,
    weights: Any = None,
    *,
    times: Any = None,
    trace: bool = False,
) -> Segmentation:
    """Return the exact best segmentation of `y`: a list, an array or a pandas Series.

    NaN and None are gaps. What the model leaves out is estimated from the whole series, and the
    default `horizon` is the number of values observed.

    >>> result = segment([1.0, 1.5, None, 9.0, 9.5], Mean(sigma=0.5), times=list("abcde"))
    >>> result.changepoints, result.segments[1].start_time
    ([3], 'd')
    >>> result.fitted().tolist()
    [1.25, 1.25, 1.25, 9.25, 9.25]
    """
    settings = Mean() if model is None else load_model(model)
    values, w = as_series(y, weights, 0)
    labels = as_times(times, len(values), 0)
    if settings.sigma is None:
        check_series(settings, values, w)
        settings = with_estimates(settings, values, w)
    if settings.penalty is None:
        settings = with_penalty(settings, int(np.count_nonzero(~np.isnan(values))))
    engine = start_engine(settings, None)
    steps = np.empty(len(values), TRACE) if trace else None
    try:
        engine.feed(values, w, steps)
    except Refusal as refusal:
        raise refused(refusal, values, w, 0) from None
    engine.finish()
    return read_segmentation(
        engine,
        settings,
        None if labels is None else labels.__getitem__,
        None
        if steps is None
        else Trace(steps["objective"], steps["last_change"], steps["candidates"]),
    )
