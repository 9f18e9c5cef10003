"""The preset graphs: the keys that each takes, and the edges that it stands for."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from fpopstream._base.checks import Bounds

from .edge import Edge, EdgeType

# Each state of a heartbeat, with the edge and gap into it. The gaps suit an ECG in raw counts.
HEARTBEAT: tuple[tuple[str, EdgeType, float], ...] = (
    ("Q", "down", 0),
    ("R", "up", 2000),
    ("S", "down", 5000),
    ("J", "up", 2000),
    ("ST", "up", 1000),
    ("T", "up", 0),
    ("T end", "down", 0),
    ("TP", "down", 0),
    ("P", "up", 0),
)


class PresetKeys(NamedTuple):
    """The keys of a `Graph` that decide a preset's changes."""

    penalty: float | None
    gap: float | None
    gaps: Sequence[float] | None
    segment_count: int | None
    baseline: float | None

    @property
    def either_way(self) -> EdgeType:
        """The type of an edge that may go up or down."""
        return "abs" if self.gap else "std"

    def change(self, source: str, target: str, type: EdgeType) -> Edge:
        """Return an edge that pays the penalty and keeps the gap."""
        return Edge(source, target, type, self.penalty, self.gap)


class Shape(NamedTuple):
    """The edges other than null, and the defaults of `start`, `end` and `bounds`.

    With `stay`, every state also gets a null self-edge.
    """

    edges: Sequence[Edge]
    start: tuple[str, ...] = ()
    end: tuple[str, ...] = ()
    bounds: Mapping[str, Bounds] = {}
    stay: bool = True


class Preset(NamedTuple):
    build: Callable[[PresetKeys], Shape]
    optional: tuple[str, ...]
    required: tuple[str, ...] = ()


def _any_change(keys: PresetKeys) -> Shape:
    return Shape([keys.change("level", "level", keys.either_way)])


def _only_rises(keys: PresetKeys) -> Shape:
    return Shape([keys.change("level", "level", "up")])


def _updown(keys: PresetKeys) -> Shape:
    return Shape([keys.change("low", "high", "up"), keys.change("high", "low", "down")])


def _segments(keys: PresetKeys) -> Shape:
    states = [str(k + 1) for k in range(keys.segment_count or 1)]
    edges = [Edge(a, b, keys.either_way, gap=keys.gap) for a, b in pairwise(states)]
    return Shape(edges, start=(states[0],), end=(states[-1],))


def _waves(keys: PresetKeys) -> Shape:
    edges = [
        Edge("rising", "rising", "up"),
        Edge("falling", "falling", "down"),
        keys.change("falling", "rising", "up"),
        Edge("rising", "falling", "down", gap=keys.gap),
    ]
    return Shape(edges, stay=False)


def _anomalies(keys: PresetKeys) -> Shape:
    edges = [
        keys.change("normal", "anomaly", keys.either_way),
        Edge("anomaly", "normal", keys.either_way, gap=keys.gap),
    ]
    return Shape(edges, start=("normal",), bounds={"normal": (keys.baseline, keys.baseline)})


def _heartbeat(keys: PresetKeys) -> Shape:
    """A beat pays the penalty once, on the edge into Q."""
    gaps = keys.gaps or [gap for _, _, gap in HEARTBEAT]
    return Shape(
        [
            Edge(HEARTBEAT[k - 1][0], state, type, None if k else keys.penalty, gaps[k])
            for k, (state, type, _) in enumerate(HEARTBEAT)
        ]
    )


_USUAL_KEYS = ("gap", "decay", "min_size", "penalty")
PRESETS = {
    "std": Preset(_any_change, ("decay", "min_size", "penalty")),
    "isotonic": Preset(_only_rises, _USUAL_KEYS),
    "relevant": Preset(_any_change, _USUAL_KEYS, required=("gap",)),
    "updown": Preset(_updown, _USUAL_KEYS),
    "segments": Preset(_segments, ("gap", "decay", "min_size"), required=("count",)),
    "waves": Preset(_waves, ("gap", "penalty")),
    "spikes": Preset(_only_rises, _USUAL_KEYS, required=("decay",)),
    "anomalies": Preset(_anomalies, ("gap", "min_size", "penalty"), required=("baseline",)),
    "heartbeat": Preset(_heartbeat, ("gaps", "min_size", "penalty")),
}
