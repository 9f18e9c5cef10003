"""The questions that the library asks of a model kind, with the answers that suit most kinds.

A kind subclasses `BaseModel`, declares its keys as fields, and overrides what differs. The names
start with an underscore only to keep them out of the public interface: any module may call them.
"""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpopstream._base import checks
from fpopstream._base.checks import validate
from fpopstream._base.errors import DataError, ModelError
from fpopstream._data.clock import Clock
from fpopstream._data.observations import channel_count_of, observed_count, observed_rows
from fpopstream._graph.compiler import CompiledGraph
from fpopstream._search.pieces import search
from fpopstream._search.solution import Solution
from fpopstream._statistics.penalty import horizon_penalty
from fpopstream.cengine.engine import MAX_CHANNELS, Engine, EngineError, Floats, kind_number

from .band import Band, normal_band
from .live_cycle import LiveCycle
from .series_fit import ClockReading, SeriesFit
from .simulator import Simulator

LIVE_HORIZON = 1_000_000  # the default for a stream, whose length is unknown
DEFAULT_WARMUP = 200

EngineOptions = Mapping[str, int | None]  # the fields of fpop_options; None is no limit
OFFLINE_OPTIONS: EngineOptions = {"events": False, "max_candidates": None}


Aspect = Literal["level", "trend", "spread", "stuck"]  # in the order of fpop_aspect


class Change(Protocol):
    """The fields of an `Event` that say how large its change is, and which way it went."""

    @property
    def before(self) -> Any: ...
    @property
    def after(self) -> Any: ...
    @property
    def sigmas(self) -> float: ...
    @property
    def shares(self) -> dict[str, float] | None: ...
    @property
    def slope_before(self) -> Any: ...
    @property
    def slope_after(self) -> Any: ...
    @property
    def spread_before(self) -> Any: ...
    @property
    def spread_after(self) -> Any: ...
    @property
    def aspect(self) -> Aspect | None: ...


class Observed(NamedTuple):
    """Observations without their gaps. `rows` has a column for each number in one of them."""

    indices: NDArray[np.intp]
    rows: Floats
    weights: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats | None) -> "Observed":
        indices = np.flatnonzero(observed_rows(values))
        rows = values[indices].reshape(len(indices), channel_count_of(values))
        return cls(indices, rows, np.ones(len(rows)) if weights is None else weights[indices])

    def part(self, start: int, end: int) -> "Observed":
        return Observed(self.indices[start:end], self.rows[start:end], self.weights[start:end])


class EngineInput(NamedTuple):
    """What the engine is given for a whole series.

    A kind that calibrates hands the engine another model, and puts itself in `reported_model`.
    """

    model: "BaseModel"
    values: Floats
    weights: Floats | None
    reported_model: "BaseModel | None" = None


class WarmupSample(NamedTuple):
    """What a stream's warm-up has to estimate from.

    The engine will then be fed the whole warm-up, which takes `replay_steps` steps, gaps aside.
    `dates` has a reading of the model's clock for each row, if it has one and there are any.
    """

    values: Floats
    weights: Floats
    dates: Floats | None
    replay_steps: int


