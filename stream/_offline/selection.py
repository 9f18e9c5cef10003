"""Chooses among the segmentations that different penalties give."""

import math
from itertools import pairwise
from typing import NamedTuple

import msgspec

from fpopstream._data.observations import channel_count_of, observed_count
from fpopstream._models.univariate import graph_of
from fpopstream._results.segmentation import Segmentation
from fpopstream._statistics.penalty import across_channels

from .problem import Problem


class PathStep(msgspec.Struct, frozen=True):
    """A segmentation, and the penalties from `low` to `high` for which it is the best."""

    low: float
    high: float
    segmentation: Segmentation


def with_penalty(problem: Problem, penalty: float) -> Problem:
    """Change the penalty. A graph's own edges are scaled so that the most costly pays it."""
    graph = graph_of(problem.model)
    if graph is None:
        return problem.with_keys(penalty=penalty)
    if graph.edges is None:
        return problem.with_keys(
            penalty=penalty, graph=msgspec.structs.replace(graph, penalty=None)
        )
    highest = max(edge.penalty or 0 for edge in graph.edges) or 1
    edges = [
        msgspec.structs.replace(edge, penalty=(edge.penalty or 0) / highest * penalty)
        for edge in graph.edges
    ]
    return problem.with_keys(penalty=penalty, graph=msgspec.structs.replace(graph, edges=edges))


class CostLine(NamedTuple):
    """A segmentation's objective as a function of the penalty: cost + slope * penalty.

    Without a graph, the slope is the number of changes.
    """

    slope: float
    result: Segmentation

    def crossing(self, fewer: "CostLine") -> float:
        """Return the penalty at which this segmentation ties with one that has fewer changes."""
        return (fewer.result.cost - self.result.cost) / (self.slope - fewer.slope)


def line_at(problem: Problem, penalty: float) -> CostLine:
    if graph_of(problem.model) is None:
        result = with_penalty(problem, penalty).solve()
        return CostLine(len(result.changepoints), result)
    # Edges differ in price, so the slope is found from the penalties paid, which must not be 0.
    penalty = penalty or 1e-6
    result = with_penalty(problem, penalty).solve()
    return CostLine(round((result.objective - result.cost) / penalty, 4), result)


def line_between(problem: Problem, more: CostLine, fewer: CostLine) -> CostLine | None:
    """Find a line with a slope between two others. If one is ever best, it is where they cross."""
    if more.slope <= fewer.slope:
        return None
    line = line_at(problem, max(more.crossing(fewer), 0))
    return line if fewer.slope < line.slope < more.slope else None


def crops(problem: Problem, low: float, high: float) -> list[PathStep]:
    """Find every best segmentation in a range of penalties, by the CROPS algorithm."""
    done, waiting = [line_at(problem, low)], [line_at(problem, high)]
    while waiting:
        if line := line_between(problem, done[-1], waiting[-1]):
            waiting.append(line)
        elif (line := waiting.pop()).slope < done[-1].slope:
            done.append(line)
    crossings = (min(max(a.crossing(b), low), high) for a, b in pairwise(done))
    ranges = pairwise([low, *crossings, high])
    steps = [PathStep(*ends, line.result) for ends, line in zip(ranges, done, strict=True)]
    # Three lines may meet in a point, and the middle one is then never the best alone.
    return [step for step in steps if step.high > step.low * (1 + 1e-12)] or steps[-1:]


def birge_massart(problem: Problem, first_count: int, max_rounds: int) -> Segmentation:
    """Set the penalty from the number of segments, and repeat until a number comes round again."""
    observed = observed_count(problem.values) or 1
    parameter_count = problem.model._parameter_count(channel_count_of(problem.values))
    count, tried = first_count, []
    while True:
        tried.append(count)
        penalty = max(2 * math.log(observed) - 2 * (math.log(count) + 1) + 5, 0)
        penalty = problem.model.loss_scale * across_channels(penalty, parameter_count)
        result = with_penalty(problem, penalty).solve()
        count = len(result.changepoints) + 1
        if count in tried or len(tried) == max_rounds:
            return msgspec.structs.replace(result, tried=tried)
