"""A segmentation, as `segment` and `Detector.segmentation` return it."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpopstream._data.channels import Names, shares
from fpopstream._data.frames import as_items
from fpopstream._data.observations import as_array
from fpopstream._data.times import index_of
from fpopstream._models import Model
from fpopstream._models.base import Aspect, BaseModel
from fpopstream._models.live_cycle import LiveCycle
from fpopstream._plot.segmentation import draw
from fpopstream._search.solution import Solution
from fpopstream.cengine.engine import Engine, Floats

from .event import ASPECTS
from .fitted import parameter_at
from .notebook import as_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SHOWN = 10  # changepoints in a repr


class Segment(msgspec.Struct, frozen=True):
    """The observations from `start` up to but not including `end`.

    `start_time` and `end_time` are the times of the first and the last of them. `forced` says that
    the change at `start` meets a graph's constraint with equality. For several channels,
    `parameter` is a tuple, and `shares` says how much of that change is each channel's.

    `aspect`, `sigmas` and `evidence` are those of the change at `start`, as in an `Event`. `slope`
    is given under `Adaptive` and `Linear`, and `spread` under `Adaptive` and `MeanVar`; otherwise
    they are None. For several channels they are tuples.
    """

    start: int
    end: int
    parameter: Any
    state: str | None
    forced: bool
    start_time: Any
    end_time: Any
    shares: dict[str, float] | None = None
    slope: Any = None
    spread: Any = None
    aspect: Aspect | None = None
    sigmas: float | None = None
    evidence: float | None = None


class Trace(msgspec.Struct, frozen=True, eq=False):
    """After each observation: the best objective, its last change (0 for none), and candidates."""

    objective: Floats
    last_change: NDArray[np.int64]
    candidates: NDArray[np.int64]


class Series:
    """The data behind a result, as far as they were kept. Comparing results ignores them."""

    seconds: Floats | None = None  # the times, if the model fits along them
    spans: Sequence[float] = ()  # of each segment along those times, as in fpop_segment
    fitted: Floats | None = None  # at every index, if the segments alone do not give it
    cycle: Floats | None = None  # the part of `fitted` that is a cycle
    live_cycle: LiveCycle | None = None  # from a detector, which has no array of it
    baselines: Sequence[str] = ()  # of each channel, under a kind that learns them
    holds_rates = False  # whether `values` are a counter's rates, and not its totals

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
        """Return the parameter at every index, from the first segment that `history` has kept.

        A detector keeps no values, so under `Drift` it can give only each segment's first level.
        Nor does it keep times, so a line along time takes those of a segment as evenly spaced.
        """
        if self._series.fitted is not None:
            return self._series.fitted.copy()
        if not self.segments:
            channel_count = len(self.model._channel_sigmas())
            return np.full(
                (self.observations, channel_count) if channel_count else self.observations, np.nan
            )
        steps = parameter_at(self, np.arange(self.segments[0].start, self.observations))
        steps = steps.reshape(len(steps), *np.shape(self.segments[0].parameter))
        return self.model._fitted(steps, self._series.values, self.changepoints)

    def plot(self, values: Any = None, times: Any = None) -> "Figure":
        """Draw the data, the fitted signal and the changes, and return a matplotlib Figure.

        A detector keeps no values, so give them to its result to have them drawn.
        """
        series, channel_count = self._series, len(self.model._channel_sigmas()) or 1
        if values is not None:
            times = index_of(values) if times is None else times
            values = as_array(values, 0, channel_count)
        elif (values := series.values) is None:
            values = np.full((self.observations, channel_count), np.nan)
        times = series.times if times is None else as_items(times)
        return draw(self, values, times, series.channels or ())

    def to_frame(self) -> Any:
        """Return the segments as a pandas DataFrame, with a column for each channel's parameter."""
        try:
            import pandas
        except ModuleNotFoundError as error:
            error.add_note("to_frame() needs pandas: pip install pandas")
            raise

        def cells(*names: str) -> dict[str, list[Any]]:
            return {name: [getattr(segment, name) for segment in self.segments] for name in names}

        def by_channel(field: str) -> dict[str, list[Any]]:
            return {
                f"{field}_{name}": [getattr(segment, field)[k] for segment in self.segments]
                for k, name in enumerate(self._series.channels or range(1, channel_count + 1))
            }

        columns = cells("start", "end", "parameter", "state", "forced", "start_time", "end_time")
        if channel_count := len(self.model._channel_sigmas()):
            del columns["parameter"]
            columns |= by_channel("parameter")
        for field in ("slope", "spread"):
            tuples = any(isinstance(getattr(s, field), tuple) for s in self.segments)
            columns |= by_channel(field) if tuples else cells(field)
        return pandas.DataFrame(columns | cells("aspect", "sigmas", "evidence"))

    def _repr_html_(self) -> str:
        """Give a notebook a summary, with a picture if matplotlib is installed."""
        return as_html(self)

    def __repr__(self) -> str:
        shown = ", ".join(map(str, self.changepoints[:MAX_SHOWN]))
        if len(self.changepoints) > MAX_SHOWN:
            shown += f", … {len(self.changepoints) - MAX_SHOWN} more"
        return (
            f"Segmentation(changepoints=[{shown}], observations={self.observations}, "
            f"cost={self.cost:.6g}, objective={self.objective:.6g}, exact={self.exact})"
        )


