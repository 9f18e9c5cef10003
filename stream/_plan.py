"""A model's graph as the engine takes it, once it is known that some path can satisfy it."""

import functools
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, get_args

from ._errors import ModelError
from ._graph import Edge, EdgeType
from ._keys import Bounds, interval
from ._presets import Spelled, spell_out
from .cengine.engine import MAX_EDGES

if TYPE_CHECKING:
    from ._models import Univariate

Interval = tuple[float, float]

ANOMALY_CAP = 9.0  # three sigmas, for a loss on the scale of `mean`


@dataclass(frozen=True)
class Plan:
    """`states` and `edges` hold the fields of fpop_state and fpop_edge."""

    states: list[dict[str, Any]]
    edges: list[dict[str, Any]]
    names: list[str]  # what a segment that begins in each state reports
    decays: dict[str, float]  # by those names
    shortest: int  # observations in the shortest series that reaches an end
    can_strand: bool  # whether a valid value could leave no path at all


def parameter_room(model: "Univariate", ends: Bounds | None, key: str) -> Interval:
    """The part of some bounds in which the parameter can lie."""
    low, high = interval(ends)
    if model.kind != "mean":
        low, high = max(low, 0), min(high, 1) if model.kind == "negbin" else high
        # Counts can all be 0, so a state may be pinned there.
        silent = {"poisson": 0, "negbin": 1}.get(model.kind)
        pinned = model.graph is not None and low == high == silent
        if low > high or (not pinned and (high < 1e-99 or low > 1e99 or low == high == silent)):
            raise ModelError(f"{key} leave no room for a {model.parameter_name}: {ends}")
    return low, high


def _check_edge(model: "Univariate", edge: Edge) -> None:
    place = f"the {edge.type} edge from {edge.source!r} to {edge.target!r}"
    if model.kind == "mean":
        return
    if edge.outlier_slope:
        raise ModelError(f"{place}: outlier_slope must be 0, except for the kind mean")
    if model.kind == "negbin" and (edge.gap or edge.decay not in (None, 1)):
        raise ModelError(f"{place}: negbin takes no gap or decay")
    if edge.gap and not 1 <= edge.gap <= 1e10:
        raise ModelError(
            f"{place}: for {model.kind} a gap is a ratio from 1 to 1e10, not {edge.gap:g}"
        )


def _decays(spelled: Spelled) -> dict[str, float]:
    decays: dict[str, float] = {}
    for edge in spelled.edges:
        for state in (edge.source, edge.target) if edge.type == "null" else ():
            if decays.setdefault(state, edge.decay or 1) != (edge.decay or 1):
                raise ModelError(
                    f"the null edges at {state!r} differ in decay; a segment has a single one"
                )
    return decays


def _fits(edge: Edge, source: Interval, target: Interval, ratios: bool) -> bool:
    """Whether the edge can be taken between these bounds, give or take rounding."""

    def reaches(low: float, high: float, gap: float | None) -> bool:
        least = low * (gap or 1) if ratios else low + (gap or 0)
        return least <= high or math.isclose(least, high, rel_tol=1e-15)

    if edge.type == "null":
        low, high = (end * (edge.decay or 1) for end in source)
        return reaches(low, target[1], None) and reaches(target[0], high, None)
    up, down = reaches(source[0], target[1], edge.gap), reaches(target[0], source[1], edge.gap)
    return {"std": True, "up": up, "down": down, "abs": up or down}[edge.type]


def _shortest(spelled: Spelled, edges: list[Edge]) -> int | None:
    """States on the shortest way from a start to an end."""
    onward = defaultdict[str, set[str]](set)
    for edge in edges:
        onward[edge.source].add(edge.target)
    length, frontier, seen, ends = 1, set(spelled.start), set(spelled.start), set(spelled.end)
    while frontier and frontier.isdisjoint(ends):
        frontier = {target for state in frontier for target in onward[state]} - seen
        seen |= frontier
        length += 1
    return length if frontier else None


def _resting_names(spelled: Spelled) -> dict[str, str]:
    """A state whose only way on is a null edge is a wait, and reports where that leads."""
    exits = defaultdict[str, list[Edge]](list)
    for edge in spelled.edges:
        exits[edge.source].append(edge)
    names: dict[str, str] = {}
    for state in spelled.states:
        trail: dict[str, None] = {}
        while state not in names and state not in trail:
            trail[state] = None
            if [edge.type for edge in exits[state]] == ["null"]:
                state = exits[state][0].target
        names.update(dict.fromkeys(trail, names.get(state, state)))
    return names


