"""An edge of a graph, and a graph with every state and edge written out."""

import reprlib
from typing import Literal, NamedTuple, get_args

import msgspec

from fpopstream._base import checks
from fpopstream._base.checks import Bounds, validate
from fpopstream._base.errors import ModelError

EdgeType = Literal["null", "std", "up", "down", "abs"]  # in the order of fpop_edge_type


def state_name(key: str, value: object) -> str:
    """Check the name of a state. A whole number becomes its digits."""
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not value or not value.isprintable():
        raise ModelError(f"{key} must be the name of a state, not {reprlib.repr(value)}")
    return value


class Edge(msgspec.Struct, frozen=True, omit_defaults=True, repr_omit_defaults=True):
    """A step from one state to another, and what it allows the parameter p to become.

    A `null` edge makes it decay * p, and is not a change. `std` allows any value, `up` allows
    p + gap or more, `down` allows p - gap or less, and `abs` allows either. For kinds other than
    `Mean`, a gap is a ratio. In a file, `source` and `target` are written `from` and `to`.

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
        msgspec.structs.force_setattr(self, "source", state_name("from", self.source))
        msgspec.structs.force_setattr(self, "target", state_name("to", self.target))
        checks.choice("type", self.type, get_args(EdgeType))
        validate(self, "penalty", checks.number, 0, 1e100)
        validate(self, "gap", checks.number, 0, 1e308)
        validate(self, "decay", checks.number, 1e-10, 1)
        checks.validate_outliers(self)
        if self.gap and self.type in ("null", "std"):
            raise ModelError(f"a {self.type} edge takes no gap; use up, down or abs")
        if self.decay not in (None, 1) and self.type != "null":
            raise ModelError(f"only a null edge takes a decay, and this one is {self.type}")


class ExpandedGraph(NamedTuple):
    """A graph whose preset and defaults have been replaced by what they stand for."""

    states: list[str]
    edges: list[Edge]
    start: tuple[str, ...]
    end: tuple[str, ...]
    bounds: dict[str, Bounds]