def _per_segment(rows: Floats, as_tuples: bool = False) -> Iterable[Any]:
    """Give a number for each row, or a tuple. A row of NaN gives None."""
    missing = np.flatnonzero(np.isnan(rows).all(axis=1)).tolist()
    if len(missing) == len(rows):
        return repeat(None)
    cells: list[Any] = list(map(tuple, rows.tolist())) if as_tuples else rows[:, 0].tolist()
    for row in missing:
        cells[row] = None
    return cells


def read_segmentation(
    engine: Engine,
    model: BaseModel,
    time_at: Callable[[int], Any] | None,
    series: Series,
) -> Segmentation:
    """Return what a detector's engine has found so far."""
    series.live_cycle, series.baselines = model._live_cycle(engine), model._live_baselines(engine)
    return build_segmentation(Solution.of(engine), model, time_at, series)


def build_segmentation(
    solution: Solution,
    model: BaseModel,
    time_at: Callable[[int], Any] | None,
    series: Series,
    trace: Trace | None = None,
) -> Segmentation:
    spans, parameters, evidence, shifts, slopes, spreads = solution.table
    starts, ends, graph = spans["start"].tolist(), spans["end"].tolist(), model._compiled_graph()
    series.leading_gaps = solution.leading_gaps
    if getattr(model, "axis", None) == "time" and series.seconds is None:
        series.spans = spans["span"].tolist()
    sigmas = model._channel_sigmas()
    if model._calibrates and not solution.is_calibrated:  # its sigma is then not the noise
        shifts[1:] = np.diff(parameters / 2, axis=0) / np.array(getattr(model, "sigma", 1)) * 2
    channel_shares: Iterable[dict[str, float] | None] = repeat(None)
    if sigmas:
        moves = shifts[1:] if model._has_slopes else np.diff(parameters, axis=0) / np.array(sigmas)
        channel_shares = [None, *(shares(series.channels, move) for move in moves.tolist())]
        shifts = np.hypot.reduce(np.abs(shifts), axis=1, keepdims=True)
    skipped = int(starts[:1] == [0])  # A stream's first segment starts with no change.
    aspects = chain([None] * skipped, map(ASPECTS.__getitem__, spans["aspect"][skipped:].tolist()))
    segments = map(
        Segment,
        starts,
        ends,
        _per_segment(parameters, bool(sigmas)),
        map(graph.names.__getitem__, spans["state"].tolist()) if graph else repeat(None),
        spans["forced"].tolist(),
        map(time_at, starts) if time_at else repeat(None),
        (time_at(end - 1) for end in ends) if time_at else repeat(None),
        channel_shares,
        _per_segment(slopes, bool(sigmas)),
        _per_segment(spreads, bool(sigmas)),
        aspects,
        _per_segment(shifts),
        _per_segment(evidence[:, None]),
    )
    return Segmentation(
        changepoints=starts[skipped:],
        segments=list(segments),
        observations=solution.observations,
        cost=solution.cost,
        objective=solution.objective,
        exact=solution.exact,
        model=cast(Model, model),
        trace=trace,
        _series=series,
    )
