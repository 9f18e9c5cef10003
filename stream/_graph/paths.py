"""Questions about the paths through a graph."""

import math
from collections import defaultdict
from collections.abc import Mapping

from fpopstream._base.checks import Interval
from fpopstream._base.errors import ModelError

from .edge import Edge, ExpandedGraph


def shortest_path(graph: ExpandedGraph, bounds: Mapping[str, Interval], gap_is_ratio: bool) -> int:
    """Count the states on the shortest path from a start to an end that `bounds` allow.

    Raises ModelError if there is no such path.
    """
    usable = [
        edge
        for edge in graph.edges
        if _is_usable(edge, bounds[edge.source], bounds[edge.target], gap_is_ratio)
    ]
    length = _breadth_first_search(graph, usable)
    if length is None:
        connected = _breadth_first_search(graph, graph.edges) is not None
        cause = "the bounds leave no room for a path" if connected else "no path leads"
        raise ModelError(f"{cause} from the start {list(graph.start)} to the end {list(graph.end)}")
    return length


def _is_usable(edge: Edge, source: Interval, target: Interval, gap_is_ratio: bool) -> bool:
    """Return whether the edge can be taken between these bounds, give or take rounding."""

    def reaches(low: float, high: float, gap: float | None) -> bool:
        lowest = low * (gap or 1) if gap_is_ratio else low + (gap or 0)
        return lowest <= high or math.isclose(lowest, high, rel_tol=1e-15)

    if edge.type == "null":
        low, high = (end * (edge.decay or 1) for end in source)
        return reaches(low, target[1], None) and reaches(target[0], high, None)
    up, down = reaches(source[0], target[1], edge.gap), reaches(target[0], source[1], edge.gap)
    return {"std": True, "up": up, "down": down, "abs": up or down}[edge.type]


def _breadth_first_search(graph: ExpandedGraph, edges: list[Edge]) -> int | None:
    """Count the states on the shortest path from a start to an end that uses only `edges`."""
    successors = defaultdict[str, set[str]](set)
    for edge in edges:
        successors[edge.source].add(edge.target)
    length, frontier, seen, ends = 1, set(graph.start), set(graph.start), set(graph.end)
    while frontier and frontier.isdisjoint(ends):
        frontier = {target for state in frontier for target in successors[state]} - seen
        seen |= frontier
        length += 1
    return length if frontier else None


def reported_names(graph: ExpandedGraph) -> dict[str, str]:
    """Map each state to the name that a segment reports if it begins there.

    A state whose only exit is a null edge is a waiting state, and reports where that edge leads.
    """
    exits = defaultdict[str, list[Edge]](list)
    for edge in graph.edges:
        exits[edge.source].append(edge)
    names: dict[str, str] = {}
    for state in graph.states:
        visited: dict[str, None] = {}
        while state not in names and state not in visited:
            visited[state] = None
            if [edge.type for edge in exits[state]] == ["null"]:
                state = exits[state][0].target
        names.update(dict.fromkeys(visited, names.get(state, state)))
    return names
