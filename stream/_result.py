"""A segmentation, as `segment` and `Detector.segmentation` return it."""

from collections.abc import Callable, Iterable, Sequence
from itertools import repeat
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from ._channels import Names, shares
from ._models import Drift, Model
from ._observations import as_array
from ._plot import draw
from ._setup import engine_fields, plan, vector_width
from ._times import index_of
from .cengine.engine import Engine, Floats, drift_levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHOWN = 10  # changepoints in a repr


class Segment(msgspec.Struct, frozen=True):
    """The observations from `start` up to but not including `end`.

    `start_time` and `end_time` are the times of the first and the last of them. `forced` says that
    the change at `start` meets a graph's constraint with equality. For several channels,
    `parameter` is a tuple, and `shares` says how much of that change is each channel's.
    """

    start: int
    end: int
    parameter: Any
    state: str | None
    forced: bool
    start_time: Any
    end_time: Any
    shares: dict[str, float] | None = None


class Trace(msgspec.Struct, frozen=True, eq=False):
    """After each observation: the best objective, its last change (0 for none), and candidates."""

    objective: Floats
    last_change: NDArray[np.int64]
    candidates: NDArray[np.int64]


class Series:
    """What a result knows of its data. It plays no part in comparing results."""

    def __init__(
        self,
        values: Floats | None = None,
        times: Sequence[Any] | None = None,
        channels: Names | None = None,
    ) -> None:
        self.values, self.times, self.channels = values, times, channels
        self.leading_gaps = 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Series)


class Segmentation(msgspec.Struct, frozen=True, kw_only=True):
    """The best segmentation of a series.

    A changepoint is the index of the first observation of a new segment. `cost` is `objective`
    without the penalties. `exact` is false if a detector's limit cut the search short. `model` has
    its estimates filled in. `tried` has the numbers of segments that `select` went through.
    """

    changepoints: list[int]
    segments: list[Segment]
    observations: int
    cost: float
    objective: float
    exact: bool
    model: Model
    trace: Trace | None
    tried: list[int] | None = None
    _series: Series = msgspec.field(default_factory=Series)

    def fitted(self) -> Floats:
        """The parameter at every index, from the first segment that `history` has kept.

        A detector keeps no values, so under `Drift` it can give only each segment's first level.
        """
        width, values = vector_width(self.model), self._series.values
        if not self.segments:
            return np.full((self.observations, width) if width else self.observations, np.nan)
        if isinstance(self.model, Drift) and values is not None:
            return drift_levels(engine_fields(self.model, 1), values, self.changepoints)
        lengths = [segment.end - segment.start for segment in self.segments]
        fitted = np.repeat([segment.parameter for segment in self.segments], lengths, axis=0)
        graph = plan(self.model)
        if graph and min(graph.decays.values(), default=1) < 1:
            decays = [graph.decays.get(segment.state or "", 1) for segment in self.segments]
            starts = [segment.start or self._series.leading_gaps for segment in self.segments]
            ages = np.arange(self.segments[0].start, self.observations) - np.repeat(starts, lengths)
            fitted *= np.repeat(decays, lengths) ** np.maximum(ages, 0)
        return fitted

    def plot(self, values: Any = None, times: Any = None) -> "Figure":
        """Draw the data, the fitted signal and the changes, and return a matplotlib Figure.

        A detector keeps no values, so give them to its result to have them drawn.
        """
        series, width = self._series, vector_width(self.model) or 1
        if values is not None:
            times = index_of(values) if times is None else times
            values = as_array(values, 0, width)
        elif (values := series.values) is None:
            values = np.full((self.observations, width), np.nan)
        return draw(self, values, series.times if times is None else times, series.channels or ())

    def to_frame(self) -> Any:
        """The segments as a pandas DataFrame, with a column of parameters for each channel."""
        try:
            import pandas
        except ModuleNotFoundError as error:
            error.add_note("to_frame() needs pandas: pip install pandas")
            raise

        fields = [name for name in Segment.__struct_fields__ if name != "shares"]
        columns = {name: [getattr(segment, name) for segment in self.segments] for name in fields}
        width = vector_width(self.model)
        if width:
            parameters = columns.pop("parameter")
            for k, name in enumerate(self._series.channels or range(1, width + 1)):
                columns[f"parameter_{name}"] = [parameter[k] for parameter in parameters]
        return pandas.DataFrame(columns)

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self.changepoints[:SHOWN]))
        if len(self.changepoints) > SHOWN:
            shown += f", … {len(self.changepoints) - SHOWN} more"
        return (
            f"Segmentation(changepoints=[{shown}], observations={self.observations}, "
            f"cost={self.cost:.6g}, objective={self.objective:.6g}, exact={self.exact})"
        )


def read_segmentation(
    engine: Engine,
    model: Model,
    time_at: Callable[[int], Any] | None,
    series: Series,
    trace: Trace | None = None,
) -> Segmentation:
    summary, (spans, parameters) = engine.summary(), engine.segments()
    starts, ends, graph = spans["start"].tolist(), spans["end"].tolist(), plan(model)
    series.leading_gaps = summary.leading_gaps
    levels: list[Any] = parameters[:, 0].tolist()
    parts: Iterable[dict[str, float] | None] = repeat(None)
    if vector_width(model):
        shifts = (np.diff(parameters, axis=0) / np.array(getattr(model, "sigma", 1))).tolist()
        levels = list(map(tuple, parameters.tolist()))
        parts = [None, *(shares(series.channels, shift) for shift in shifts)]
    segments = map(
        Segment,
        starts,
        ends,
        levels,
        map(graph.names.__getitem__, spans["state"].tolist()) if graph else repeat(None),
        spans["forced"].tolist(),
        map(time_at, starts) if time_at else repeat(None),
        (time_at(end - 1) for end in ends) if time_at else repeat(None),
        parts,
    )
    return Segmentation(
        changepoints=[start for start in starts if start > 0],
        segments=list(segments),
        observations=summary.observations,
        cost=summary.cost,
        objective=summary.objective,
        exact=summary.exact,
        model=model,
        trace=trace,
        _series=series,
    )
