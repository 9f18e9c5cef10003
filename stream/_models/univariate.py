"""What the kinds with one scalar parameter share: bounds, a capped loss, and graphs."""

import math
from typing import Any, ClassVar, Self

from fpopstream._base import checks
from fpopstream._base.checks import Bounds, Interval, interval, validate
from fpopstream._base.errors import ModelError
from fpopstream._graph.compiler import CompiledGraph, compile_graph
from fpopstream._graph.edge import Edge
from fpopstream._graph.graph import Graph
from fpopstream.cengine.engine import MAX_ROBUST_SIZE, Floats

from .base import BaseModel


class Univariate(BaseModel, frozen=True, kw_only=True):
    """The defaults suit a parameter that is positive, such as a rate."""

    min_size: int | None = None
    bounds: Bounds | None = None
    outlier_cap: float | None = None
    outlier_slope: float | None = None
    graph: Graph | None = None

    _gap_is_ratio: ClassVar[bool] = True
    _min_plain_piece: ClassVar[int] = 1 << 16  # without outlier_cap, a step is quick
    _max_parameter: ClassVar[float] = math.inf
    _zero_count_parameter: ClassVar[float | None] = None  # at which every count is 0

    def __post_init__(self) -> None:
        super().__post_init__()
        validate(self, "min_size", checks.count, 1)
        validate(self, "bounds", checks.bounds)
        validate(self, "graph", lambda key, keys: checks.build(Graph, keys, "a graph"))
        checks.validate_outliers(self)
        self._check_outlier_slope(self.outlier_slope)
        if self.outlier_cap and (self.min_size or 1) > MAX_ROBUST_SIZE:
            raise ModelError(f"with outlier_cap, min_size may be {MAX_ROBUST_SIZE} at most")
        self._parameter_interval(self.bounds, "bounds")
        if self.graph is not None and (self.min_size or 1) > 1:
            raise ModelError("min_size does not go with a graph; give it to the graph's preset")
        self._compiled_graph()  # which refuses a graph that no path can satisfy

    def _check_outlier_slope(self, slope: float | None) -> None:
        if slope:
            raise ModelError("outlier_slope must be 0, except for the kind mean")

    def _check_edge(self, edge: Edge) -> None:
        self._check_outlier_slope(edge.outlier_slope)
        if self._gap_is_ratio and edge.gap and not 1 <= edge.gap <= 1e10:
            raise ModelError(f"for {self.kind} a gap is a ratio from 1 to 1e10, not {edge.gap:g}")

    def _parameter_interval(self, bounds: Bounds | None, key: str) -> Interval:
        """Return the part of `bounds` in which the parameter can lie. An error names `key`."""
        low, high = interval(bounds)
        low, high = max(low, 0), min(high, self._max_parameter)
        if low == high == self._zero_count_parameter:
            usable = self.graph is not None  # One state may allow only zeros, but not a model.
        else:
            usable = low <= high and high >= 1e-99 and low <= 1e99
        if not usable:
            raise ModelError(f"{key} leave no room for a {self.parameter_name}: {bounds}")
        return low, high

    def _min_segment_size(self) -> int:
        return (self.graph or self).min_size or 1

    def _compiled_graph(self) -> CompiledGraph | None:
        return None if self.graph is None else compile_graph(self.graph, self)

    def _with_penalty(self, default_horizon: int, channel_count: int) -> Self:
        if self.graph and self.graph.edges:  # which have their own penalties
            return self
        return super()._with_penalty(default_horizon, channel_count)

    def _engine_fields(self, channel_count: int) -> dict[str, Any]:
        fields = super()._engine_fields(channel_count) | {"min_size": self.min_size or 0}
        if graph := self._compiled_graph():
            return fields | {"states": graph.states, "edges": graph.edges}
        return fields | {
            "bounds": (self.bounds is not None, *interval(self.bounds)),
            "outliers": (self.outlier_cap or 0, self.outlier_slope or 0),
        }

    def _min_piece(self, values: Floats) -> int | None:
        if self.graph is not None:
            return None
        return super()._min_piece(values) if self.outlier_cap else self._min_plain_piece

    def _can_collapse_constant_run(self) -> bool:
        return self.graph is None and self.min_size is None


def graph_of(model: BaseModel) -> Graph | None:
    return model.graph if isinstance(model, Univariate) else None


def explain_bad_nonnegative(name: str, value: float, kind: str) -> str:
    """Say why the engine refused a count or a waiting time."""
    cause = "is negative" if value < 0 else "is not between 1e-100 and 1e100"
    return f"the {name} {value:g} {cause}, which the {kind} model does not allow"
