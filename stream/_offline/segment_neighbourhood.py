"""Segment neighbourhood: the best k changes by a quadratic dynamic programme, in numpy.

This is a second solver because the engine cannot do its job. A penalty reaches only the counts on
the lower convex hull of cost against count. The engine reaches the others through a graph that
counts changes, but a graph needs a piecewise function of one scalar parameter, and a kind with
several channels, a slope or a spread has none.
"""

from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

import msgspec
import numpy as np

from fpopstream._data.channels import shares
from fpopstream._data.observations import channel_count_of, observed_count
from fpopstream._models.base import Aspect, Observed
from fpopstream._results.segmentation import Segment, Segmentation
from fpopstream.cengine.engine import Floats

from .problem import Problem

MAX_WORK = 2e10  # observations squared, times the sum of changes and channels


@runtime_checkable
class ClosedFormCost(Protocol):
    """A model kind whose segments can be costed directly."""

    def _suffix_costs(self, part: Observed) -> Floats:
        """Return, for every start, the cost of the observations from there on as one segment."""

    def _segment_fields(self, part: Observed) -> dict[str, Any]:
        """Return the fields of a `Segment` that come from its fit."""

    def _aspect_between(self, before: Observed, after: Observed) -> Aspect: ...


def can_solve(problem: Problem, changes: int) -> bool:
    work = observed_count(problem.values) ** 2 * (changes + channel_count_of(problem.values))
    return isinstance(problem.model, ClosedFormCost) and work <= MAX_WORK


def solve(problem: Problem, changes: int, template: Segmentation) -> Segmentation:
    """`template` is another result for the problem, which supplies the remaining fields."""
    model, series = problem.model, problem.series
    assert isinstance(model, ClosedFormCost)
    observed = Observed.of(problem.values, problem.weights)
    cuts, cost = _best_cuts(model, observed, changes + 1, model._min_segment_size())
    parts = [observed.part(start, end) for start, end in pairwise(cuts)]
    changepoints = [int(part.indices[0]) for part in parts[1:]]
    segments: list[Segment] = []
    for k, (start, end) in enumerate(pairwise([0, *changepoints, len(problem.values)])):
        fields = model._segment_fields(parts[k])
        if k > 0:
            fields["aspect"] = model._aspect_between(parts[k - 1], parts[k])
        if k > 0 and (sigmas := model._channel_sigmas()):
            shift = np.subtract(fields["parameter"], segments[-1].parameter) / np.array(sigmas)
            fields["shares"] = shares(series.channels, shift.tolist())
        times = (
            (None, None) if series.times is None else (series.times[start], series.times[end - 1])
        )
        segments.append(
            Segment(
                start,
                end,
                state=None,
                forced=False,
                start_time=times[0],
                end_time=times[1],
                **fields,
            )
        )
    # A sum of squares must not be reported below 0 through rounding.
    cost = max(cost, 0) if segments[0].spread is None else cost
    return msgspec.structs.replace(
        template, changepoints=changepoints, segments=segments, cost=cost
    )


def _best_cuts(
    model: ClosedFormCost, observed: Observed, segment_count: int, min_size: int
) -> tuple[list[int], float]:
    """Return the segments' boundaries among the observations, both ends included, and their cost.

    best[k, end] is the lowest cost of k segments that cover the first `end` observations.
    """
    count = len(observed.rows)
    best = np.full((segment_count + 1, count + 1), np.inf)
    last_start = np.zeros(best.shape, int)
    best[0, 0] = 0
    for end in range(min_size, count + 1):
        starts = slice(end - min_size + 1)
        totals = best[:-1, starts] + model._suffix_costs(observed.part(0, end))[starts]
        best[1:, end], last_start[1:, end] = totals.min(axis=1), totals.argmin(axis=1)
    cuts = [count]
    for k in range(segment_count, 0, -1):
        cuts.insert(0, int(last_start[k, cuts[0]]))
    return cuts, float(best[-1, -1])
