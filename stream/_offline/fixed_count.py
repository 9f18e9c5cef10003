"""Finds the best segmentation with a given number of changes.

If some penalty gives that number, its answer is the best, and a few runs of the engine find it.
Otherwise the search must count changes. For a kind that takes a graph, the engine does so through
a graph with a layer for each count. Other kinds fall back on `segment_neighbourhood`.
"""

from dataclasses import replace

import msgspec

from fpopstream._base.errors import DataError, ModelError
from fpopstream._data.observations import observed_count
from fpopstream._graph.edge import Edge, ExpandedGraph
from fpopstream._graph.graph import Graph, expand
from fpopstream._models.univariate import Univariate, graph_of
from fpopstream._results.segmentation import Segmentation
from fpopstream.cengine.engine import MAX_EDGES

from . import segment_neighbourhood
from .problem import Problem
from .selection import CostLine, line_at, line_between, with_penalty


def segment_with_count(problem: Problem, changes: int) -> Segmentation:
    """No penalty is charged, so the result's objective is its cost."""
    observed, min_size = observed_count(problem.values), problem.model._min_segment_size()
    if changes and observed < (changes + 1) * min_size:
        raise DataError(
            f"{observed} values have no room for {changes} changes, "
            f"in segments of {min_size} or more"
        )
    unpenalised = with_penalty(problem, 0)
    if graph := graph_of(problem.model):
        result = _solve_layered(unpenalised, graph, changes)
    else:
        result = _solve_without_graph(problem, changes)
    return msgspec.structs.replace(
        result, model=unpenalised.reported_model(), objective=result.cost
    )


def _solve_without_graph(problem: Problem, changes: int) -> Segmentation:
    more, fewer = _bracket(problem, changes)
    for line in (more, fewer):
        if line.slope == changes:
            return line.result
    if isinstance(problem.model, Univariate):
        return _solve_chain(with_penalty(problem, 0), changes)
    if not segment_neighbourhood.can_solve(problem, changes):
        raise DataError(
            f"no penalty gives exactly {changes} changes, and under drift, or for this many "
            "observations, there is no other search; the nearest counts are "
            f"{fewer.slope} and {more.slope}"
        )
    return segment_neighbourhood.solve(problem, changes, template=fewer.result)


def _bracket(problem: Problem, changes: int) -> tuple[CostLine, CostLine]:
    """Return the nearest counts above and below `changes` that some penalty gives."""
    penalty = problem.model.penalty or 1
    more = fewer = line_at(problem, penalty)
    while fewer.slope > changes and penalty < 1e100:
        penalty = min(max(8 * penalty, penalty**1.5), 1e100)
        more, fewer = fewer, line_at(problem, penalty)
    while more.slope < changes and penalty > 0:
        penalty = penalty / 4 if penalty > 1e-3 else 0
        fewer, more = more, line_at(problem, penalty)
    while fewer.slope < changes < more.slope and (line := line_between(problem, more, fewer)):
        more, fewer = (line, fewer) if line.slope >= changes else (more, line)
    return more, fewer


def _solve_chain(problem: Problem, changes: int) -> Segmentation:
    """Solve under a graph that has a state for each segment, and hide those states."""
    chain = Graph(preset="segments", count=changes + 1, min_size=problem.model._min_segment_size())
    result = replace(problem.with_keys(min_size=None, graph=chain), calibrated_from=None).solve()
    segments = [msgspec.structs.replace(segment, state=None) for segment in result.segments]
    return msgspec.structs.replace(result, segments=segments)


def _solve_layered(problem: Problem, graph: Graph, changes: int) -> Segmentation:
    expanded = expand(graph, model_penalty=0)
    if (
        (graph.min_size or 1) > 1
        or graph.preset == "anomalies"
        or 2 * len(expanded.edges) * (changes + 1) > MAX_EDGES
    ):
        raise DataError(
            "changes cannot be counted in this graph: it has min_size, is the preset anomalies, "
            "or would grow too large"
        )
    try:
        result = problem.with_keys(graph=_layered_graph(expanded, changes)).solve()
    except ModelError:
        raise DataError(f"no path through the graph has exactly {changes} changes") from None
    segments = [msgspec.structs.replace(s, state=_unlayered(str(s.state))) for s in result.segments]
    return msgspec.structs.replace(result, segments=segments)


def _layered_graph(graph: ExpandedGraph, changes: int) -> Graph:
    """Copy the graph for each count of changes so far. Every change leads into the next copy.

    A state's copies are named "0:state", "1:state" and so on.
    """
    decaying = {edge.source for edge in graph.edges if edge.decay not in (None, 1)}
    edges: list[Edge] = []
    for layer in range(changes + 1):
        for edge in graph.edges:
            source = f"{layer}:{edge.source}"
            if edge.type != "null" and layer < changes:
                target = f"{layer + 1}:{edge.target}"
                edges.append(msgspec.structs.replace(edge, source=source, target=target))
            # A self-edge that can leave the parameter where it was need not be a change.
            can_stay = edge.source == edge.target and not edge.gap and edge.source not in decaying
            if edge.type == "null" or can_stay:
                target = f"{layer}:{edge.target}"
                edges.append(
                    msgspec.structs.replace(edge, source=source, target=target, type="null")
                )
    known = {state for edge in edges for state in (edge.source, edge.target)}

    def in_layer(layer: int, states: tuple[str, ...]) -> list[str]:
        return [f"{layer}:{state}" for state in states if f"{layer}:{state}" in known]

    bounds = {s: graph.bounds[_unlayered(s)] for s in known if _unlayered(s) in graph.bounds}
    return Graph(edges, in_layer(0, graph.start), in_layer(changes, graph.end), bounds)


def _unlayered(state: str) -> str:
    return state.partition(":")[2]