class BaseModel(
    msgspec.Struct, frozen=True, kw_only=True, repr_omit_defaults=True, tag_field="kind"
):
    penalty: float | None = None
    horizon: float | None = None

    parameter_name: ClassVar[str] = "mean"
    loss_scale: ClassVar[float] = 1  # the ratio of the loss to minus twice the log-likelihood
    estimable: ClassVar[tuple[str, ...]] = ()  # the keys that are estimated when left out

    _simulator: ClassVar[type[Simulator] | None] = None
    _penalty_margin: ClassVar[float] = 0  # added to the penalty that a horizon stands for
    _calibrates: ClassVar[bool] = False  # whether the kind reweights or alters the engine's input
    _takes_any_number: ClassVar[bool] = False  # as a value, so that a warm-up need not check each
    _max_replayed_run: ClassVar[int] = 100_000  # the rest of a longer constant run is one step
    _has_slopes: ClassVar[bool] = False  # whether its segments and events do
    _fit_needs_values: ClassVar[bool] = False  # whether a result must keep values for `_fitted`

    # Keys

    def __post_init__(self) -> None:
        validate(self, "penalty", checks.number, 0, 1e100)
        validate(self, "horizon", checks.number, 1, 1e300)

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    def _channel_count(self) -> int | None:
        """Return the number of channels that the keys require, or None if any will do."""
        return 1

    def _channel_sigmas(self) -> tuple[float, ...]:
        """Return each channel's noise if the parameter is a tuple, and () if it is a number."""
        return ()

    def _uses_times(self) -> bool:
        """Return whether the engine takes each value in a row with its time in seconds."""
        return False

    def _clock(self) -> Clock | None:
        """Return how to read times as dates, if the kind makes use of those that are."""
        return None

    def _min_segment_size(self) -> int:
        return 1

    def _compiled_graph(self) -> CompiledGraph | None:
        return None

    # Estimates and the penalty

    def _needs_estimates(self) -> bool:
        return any(getattr(self, key) is None for key in self.estimable)

    def _with_estimates(self, values: Floats, weights: Floats | None) -> Self:
        """Fill in the keys that were left out, from a series that has been checked."""
        return self

    def _parameter_count(self, channel_count: int) -> int:
        """Return how many parameters a segment fits. The penalty grows with them."""
        return channel_count

    def _horizon_penalty(self, horizon: float, channel_count: int) -> float:
        usual = horizon_penalty(horizon, self._parameter_count(channel_count))
        return self.loss_scale * usual + self._penalty_margin

    def _with_penalty(self, default_horizon: int, channel_count: int) -> Self:
        """Set the penalty from the horizon, unless it was given."""
        if self.penalty is not None:
            return self
        penalty = self._horizon_penalty(self.horizon or max(default_horizon, 1), channel_count)
        return msgspec.structs.replace(self, penalty=penalty)

    # The engine

    def _engine_fields(self, channel_count: int) -> dict[str, Any]:
        """Return the fields of fpop_model. A key that is not yet estimated gets a lenient value."""
        return {"kind": kind_number(self.kind), "penalty": self.penalty or 0}

    def _start_engine(self, channel_count: int, options: EngineOptions = OFFLINE_OPTIONS) -> Engine:
        if channel_count > MAX_CHANNELS:
            raise DataError(
                f"{channel_count:,} channels are over the limit of {MAX_CHANNELS:,}; "
                "observations are rows"
            )
        try:
            return Engine.create(self._engine_fields(channel_count), **options)
        except EngineError:
            raise ModelError(
                "a gap or a bound is beyond the model's range, such as 1e100 sigma"
            ) from None

    def _checking_model(self, channel_count: int) -> "BaseModel":
        """Return the model whose engine checks values before this one has its estimates."""
        return self

    def _explain_bad_value(self, value: float) -> str:
        """Say why the engine refused a finite value."""
        return f"the value {value:g} is beyond this model's range of 1e100 sigma"

    def _explain_bad_weight(self, weight: float) -> str:
        return f"the weight {weight:g} is not a positive number between 1e-100 and 1e100"

    # A whole series

    def _prepare_series(self, values: Floats, weights: Floats | None) -> EngineInput:
        """Fill in the estimates and the penalty. The default horizon is the series' length."""
        model = self._with_estimates(values, weights)
        if model.penalty is None:
            model = model._with_penalty(observed_count(values), channel_count_of(values))
        return EngineInput(model, values, weights)

    def _min_piece(self, values: Floats) -> int | None:
        """Return how many values are worth an engine of their own: some milliseconds' work.

        Return None if a segment's cost depends on what came before it, so that one engine must
        take the whole series.
        """
        return 1 << 14

    def _search(self, values: Floats, weights: Floats | None) -> Solution:
        """Segment a series, under a model without a graph that has all its keys."""
        start_engine = functools.partial(self._start_engine, channel_count_of(values))
        return search(start_engine, values, weights, self._min_piece(values))

    def _fit_series(
        self, values: Floats, weights: Floats | None, read_clock: ClockReading
    ) -> SeriesFit | None:
        """Segment a checked series, if one run of an engine does not."""
        return None

    # A stream

    def _prepare_stream(self, channel_count: int) -> Self:
        """Fill in what needs no data. `channel_count` is 0 if it is not yet known."""
        return self._with_penalty(LIVE_HORIZON, channel_count) if channel_count else self

    def _warmup_size(self, given: int | None) -> int:
        return given or DEFAULT_WARMUP

    def _can_collapse_constant_run(self) -> bool:
        """Return whether the engine can take a run of equal values in one step."""
        return True

    def _start_after_warmup(
        self, sample: WarmupSample, options: EngineOptions
    ) -> tuple[Self, Engine]:
        """Return the model with its estimates, and an engine that has not been fed yet."""
        channel_count = channel_count_of(sample.values)
        model = self._with_estimates(sample.values, sample.weights)
        model = model._with_penalty(LIVE_HORIZON, channel_count)
        return model, model._start_engine(channel_count, options)

    def _with_current_estimates(self, engine: Engine) -> Self:
        """Show the estimates that a running engine has made."""
        return self

    def _live_cycle(self, engine: Engine) -> LiveCycle | None:
        """Return the cycle that a running engine has learnt, if any."""
        return None

    def _live_baselines(self, engine: Engine) -> list[str]:
        """Return what each channel is like without its cycle, if the kind learns that."""
        return []

    # Results

    def _shift_size(self, change: Change) -> float:
        """Return the size of a change in the data's units, to compare with `min_shift`."""
        return float(np.abs(np.subtract(change.after, change.before)).max())

    def _fitted(self, steps: Floats, values: Floats | None, changepoints: list[int]) -> Floats:
        """Return the parameter at every index. `steps` repeats each segment's first one."""
        return steps

    def _plot_lines(self, fitted: Floats) -> tuple[str, list[Floats]]:
        """Return a label, and the lines that show one channel's parameter in the data's units."""
        return self.parameter_name, [fitted]

    def _noise_band(self, fitted: Floats, spreads: Floats | None) -> Band:
        """Return the values to expect at these parameters, which have a column for each channel.

        `spreads` has the same shape, if the kind's segments have any.
        """
        sigma = np.array(getattr(self, "sigma", None), np.float64)
        return normal_band(fitted, sigma if spreads is None else spreads)
