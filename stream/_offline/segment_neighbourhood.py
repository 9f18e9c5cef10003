"""Segment neighbourhood: the best k changes by a quadratic dynamic programme, in numpy.

This is a second solver because the engine cannot do its job. A penalty reaches only the counts on
the lower convex hull of cost against count. The engine reaches the others through a graph that
counts changes, but a graph needs a piecewise function of one scalar parameter, and a kind with
several channels has none.
"""

from itertools import pairwise
from typing import Protocol, runtime_checkable

import msgspec
import numpy as np

from fpopstream._data.channels import shares
from fpopstream._data.observations import channel_count_of, observed_count, observed_rows
from fpopstream._results.segmentation import Segment, Segmentation
from fpopstream.cengine.engine import Floats

from .problem import Problem

MAX_WORK = 2e10  # observations squared, times the sum of changes and channels


@runtime_checkable
class ClosedFormCost(Protocol):
    """A model kind whose segments can be costed directly. `rows` has a column per channel."""

    def _suffix_costs(self, rows: Floats, weights: Floats) -> Floats: ...
    def _segment_parameter(self, rows: Floats, weights: Floats) -> Floats: ...


def can_solve(problem: Problem, changes: int) -> bool:
    work = observed_count(problem.values) ** 2 * (changes + channel_count_of(problem.values))
    return isinstance(problem.model, ClosedFormCost) and work <= MAX_WORK


def solve(problem: Problem, changes: int, template: Segmentation) -> Segmentation:
    """`template` is another result for the problem, which supplies the remaining fields."""
    model, series = problem.model, problem.series
    assert isinstance(model, ClosedFormCost)
    indices = np.flatnonzero(observed_rows(problem.values))
    rows = problem.values[indices].reshape(len(indices), -1)
    weights = np.ones(len(rows)) if problem.weights is None else problem.weights[indices]
    cuts, cost = _best_cuts(model, rows, weights, changes + 1, model._min_segment_size())

    parameters = np.array(
        [model._segment_parameter(rows[a:b], weights[a:b]) for a, b in pairwise(cuts)]
    )
    shifts = (np.diff(parameters, axis=0) / np.array(model._channel_sigmas())).tolist()
    changepoints = indices[cuts[1:-1]].tolist()
    segments = [
        Segment(
            start,
            end,
            tuple(parameters[k].tolist()),
            state=None,
            forced=False,
            start_time=None if series.times is None else series.times[start],
            end_time=None if series.times is None else series.times[end - 1],
            shares=shares(series.channels, shifts[k - 1]) if k else None,
        )
        for k, (start, end) in enumerate(pairwise([0, *changepoints, len(problem.values)]))
    ]
    return msgspec.structs.replace(
        template, changepoints=changepoints, segments=segments, cost=cost
    )


def _best_cuts(
    model: ClosedFormCost, rows: Floats, weights: Floats, segment_count: int, min_size: int
) -> tuple[list[int], float]:
    """Return the segments' boundaries among the rows, both ends included, and their cost.

    best[k, end] is the lowest cost of k segments that cover the first `end` rows.
    """
    best = np.full((segment_count + 1, len(rows) + 1), np.inf)
    last_start = np.zeros(best.shape, int)
    best[0, 0] = 0
    for end in range(min_size, len(rows) + 1):
        starts = slice(end - min_size + 1)
        totals = best[:-1, starts] + model._suffix_costs(rows[:end], weights[:end])[starts]
        best[1:, end], last_start[1:, end] = totals.min(axis=1), totals.argmin(axis=1)
    cuts = [len(rows)]
    for k in range(segment_count, 0, -1):
        cuts.insert(0, int(last_start[k, cuts[0]]))
    return cuts, max(float(best[-1, -1]), 0)
