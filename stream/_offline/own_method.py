"""Results for a kind that segments a whole series by a method of its own, as `adaptive` does."""

import copy
import math
from collections.abc import Sequence
from typing import Any, cast

import msgspec
import numpy as np

from fpopstream._data.channels import shares
from fpopstream._models import Model
from fpopstream._models.auto import Auto
from fpopstream._models.base import BaseModel
from fpopstream._models.series_fit import SeriesFit
from fpopstream._results.event import ASPECTS
from fpopstream._results.segmentation import Segment, Segmentation, Series
from fpopstream.cengine.engine import Floats

from .problem import Problem


def fit_segmentation(fit: SeriesFit, model: BaseModel, series: Series) -> Segmentation:
    """`series` has the times and the channels' names, and is given the fitted curves."""
    series.fitted, series.cycle, series.baselines = fit.fitted, fit.cycle, fit.baselines
    starts, times = fit.starts.tolist(), series.times
    levels, slopes, spreads = (_by_segment(part) for part in (fit.levels, fit.slopes, fit.spreads))
    segments = []
    for k, (start, end) in enumerate(zip(starts, [*starts[1:], len(fit.fitted)], strict=True)):
        fields: dict[str, Any] = {}
        if k > 0:
            shift = fit.shifts[k].tolist()
            fields = {
                "aspect": ASPECTS[fit.aspects[k]],
                "evidence": float(fit.evidence[k]),
                "sigmas": shift[0] if len(shift) == 1 else math.hypot(*shift),
                "shares": None if len(shift) == 1 else shares(series.channels, shift),
            }
        first, last = (None, None) if times is None else (times[start], times[end - 1])
        fields |= {"slope": slopes[k], "spread": spreads[k]}
        segments.append(Segment(start, end, levels[k], None, False, first, last, **fields))
    return Segmentation(
        changepoints=starts[1:],
        segments=segments,
        observations=len(fit.fitted),
        cost=fit.cost,
        objective=fit.cost + fit.penalty * (len(starts) - 1),
        exact=True,
        model=cast(Model, msgspec.structs.replace(model, penalty=fit.penalty, **fit.learnt)),
        trace=None,
        _series=series,
    )


def _by_segment(table: Floats) -> Sequence[Any]:
    rows = table.tolist()
    return [row[0] for row in rows] if table.shape[1] == 1 else list(map(tuple, rows))


def level_problem(
    fit: SeriesFit, model: BaseModel, weights: Floats | None, series: Series
) -> Problem:
    """Return the exact level search of `auto`, on the values without their cycle."""
    auto = Auto(penalty=model.penalty, horizon=model.horizon)
    adjusted = fit.adjusted()
    exact, values, weights, _ = auto._prepare_series(adjusted, weights)
    if fit.learnt["baseline"] == "counter":
        series.values = adjusted  # so that a plot shows the rates that were searched
        series.holds_rates = True
    else:
        series.cycle = fit.cycle
    return Problem(exact, values, weights, msgspec.structs.replace(model, **fit.learnt), series)


def with_cycle(result: Segmentation) -> Segmentation:
    """Complete a result of `level_problem`: its segments are flat, and its fit has the cycle."""
    series, noise = copy.copy(result._series), getattr(result.model, "sigma", None)
    lengths = [segment.end - segment.start for segment in result.segments]
    series.fitted = np.repeat([segment.parameter for segment in result.segments], lengths, axis=0)
    if series.cycle is not None:
        series.fitted += series.cycle
    slope = (0.0,) * len(noise) if isinstance(noise, tuple) else 0.0
    segments = [msgspec.structs.replace(s, slope=slope, spread=noise) for s in result.segments]
    return msgspec.structs.replace(result, segments=segments, _series=series)
