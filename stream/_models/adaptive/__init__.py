"""The `adaptive` kind: departures from what is usual for a feed."""

import math
from collections.abc import Sequence
from typing import Any, Self, get_args

import msgspec
import numpy as np

from fpopstream._base import checks
from fpopstream._base.checks import validate
from fpopstream._base.durations import parse_duration
from fpopstream._data.clock import Clock
from fpopstream._data.observations import channel_count_of
from fpopstream._models.auto import Auto
from fpopstream._models.base import LIVE_HORIZON, Aspect, Change, EngineOptions, WarmupSample
from fpopstream._models.linear import Axis
from fpopstream._models.live_cycle import LiveCycle
from fpopstream._models.series_fit import ClockReading, SeriesFit
from fpopstream.cengine.engine import Engine, Floats, choice_number

from . import live
from .keys import Baseline, Period, check_aspects, check_flag, check_period, check_timezone
from .series import fit_series

BASELINES, AXES = get_args(Baseline), get_args(Axis)


class Adaptive(Auto, frozen=True, kw_only=True, tag="adaptive"):
    """Changes of level, trend and spread, and stuck readings, beside any cycle, trend or wander.

    This is the model that you get when you give none. It takes one channel or several.

    aspects: which of "level", "trend", "spread" and "stuck" to report. The default is all.
    period: a duration such as "1d", a count of observations, or False. The default is to learn it.
    counter: whether the values are a running total. The default is to learn it.
    timezone: the zone whose clock the cycle follows. The default is the times as written.

    The model of a result or a detector shows what was learnt in `period` and `counter`, and in
    three fields that are not settings. `sigma` is the noise. `baseline` says whether the feed,
    without its cycle, is "flat", a "trend", a "wander" or a "counter". `axis` is "time" if the
    feed has dates, and slopes are then per second; with "index" they are per observation.
    """

    aspects: Sequence[Aspect] | None = None
    period: Period | None = None
    counter: bool | None = None
    timezone: str | None = None
    baseline: Baseline | None = None
    axis: Axis | None = None

    parameter_name = "level"
    _has_slopes = True
    _max_replayed_run = 1000  # so that the update that ends a warm-up stays quick

    def __post_init__(self) -> None:
        super().__post_init__()
        validate(self, "aspects", check_aspects)
        validate(self, "period", check_period)
        validate(self, "counter", check_flag)
        validate(self, "timezone", check_timezone)
        for key, choices in (("baseline", BASELINES), ("axis", AXES)):
            if getattr(self, key) is not None:
                checks.choice(key, getattr(self, key), choices)

    def _clock(self) -> Clock:
        return Clock(self.timezone, any_seconds=isinstance(self.period, str))

    def _shift_size(self, change: Change) -> float:
        """A trend's size is how far its lines have parted. A stuck feed always matters."""
        if change.aspect == "stuck":
            return math.inf
        if change.aspect == "spread":
            return float(np.abs(np.subtract(change.spread_after, change.spread_before)).max())
        if change.aspect == "trend":
            noise = np.maximum(change.spread_before, change.spread_after)
            shares = list(change.shares.values()) if change.shares else 1
            sigmas = abs(change.sigmas) * np.sqrt(shares)
            return float(np.max(sigmas * np.where(noise > 0, noise, self.sigma or 0)))
        return super()._shift_size(change)

    def _period_seconds(self) -> float | None:
        return parse_duration(self.period) if isinstance(self.period, str) else None

    def _prepare_stream(self, channel_count: int) -> Self:
        if (self.sigma, self.baseline, self.axis) == (None, None, None):
            return self  # which all its streams then share
        return msgspec.structs.replace(self, sigma=None, baseline=None, axis=None)

    def _start_after_warmup(
        self, sample: WarmupSample, options: EngineOptions
    ) -> tuple[Self, Engine]:
        model = self._with_penalty(LIVE_HORIZON, channel_count_of(sample.values))
        engine = live.start_engine(model.penalty or 0, model._engine_keys(), sample, options)
        return model._with_current_estimates(engine), engine

    def _engine_keys(self) -> dict[str, Any]:
        """Return the fields of fpop_adaptive that the keys set."""
        seconds = self._period_seconds()
        return {
            "aspects": sum(1 << get_args(Aspect).index(name) for name in self.aspects or ()),
            "cycle": choice_number(None if self.period is None else bool(self.period)),
            "period_seconds": seconds or 0,
            "period_observations": 0 if seconds else float(self.period or 0),
            "counter": choice_number(self.counter),
        }

    def _with_current_estimates(self, engine: Engine) -> Self:
        model = super()._with_current_estimates(engine)
        return msgspec.structs.replace(model, **live.learnt_keys(engine))

    def _live_cycle(self, engine: Engine) -> LiveCycle | None:
        return live.read_cycle(engine)

    def _live_baselines(self, engine: Engine) -> list[str]:
        return live.read_baselines(engine)

    def _fit_series(
        self, values: Floats, weights: Floats | None, read_clock: ClockReading
    ) -> SeriesFit | None:
        return fit_series(self, values, weights, read_clock)
