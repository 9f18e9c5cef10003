"""A stream that is still in its warm-up, under a kind that has its own method for a whole series.

Such a stream is too short to learn from live, and all its values are at hand. So its results are
those of `segment`, and it never gets an engine.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np

from fpopstream._data.channels import Names
from fpopstream._models.base import BaseModel
from fpopstream._models.series_fit import SeriesFit
from fpopstream._offline.own_method import fit_segmentation
from fpopstream._results.changes import change_event
from fpopstream._results.event import Event, described
from fpopstream._results.segmentation import Segmentation, Series
from fpopstream.cengine.engine import Floats

from .warmup import MAX_WHOLE_SERIES, Warmup

TimeAt = Callable[[int], Any]


class ShortStream(NamedTuple):
    model: BaseModel
    fit: SeriesFit
    dates: Floats | None

    @classmethod
    def of(cls, model: BaseModel, warmup: Warmup) -> Self | None:
        """Return None if the stream needs an engine after all."""
        if not model._calibrates or not 0 < warmup.seen <= MAX_WHOLE_SERIES:
            return None
        values, weights, dates = warmup.whole()
        fit = model._fit_series(values, weights, lambda: dates)
        return None if fit is None else cls(model, fit, dates)

    def segmentation(
        self, time_at: TimeAt, channels: Names | None, history: int | None = None
    ) -> Segmentation:
        result = fit_segmentation(self.fit, self.model, Series(channels=channels))
        kept = result.segments[0 if history is None else -history - 1 :]
        result._series.fitted = self.fit.fitted[kept[0].start :]
        result._series.cycle = None if self.fit.cycle is None else self.fit.cycle[kept[0].start :]
        return msgspec.structs.replace(
            result,
            changepoints=[segment.start for segment in kept if segment.start],
            segments=[
                msgspec.structs.replace(s, start_time=time_at(s.start), end_time=time_at(s.end - 1))
                for s in kept
            ],
        )

    def events(self, time_at: TimeAt, channels: Names | None) -> tuple[Event, ...]:
        """Return a detection and a confirmation for each change."""
        result = self.segmentation(time_at, channels)
        events = []
        for number, segment in enumerate(result.segments[1:], 1):
            event = change_event(result, number, [self._level_before(number), segment.parameter])
            is_counter = self.fit.learnt["baseline"] == "counter"
            event = described(event, result.model, time_at, channels, is_counter)
            events += [
                msgspec.structs.replace(event, kind="detected"),
                msgspec.structs.replace(event, proven=True),
            ]
        return tuple(events)

    def _level_before(self, number: int) -> Any:
        """Carry the fitted line, without its cycle, on to the start of a segment."""
        fit, start = self.fit, self.fit.starts[number]
        step = 1.0
        if self.dates is not None and fit.learnt["axis"] == "time":
            step = float(self.dates[start, 0] - self.dates[start - 1, 0])
        level = fit.fitted[start - 1] - (0 if fit.cycle is None else fit.cycle[start - 1])
        levels = np.ravel(level + fit.slopes[number - 1] * (0 if math.isnan(step) else step))
        return float(levels[0]) if len(levels) == 1 else tuple(levels.tolist())
