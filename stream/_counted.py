"""The best segmentation with a given number of changes.

If some penalty gives that number, its answer is the best, and a few runs find it. Otherwise the
search must count changes: through a graph with a layer for each count, or for several channels by
dynamic programming.
"""

from dataclasses import replace
from itertools import pairwise

import msgspec
import numpy as np

from ._channels import shares
from ._errors import DataError, ModelError
from ._graph import Edge, Graph
from ._models import Drift, Multivariate, Univariate
from ._observations import observed_rows
from ._presets import spell_out
from ._problem import Problem
from ._result import Segment, Segmentation
from ._selection import Line, line_at, line_between, priced
from .cengine.engine import MAX_EDGES

MOST_WORK = 2e10  # observations squared, times changes and channels, for the dynamic programming


def with_changes(problem: Problem, changes: int) -> Segmentation:
    """No penalty is charged, so the result's objective is its cost."""
    model, observed = problem.model, int(np.count_nonzero(observed_rows(problem.values)))
    graph = getattr(model, "graph", None)
    least = getattr(graph or model, "min_size", None) or 1
    if changes and observed < (changes + 1) * least:
        raise DataError(
            f"{observed} values have no room for {changes} changes, in segments of {least} or more"
        )
    free = priced(problem, 0)
    if graph:
        result = _by_layers(free, graph, changes)
    else:
        more, fewer = _bracket(problem, changes)
        if changes in (more.slope, fewer.slope):
            result = more.result if changes == more.slope else fewer.result
        elif isinstance(model, Univariate):
            chain = Graph(preset="segments", count=changes + 1, min_size=model.min_size)
            result = replace(free.under(min_size=None, graph=chain), auto=None).solve()
            plain = [msgspec.structs.replace(s, state=None) for s in result.segments]
            result = msgspec.structs.replace(result, segments=plain)
        elif (
            isinstance(model, Drift) or observed**2 * (changes + problem.values[0].size) > MOST_WORK
        ):
            raise DataError(
                f"no penalty gives exactly {changes} changes, and under drift, or for this many "
                "rows of several channels, there is no other search; the nearest counts are "
                f"{fewer.slope} and {more.slope}"
            )
        else:
            result = _by_programming(free, fewer.result, changes, least)
    return msgspec.structs.replace(result, model=free.shown(), objective=result.cost)


def _bracket(problem: Problem, changes: int) -> tuple[Line, Line]:
    """The nearest counts on either side that penalties give."""
    more = fewer = line_at(problem, penalty := problem.model.penalty or 1)
    while fewer.slope > changes and penalty < 1e100:
        more, fewer = fewer, line_at(problem, penalty := min(max(8 * penalty, penalty**1.5), 1e100))
    while more.slope < changes and penalty > 0:
        fewer, more = more, line_at(problem, penalty := penalty / 4 if penalty > 1e-3 else 0)
    while fewer.slope < changes < more.slope and (line := line_between(problem, more, fewer)):
        more, fewer = (line, fewer) if line.slope >= changes else (more, line)
    return more, fewer


def _by_layers(problem: Problem, graph: Graph, changes: int) -> Segmentation:
    """A copy of the graph for each count so far; every change leads into the next copy."""
    spelled, edges = spell_out(graph, 0), []
    if (
        (graph.min_size or 1) > 1
        or graph.preset == "anomalies"
        or 2 * len(spelled.edges) * (changes + 1) > MAX_EDGES
    ):
        raise DataError(
            "changes cannot be counted in this graph: it has min_size, is the preset anomalies, "
            "or would grow too large"
        )
    decaying = {edge.source for edge in spelled.edges if edge.decay not in (None, 1)}
    for layer in range(changes + 1):
        for edge in spelled.edges:
            source, own = f"{layer}:{edge.source}", msgspec.structs.asdict(edge)
            if edge.type != "null" and layer < changes:
                edges.append(
                    Edge(**own | {"source": source, "target": f"{layer + 1}:{edge.target}"})
                )
            stays = edge.source == edge.target and not edge.gap and edge.source not in decaying
            if edge.type == "null" or stays:
                edges.append(
                    Edge(
                        **own
                        | {"source": source, "target": f"{layer}:{edge.target}", "type": "null"}
                    )
                )
    known = {state for edge in edges for state in (edge.source, edge.target)}

    def layered(layer: int, states: tuple[str, ...]) -> list[str]:
        return [f"{layer}:{state}" for state in states if f"{layer}:{state}" in known]

    bounds = {
        name: spelled.bounds[name.split(":", 1)[1]]
        for name in known
        if name.split(":", 1)[1] in spelled.bounds
    }
    try:
        result = problem.under(
            graph=Graph(edges, layered(0, spelled.start), layered(changes, spelled.end), bounds)
        ).solve()
    except ModelError:
        raise DataError(f"no path through the graph has exactly {changes} changes") from None
    named = [
        msgspec.structs.replace(s, state=str(s.state).split(":", 1)[1]) for s in result.segments
    ]
    return msgspec.structs.replace(result, segments=named)


def _by_programming(problem: Problem, like: Segmentation, changes: int, least: int) -> Segmentation:
    assert isinstance(problem.model, Multivariate)
    at = np.flatnonzero(observed_rows(problem.values))
    rows, n = problem.values[at].reshape(len(at), -1), len(at)
    w, sigma = (
        np.ones(n) if problem.weights is None else problem.weights[at],
        np.array(problem.model.sigma),
    )
    best = np.full((changes + 2, n + 1), np.inf)  # by segments used, and values covered
    last, best[0, 0] = np.zeros(best.shape, int), 0
    for end in range(least, n + 1):
        back, weight = (rows[end - 1 :: -1] - rows[end - 1]) / sigma, w[end - 1 :: -1, None]
        costs = (
            np.cumsum(weight * back**2, 0) - np.cumsum(weight * back, 0) ** 2 / np.cumsum(weight, 0)
        ).sum(axis=1)
        totals = best[:-1, : end - least + 1] + costs[::-1][: end - least + 1]
        best[1:, end], last[1:, end] = totals.min(axis=1), totals.argmin(axis=1)
    cuts = [n]
    for used in range(changes + 1, 0, -1):
        cuts.insert(0, int(last[used, cuts[0]]))
    means = [np.average(rows[a:b], 0, w[a:b]) for a, b in pairwise(cuts)]
    edges, times = [0, *at[cuts[1:-1]].tolist(), len(problem.values)], problem.series.times
    segments = [
        Segment(
            start,
            end,
            tuple(means[k].tolist()),
            None,
            False,
            None if times is None else times[start],
            None if times is None else times[end - 1],
            shares(problem.series.channels, ((means[k] - means[k - 1]) / sigma).tolist())
            if k
            else None,
        )
        for k, (start, end) in enumerate(pairwise(edges))
    ]
    return msgspec.structs.replace(
        like, changepoints=edges[1:-1], segments=segments, cost=max(float(best[-1, n]), 0)
    )
