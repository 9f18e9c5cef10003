"""Graphs: what may follow what, as users write it."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import msgspec

from . import _keys
from ._errors import ModelError
from ._keys import Bounds, settle
from .cengine.engine import MAX_EDGES

EdgeType = Literal["null", "std", "up", "down", "abs"]  # as fpop_edge_type

# What each preset needs, and what else it takes.
_SHAPING = ("gap", "decay", "min_size", "penalty")
PRESET_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "std": ((), ("decay", "min_size", "penalty")),
    "isotonic": ((), _SHAPING),
    "relevant": (("gap",), _SHAPING),
    "updown": ((), _SHAPING),
    "segments": (("count",), ("gap", "decay", "min_size")),
    "waves": ((), ("gap", "penalty")),
    "spikes": (("decay",), _SHAPING),
    "anomalies": (("baseline",), ("gap", "min_size", "penalty")),
    "heartbeat": ((), ("gaps", "min_size", "penalty")),
}


def _name(key: str, value: object) -> str:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value or not value.isprintable():
        raise ModelError(f"{key} must be the name of a state, not {reprlib.repr(value)}")
    return value


def _names(key: str, value: object) -> tuple[str, ...]:
    given = [value] if isinstance(value, str | int) else _keys.items(key, value)
    if not given:
        raise ModelError(f"{key} names no state; leave it out to allow any")
    return tuple(_name(key, each) for each in given)


class Edge(msgspec.Struct, frozen=True, omit_defaults=True, repr_omit_defaults=True):
    """A step from one state to another, and what it allows the parameter p to become.

    `null`: decay * p, which is not a change. `std`: anything. `up`: p + gap or more. `down`:
    p - gap or less. `abs`: either. Outside `Mean` a gap is a ratio. In a file, `source` and
    `target` are written `from` and `to`.

    >>> Edge("low", "high", "up", penalty=10)
    Edge(source='low', target='high', type='up', penalty=10.0)
    """

    source: str = msgspec.field(name="from")
    target: str = msgspec.field(name="to")
    type: EdgeType
    penalty: float | None = None
    gap: float | None = None
    decay: float | None = None
    outlier_cap: float | None = None
    outlier_slope: float | None = None

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "source", _name("from", self.source))
        msgspec.structs.force_setattr(self, "target", _name("to", self.target))
        _keys.choice("type", self.type, get_args(EdgeType))
        settle(self, "penalty", _keys.number, 0, 1e100)
        settle(self, "gap", _keys.number, 0, 1e308)
        settle(self, "decay", _keys.number, 1e-10, 1)
        _keys.settle_outliers(self)
        if self.gap and self.type in ("null", "std"):
            raise ModelError(f"a {self.type} edge takes no gap; use up, down or abs")
        if self.decay not in (None, 1) and self.type != "null":
            raise ModelError(f"only a null edge takes a decay, and this one is {self.type}")


def _edges(key: str, value: object) -> tuple[Edge, ...]:
    edges = []
    for place, keys in enumerate(_keys.items(key, value), 1):
        try:
            edges.append(_keys.build(Edge, keys, "an edge"))
        except ModelError as error:
            raise ModelError(f"edge {place}: {error}") from None
    return tuple(edges)


class _BoundsByState(dict[str, Bounds]):
    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _bounds_by_state(key: str, value: object) -> _BoundsByState:
    if not isinstance(value, Mapping):
        raise ModelError(f"a graph's {key} are given by state, as in {{low = [0, 2]}}")
    return _BoundsByState(
        {_name(key, s): _keys.bounds(f"the bounds of {s!r}", ends) for s, ends in value.items()}
    )


def _gaps(key: str, value: object) -> tuple[float, ...]:
    gaps = tuple(_keys.number(key, gap, 0, 1e308) for gap in _keys.items(key, value))
    if len(gaps) != 9:
        raise ModelError(f"gaps needs a number for each of a heartbeat's 9 steps, not {len(gaps)}")
    return gaps


class Graph(msgspec.Struct, frozen=True, omit_defaults=True, repr_omit_defaults=True):
    """Constraints between segments: `edges` between named states, or a `preset` and its keys.

    A series starts in one of `start` and ends in one of `end`; by default any. `bounds` limits the
    parameter by state. `stay` adds a null self-edge to every state that lacks one.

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
        checks: dict[str, Any] = {
            "edges": (_edges,),
            "start": (_names,),
            "end": (_names,),
            "bounds": (_bounds_by_state,),
            "penalty": (_keys.number, 0, 1e100),
            "gap": (_keys.number, 0, 1e308),
            "gaps": (_gaps,),
            "decay": (_keys.number, 1e-10, 1),
            "min_size": (_keys.count, 1, MAX_EDGES // 2),
            "count": (_keys.count, 1, MAX_EDGES // 2),
            "baseline": (_keys.number, -1e308, 1e308),
        }
        for key, check in checks.items():
            settle(self, key, *check)
        if not isinstance(self.stay, bool):
            raise ModelError(f"stay must be true or false, not {reprlib.repr(self.stay)}")
        if bool(self.edges) == (self.preset is not None):
            raise ModelError("a graph needs either edges or a preset, and not both")
        if self.preset is not None:
            _keys.choice("preset", self.preset, PRESET_KEYS)
        needed, optional = PRESET_KEYS.get(self.preset or "", ((), ()))
        for key in list(checks)[4:]:
            if getattr(self, key) is None and key in needed:
                raise ModelError(f"the preset {self.preset} needs {key}")
            if getattr(self, key) is not None and key not in needed + optional:
                owner = f"the preset {self.preset}" if self.preset else "a graph with its own edges"
                raise ModelError(f"{owner} takes no {key}")

    def to_dot(self) -> str:
        """The graph in Graphviz's DOT language. End states have a double outline."""
        from ._dot import to_dot  # which needs the presets, and they need this module

        return to_dot(self)
