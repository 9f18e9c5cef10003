"""Checks that some path can satisfy a model's graph, and puts the graph in the engine's form."""

import functools
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, get_args

from fpopstream._base.checks import Bounds, Interval
from fpopstream._base.errors import ModelError
from fpopstream.cengine.engine import MAX_EDGES

from .edge import Edge, EdgeType, ExpandedGraph
from .graph import Graph, expand
from .paths import reported_names, shortest_path

ANOMALY_CAP = 9.0  # three sigmas, for a loss on the scale of `mean`
MAX_STATES_LISTED = 20  # in an error

Fields = dict[str, Any]  # of a C struct, by name


class GraphModel(Protocol):
    """What the compiler asks of the model that owns a graph."""

    loss_scale: ClassVar[float]
    _gap_is_ratio: ClassVar[bool]

    @property
    def penalty(self) -> float | None: ...
    @property
    def bounds(self) -> Bounds | None: ...
    @property
    def outlier_cap(self) -> float | None: ...
    @property
    def outlier_slope(self) -> float | None: ...
    def _parameter_interval(self, bounds: Bounds | None, key: str) -> Interval: ...
    def _check_edge(self, edge: Edge) -> None: ...
    def __hash__(self) -> int: ...


@dataclass(frozen=True)
class CompiledGraph:
    states: list[Fields]  # of fpop_state
    edges: list[Fields]  # of fpop_edge
    names: list[str]  # for each state, the name that a segment reports if it begins there
    decays: dict[str, float]  # by those names
    min_length: int  # observations in the shortest series that reaches an end
    can_dead_end: bool  # whether a valid value could leave no path at all


@functools.lru_cache(maxsize=64)
def compile_graph(given: Graph, model: GraphModel) -> CompiledGraph:
    graph, min_size = expand(given, model.penalty), given.min_size or 1
    _check_size(graph, min_size)
    for edge in graph.edges:
        try:
            model._check_edge(edge)
        except ModelError as error:
            place = f"the {edge.type} edge from {edge.source!r} to {edge.target!r}"
            raise ModelError(f"{place}: {error}") from None
    _check_state_names(graph)
    bounds, decays = _bounds_by_state(graph, model), _decays_by_state(graph)
    min_length = shortest_path(graph, bounds, model._gap_is_ratio) * min_size
    states, edges = _engine_structs(given, graph, model, bounds)
    names = reported_names(graph)
    return CompiledGraph(
        states,
        edges,
        [names[state] for state in graph.states for _ in range(min_size)],
        decays,
        min_length,
        _can_dead_end(graph, model, decays),
    )


def _check_size(graph: ExpandedGraph, min_size: int) -> None:
    """The engine has the same limit on its edges and on its states."""
    if len(graph.edges) + len(graph.states) * (min_size - 1) > MAX_EDGES:
        raise ModelError(f"a graph may have {MAX_EDGES:,} edges, counting those of min_size")
    if len(graph.states) * min_size > MAX_EDGES:
        raise ModelError(f"a graph may have {MAX_EDGES:,} states, counting those of min_size")


def _check_state_names(graph: ExpandedGraph) -> None:
    known = set(graph.states)
    for key, named in (("start", graph.start), ("end", graph.end), ("bounds", graph.bounds)):
        for state in named:
            if state not in known:
                listed = ", ".join(map(repr, graph.states[:MAX_STATES_LISTED]))
                raise ModelError(
                    f"{key} names the unknown state {state!r}; the states are {listed}"
                )


def _bounds_by_state(graph: ExpandedGraph, model: GraphModel) -> dict[str, Interval]:
    """Intersect each state's bounds with the model's."""
    model_low, model_high = model._parameter_interval(model.bounds, "bounds")
    bounds = {}
    for state in graph.states:
        key = f"the bounds of {state!r}"
        low, high = model._parameter_interval(graph.bounds.get(state), key)
        if low > model_high or high < model_low:
            raise ModelError(f"{key} leave no room within the model's own bounds")
        bounds[state] = max(low, model_low), min(high, model_high)
    return bounds


def _decays_by_state(graph: ExpandedGraph) -> dict[str, float]:
    decays: dict[str, float] = {}
    for edge in graph.edges:
        for state in (edge.source, edge.target) if edge.type == "null" else ():
            if decays.setdefault(state, edge.decay or 1) != (edge.decay or 1):
                raise ModelError(
                    f"the null edges at {state!r} differ in decay; a segment has a single one"
                )
    return decays


def _can_dead_end(graph: ExpandedGraph, model: GraphModel, decays: dict[str, float]) -> bool:
    """Return whether a path may have to leave a state, or its parameter may leave its range."""
    can_stay = {edge.source for edge in graph.edges if edge.source == edge.target and not edge.gap}
    bounded, ratios = bool(graph.bounds or model.bounds), model._gap_is_ratio
    decaying = min(decays.values(), default=1) < 1
    return (
        len(can_stay) < len(graph.states)
        or (decaying and (ratios or bounded))
        or (ratios and bounded)
    )


def _outliers(given: Graph, model: GraphModel, edge: Edge | None) -> tuple[float, float]:
    """Return the cap and the slope of the loss for the observation that an edge leads to."""
    cap, slope = model.outlier_cap, model.outlier_slope
    if edge is not None and edge.outlier_cap is not None:
        cap, slope = edge.outlier_cap, edge.outlier_slope
    elif edge is not None and given.preset == "anomalies":  # only its normal state has a cap
        cap = cap or ANOMALY_CAP * model.loss_scale
        return (cap, slope or 0) if edge.target == "normal" else (0, 0)
    return cap or 0, slope or 0


def _engine_structs(
    given: Graph, graph: ExpandedGraph, model: GraphModel, bounds: dict[str, Interval]
) -> tuple[list[Fields], list[Fields]]:
    """Return the engine's states and edges.

    Each state becomes a chain of `min_size` states, joined by null edges. A change leads to the
    first of the chain, and a segment stays in the last.
    """
    min_size = given.min_size or 1
    first = {state: k * min_size for k, state in enumerate(graph.states)}
    last = {state: k + min_size - 1 for state, k in first.items()}
    null_loops = {
        e.source: e for e in reversed(graph.edges) if e.source == e.target and e.type == "null"
    }
    starts, ends = set(graph.start), set(graph.end)

    def state_fields(state: str, number: int) -> Fields:
        return {
            "start": number == first[state] and state in starts,
            "end": number == last[state] and state in ends,
            "bounds": (state in graph.bounds or model.bounds is not None, *bounds[state]),
            "outliers": _outliers(given, model, null_loops.get(state)),
        }

    def edge_fields(edge: Edge, source: int, target: int) -> Fields:
        return {
            "from": source,
            "to": target,
            "type": get_args(EdgeType).index(edge.type),
            "penalty": edge.penalty or 0,
            "gap": edge.gap or 0,
            "decay": edge.decay or 0,
            "outliers": _outliers(given, model, edge),
        }

    states = [state_fields(s, k) for s in graph.states for k in range(first[s], last[s] + 1)]
    chain_edges = [
        edge_fields(null_loops[s], k, k + 1) for s in graph.states for k in range(first[s], last[s])
    ]
    own_edges = [
        edge_fields(e, last[e.source], (last if e.type == "null" else first)[e.target])
        for e in graph.edges
    ]
    return states, chain_edges + own_edges