def _outliers(model: "Univariate", edge: Edge | None) -> tuple[float, float]:
    cap, slope = model.outlier_cap, model.outlier_slope
    if edge is not None and edge.outlier_cap is not None:
        cap, slope = edge.outlier_cap, edge.outlier_slope
    elif edge is not None and model.graph is not None and model.graph.preset == "anomalies":
        cap = cap or ANOMALY_CAP * model.loss_scale
        return (cap, slope or 0) if edge.target == "normal" else (0, 0)
    return cap or 0, slope or 0


def _rooms(model: "Univariate", spelled: Spelled) -> dict[str, Interval]:
    known = set(spelled.states)
    for key, named in (("start", spelled.start), ("end", spelled.end), ("bounds", spelled.bounds)):
        for state in named:
            if state not in known:
                listed = ", ".join(map(repr, spelled.states[:20]))
                raise ModelError(
                    f"{key} names the unknown state {state!r}; the states are {listed}"
                )
    least, most = parameter_room(model, model.bounds, "bounds")
    rooms = {}
    for state in spelled.states:
        key = f"the bounds of {state!r}"
        low, high = parameter_room(model, spelled.bounds.get(state), key)
        rooms[state] = max(low, least), min(high, most)
        if low > most or high < least:
            raise ModelError(f"{key} leave no room within the model's own bounds")
    return rooms


@functools.lru_cache(maxsize=64)
def plan_of(model: "Univariate") -> Plan:
    assert model.graph is not None
    spelled = spell_out(model.graph, model.penalty)
    size = model.graph.min_size or 1
    if len(spelled.edges) + len(spelled.states) * (size - 1) > MAX_EDGES - 1:
        raise ModelError(f"a graph may have {MAX_EDGES:,} edges, counting those of min_size")
    for edge in spelled.edges:
        _check_edge(model, edge)
    rooms, decays = _rooms(model, spelled), _decays(spelled)
    ratios = model.kind != "mean"
    usable = [e for e in spelled.edges if _fits(e, rooms[e.source], rooms[e.target], ratios)]
    shortest = _shortest(spelled, usable)
    if shortest is None:
        cause = (
            "the bounds leave no room for a path"
            if _shortest(spelled, spelled.edges)
            else "no path leads"
        )
        raise ModelError(
            f"{cause} from the start {list(spelled.start)} to the end {list(spelled.end)}"
        )

    # Each state becomes `size` in a row. Changes lead to the first; a segment rests in the last.
    entry = {state: k * size for k, state in enumerate(spelled.states)}
    resting = {
        e.source: e for e in reversed(spelled.edges) if e.source == e.target and e.type == "null"
    }
    starts, ends = set(spelled.start), set(spelled.end)
    states, edges = [], []

    def connect(edge: Edge, source: int, target: int) -> None:
        kind = get_args(EdgeType).index(edge.type)
        keys = edge.penalty or 0, edge.gap or 0, edge.decay or 0, _outliers(model, edge)
        fields = ("from", "to", "type", "penalty", "gap", "decay", "outliers")
        edges.append(dict(zip(fields, (source, target, kind, *keys), strict=True)))

    for state in spelled.states:
        for k in range(size):
            states.append(
                {
                    "start": k == 0 and state in starts,
                    "end": k == size - 1 and state in ends,
                    "bounds": (state in spelled.bounds or model.bounds is not None, *rooms[state]),
                    "outliers": _outliers(model, resting.get(state)),
                }
            )
            if k > 0:
                connect(resting[state], entry[state] + k - 1, entry[state] + k)
    for edge in spelled.edges:
        rest = size - 1 if edge.type == "null" else 0
        connect(edge, entry[edge.source] + size - 1, entry[edge.target] + rest)
    names = _resting_names(spelled)
    lasting = {e.source for e in spelled.edges if e.source == e.target and not e.gap}
    bounded = bool(spelled.bounds or model.bounds)
    return Plan(
        states,
        edges,
        [names[state] for state in spelled.states for _ in range(size)],
        decays,
        shortest * size,
        len(lasting) < len(spelled.states)
        or ((ratios or bounded) and min(decays.values(), default=1) < 1)
        or (ratios and bounded),
    )
