"""A graph as users write it: edges of their own, or a preset and its keys."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from fpopstream._base import checks
from fpopstream._base.checks import Bounds, validate
from fpopstream._base.errors import ModelError
from fpopstream.cengine.engine import MAX_EDGES

from .dot import to_dot
from .edge import Edge, ExpandedGraph, state_name
from .presets import HEARTBEAT, PRESETS, PresetKeys, Shape


def _state_names(key: str, value: object) -> tuple[str, ...]:
    given = [value] if isinstance(value, str | int) else checks.items(key, value)
    if not given:
        raise ModelError(f"{key} names no state; leave it out to allow any")
    return tuple(state_name(key, each) for each in given)


def _edges(key: str, value: object) -> tuple[Edge, ...]:
    edges = []
    for place, keys in enumerate(checks.items(key, value), 1):
        try:
            edges.append(checks.build(Edge, keys, "an edge"))
        except ModelError as error:
            raise ModelError(f"edge {place}: {error}") from None
    return tuple(edges)


class BoundsByState(dict[str, Bounds]):
    """A dict that can be hashed, as every part of a frozen model must be."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _bounds_by_state(key: str, value: object) -> BoundsByState:
    if not isinstance(value, Mapping):
        raise ModelError(f"a graph's {key} are given by state, as in {{low = [0, 2]}}")
    return BoundsByState(
        (state_name(key, state), checks.bounds(f"the bounds of {state!r}", ends))
        for state, ends in value.items()
    )


def _heartbeat_gaps(key: str, value: object) -> tuple[float, ...]:
    gaps = tuple(checks.number(key, gap, 0, 1e308) for gap in checks.items(key, value))
    if len(gaps) != len(HEARTBEAT):
        raise ModelError(
            f"gaps needs a number for each of a heartbeat's {len(HEARTBEAT)} steps, not {len(gaps)}"
        )
    return gaps


# The keys that only presets take, each with its check and that check's limits.
_PRESET_CHECKS: dict[str, tuple[Any, ...]] = {
    "penalty": (checks.number, 0, 1e100),
    "gap": (checks.number, 0, 1e308),
    "gaps": (_heartbeat_gaps,),
    "decay": (checks.number, 1e-10, 1),
    "min_size": (checks.count, 1, MAX_EDGES // 2),
    "count": (checks.count, 1, MAX_EDGES // 2),
    "baseline": (checks.number, -1e308, 1e308),
}


class Graph(msgspec.Struct, frozen=True, omit_defaults=True, repr_omit_defaults=True):
    """Constraints between segments: `edges` between named states, or a `preset` and its keys.

    A series starts in one of the states of `start` and ends in one of `end`; by default any state
    will do. `bounds` limits the parameter by state. `stay` adds a null self-edge to every state
    that lacks one.

    >>> Graph([Edge("wear", "wear", "up", penalty=20)], stay=True).edges[0].type
    'up'
    >>> Graph(preset="updown", gap=1)
    Graph(preset='updown', gap=1.0)
    """

    edges: Sequence[Edge] | None = None
    start: Sequence[str] | None = None
    end: Sequence[str] | None = None
    bounds: Mapping[str, Bounds] | None = None
    stay: bool = False
    preset: str | None = None
    penalty: float | None = None
    gap: float | None = None
    gaps: Sequence[float] | None = None
    decay: float | None = None
    min_size: int | None = None
    count: int | None = None
    baseline: float | None = None

    def __post_init__(self) -> None:
        validate(self, "edges", _edges)
        validate(self, "start", _state_names)
        validate(self, "end", _state_names)
        validate(self, "bounds", _bounds_by_state)
        for key, check in _PRESET_CHECKS.items():
            validate(self, key, *check)
        if not isinstance(self.stay, bool):
            raise ModelError(f"stay must be true or false, not {reprlib.repr(self.stay)}")
        if bool(self.edges) == (self.preset is not None):
            raise ModelError("a graph needs either edges or a preset, and not both")
        _check_preset_keys(self)

    def to_dot(self) -> str:
        """Return the graph in Graphviz's DOT language. End states have a double outline."""
        model_sets_penalty = self.preset is not None and self.penalty is None
        return to_dot(expand(self, model_penalty=1), self.min_size, model_sets_penalty)


def _check_preset_keys(graph: Graph) -> None:
    required: tuple[str, ...] = ()
    allowed, owner = required, "a graph with its own edges"
    if graph.preset is not None:
        checks.choice("preset", graph.preset, PRESETS)
        required = PRESETS[graph.preset].required
        allowed, owner = required + PRESETS[graph.preset].optional, f"the preset {graph.preset}"
    for key in _PRESET_CHECKS:
        if getattr(graph, key) is None and key in required:
            raise ModelError(f"{owner} needs {key}")
        if getattr(graph, key) is not None and key not in allowed:
            raise ModelError(f"{owner} takes no {key}")


def expand(graph: Graph, model_penalty: float | None) -> ExpandedGraph:
    """Write out every state and edge. A preset without a penalty uses `model_penalty`."""
    if graph.preset is None:
        shape = Shape(graph.edges or (), stay=False)
    else:
        penalty = model_penalty if graph.penalty is None else graph.penalty
        keys = PresetKeys(penalty, graph.gap, graph.gaps, graph.count, graph.baseline)
        shape = PRESETS[graph.preset].build(keys)
    edges = list(shape.edges)
    named = dict.fromkeys(state for edge in edges for state in (edge.source, edge.target))
    states = list(named or shape.start)
    if graph.stay or shape.stay:
        has_null_loop = {e.source for e in edges if e.source == e.target and e.type == "null"}
        edges += [Edge(s, s, "null", decay=graph.decay) for s in states if s not in has_null_loop]
    return ExpandedGraph(
        states,
        edges,
        tuple(graph.start or shape.start or states),
        tuple(graph.end or shape.end or states),
        {**shape.bounds, **(graph.bounds or {})},
    )
