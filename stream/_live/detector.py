"""`Detector`, which takes values and returns events."""

import math
from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any, Self, cast

import msgspec
import numpy as np

from fpopstream._base import checks
from fpopstream._base.errors import DataError
from fpopstream._data.channels import Names, as_names, names_in
from fpopstream._data.clock import require_first_date
from fpopstream._data.observations import as_series, channel_count_of, observed_rows
from fpopstream._data.partial_rows import PartialRows, has_missing_channel, warn_of_data
from fpopstream._data.seconds import seconds_of, with_seconds
from fpopstream._data.times import (
    TIME_TYPES,
    Stamp,
    TimeIndex,
    as_time,
    as_times,
    index_of,
    labels_of,
)
from fpopstream._feeding import check_series, feed, finish_engine
from fpopstream._models import Model, ModelSource, load_or_default
from fpopstream._models.base import BaseModel
from fpopstream._results.direction import Direction
from fpopstream._results.event import Event, read_events
from fpopstream._results.segmentation import Segmentation, Series, read_segmentation
from fpopstream.cengine.engine import (
    DEFAULT_OPTIONS,
    Engine,
    Floats,
    step,
    step_dated,
    step_dated_row,
    step_row,
    step_weighted,
)

from .options import Options
from .shift_filter import ShiftFilter
from .short_stream import ShortStream
from .startup import first_stage, start_engine
from .state import DetectorParts, deserialize, serialize
from .thread_guard import ThreadGuard
from .warmup import Warmup

UNIT_WEIGHT = 1.0  # the default, which the fast path recognises by identity
PLAIN_NUMBERS = (float, int, np.floating, np.int64, np.int32)
FAST_TIMES = (*TIME_TYPES, Stamp)
ROW_TYPES = frozenset({float, int, np.float64})


class Stats(msgspec.Struct, frozen=True):
    """`observations` includes `gaps`; `bytes` is the engine's memory."""

    observations: int
    gaps: int
    candidates: int
    bytes: int


class Detector:
    """Holds the exact best segmentation of a stream, and reports how it changes.

    settle: the number of observations for which a change must hold before it is announced.
    max_delay: commit to a change that is this many observations old.
    max_candidates: past this many candidates, drop the least promising.
    history: keep only this many confirmed segments.
    warmup: how many observations to hold back and estimate from, if the model leaves keys out.
    min_shift: withhold a change's events until its parameter has moved this far.
    channels: the names of several channels.
    direction: report only rises ("up") or only falls ("down") of the aspect that changed.

    One thread at a time may use a detector; a second one gets a RuntimeError.

    >>> detector = Detector({"kind": "mean", "sigma": 1})
    >>> for reading in [0] * 20 + [10] * 20:
    ...     for event in detector.update(reading):
    ...         print(event.kind, event.index, round(event.after - event.before))
    detected 20 10
    confirmed 20 10
    """

    def __init__(
        self,
        model: ModelSource | None = None,
        *,
        settle: int = DEFAULT_OPTIONS.settle,
        max_delay: int | None = None,
        max_candidates: int | None = DEFAULT_OPTIONS.max_candidates,
        history: int | None = None,
        warmup: int | None = None,
        min_shift: float | None = None,
        channels: Sequence[str] | None = None,
        direction: Direction | None = None,
    ) -> None:
        given = load_or_default(model)
        options = Options(settle, max_delay, max_candidates, history)
        names = as_names(channels, given._channel_count())
        shift_filter = ShiftFilter.of(min_shift, direction)
        warmup_size = None if warmup is None else checks.count("warmup", warmup, 2)
        channel_count = given._channel_count() or len(names or ())
        in_force, stage = first_stage(given, options, warmup_size, channel_count)
        self._assemble(DetectorParts(in_force, stage, options, TimeIndex({}), names, shift_filter))

    def _assemble(self, parts: DetectorParts) -> None:
        self._options, self._times = parts.options, parts.times
        self._channels, self._shift_filter = parts.channels, parts.shift_filter
        self._partial_rows: PartialRows | None = None  # until a channel first lacks a value
        self._key: str | None = None  # under which a `Detectors` holds it, for warnings
        self._guard = ThreadGuard()
        self._slot = self._guard.slot  # which saves the fast path a lookup
        with self._guard:
            self._set_stage(parts.model, parts.stage)

    def _set_stage(self, model: BaseModel, stage: Engine | Warmup) -> None:
        """The stage takes the observations: first a warm-up, if one is needed, then an engine."""
        self._model, self._stage = model, stage
        self._guard.engine = stage if isinstance(stage, Engine) else None
        self._timed = model._uses_times()
        self._clock = model._clock()
        if isinstance(stage, Engine) and getattr(model, "axis", None) != "time":
            self._clock = None  # the warm-up had no dates, so later times are only labels
        self._slot.channels = (len(model._channel_sigmas()) or 1) + self._timed

    def update(self, x: Any, time: Any = None, weight: float = UNIT_WEIGHT) -> tuple[Event, ...]:
        """Take one observation and return the events that it causes, usually none.

        `x` is a number, or a row of them for several channels. NaN or None is a gap. `time` is
        text, a number, a date or a duration, and comes back in events and segments. A DataError
        leaves the detector as it was.
        """
        # shim.h defines `outcome`. Below 0, the fast path did not feed the observation.
        if time is None and weight is UNIT_WEIGHT and isinstance(x, float):
            outcome = step(self._slot, x)
            if not outcome:
                return ()
        elif isinstance(weight, PLAIN_NUMBERS) and isinstance(time, FAST_TIMES):
            if self._clock and time is not None:
                outcome = self._fast_step(x, weight, self._clock.read(time))
            else:
                outcome = self._fast_step((x, seconds_of(time)) if self._timed else x, weight)
            if outcome >= 0:
                if time is not None:
                    self._times.known[outcome >> 1] = time.label if type(time) is Stamp else time
                if not outcome & 1 and len(self._times.known) <= self._times.prune_above:
                    return ()
        else:
            outcome = -1
        with self._guard:
            if outcome >= 0:
                return self._emit()
            first = self._seen()
            time = as_time(time, first)
            y, w = as_series(
                [x], None if weight is UNIT_WEIGHT else [weight], first, self._channel_count()
            )
            return self._feed(y, None if time is None else [time], w, self._channels)

    def update_many(self, values: Any, times: Any = None, weights: Any = None) -> tuple[Event, ...]:
        """Return the events that a loop over `update` would, without holding the GIL.

        If any observation is refused, none is taken. A pandas index serves as `times`.
        """
        with self._guard:
            first = self._seen()
            y, w = as_series(values, weights, first, self._channel_count())
            labels = index_of(values) if times is None else as_times(times, len(y), first)
            return self._feed(y, labels, w, names_in(values, self._channels))

    def finish(self) -> tuple[Event, ...]:
        """End the stream, and confirm what is still open. No update may follow.

        If a graph cannot end here, there is too little to estimate from, or no row had a value in
        every channel, a DataError says so, and the stream may go on.
        """
        with self._guard:
            if rows := self._partial_rows:
                rows.require_complete_row(self._observed(), self._channels)
                self._warn(rows.review(self._observed(), self._channels), stacklevel=2)
            if isinstance(self._stage, Warmup) and (short := self._short_stream()):
                events = () if self._stage.finished else short.events(*self._labels())
                self._stage.finished = True
                return self._filtered(events, short.segmentation(*self._labels()).model)
            model, engine = self._model_and_engine()
            finish_engine(engine, model)
            self._set_stage(model, engine)
            return self._emit(min_seen=self._seen())

    def segmentation(self) -> Segmentation:
        """Return the best segmentation so far. This never disturbs the detector or its warm-up."""
        with self._guard:
            if rows := self._partial_rows:
                self._warn(rows.review(self._observed(), self._channels), stacklevel=2)
            if short := self._short_stream():
                return short.segmentation(*self._labels(), self._options.history)
            model, engine = self._model_and_engine()
            return read_segmentation(
                engine, model, self._times.known.get, Series(channels=self._channels)
            )

    @property
    def model(self) -> Model:
        """The settings in force. Those to be estimated are None until the warm-up is over."""
        with self._guard:
            if isinstance(self._stage, Warmup):
                short = self._short_stream() if self._stage.finished else None
                return (
                    short.segmentation(*self._labels()).model if short else cast(Model, self._model)
                )
            return cast(Model, self._model._with_current_estimates(self._stage))

    @property
    def exact(self) -> bool:
        """False once `max_delay`, `max_candidates` or a bound on smooth input has taken effect."""
        with self._guard:
            return isinstance(self._stage, Warmup) or bool(self._stage.summary().exact)

    @property
    def stats(self) -> Stats:
        with self._guard:
            stage = self._stage
            if isinstance(stage, Warmup):
                return Stats(stage.seen, stage.seen - stage.observed, 0, 0)
            summary = stage.summary()
            return Stats(summary.observations, summary.gaps, summary.candidates, summary.bytes)

    def to_bytes(self) -> bytes:
        """Return the whole state, in a format that later releases read."""
        with self._guard:
            self._times.prune(self._possible_changes(0))
            return serialize(
                DetectorParts(
                    self._model,
                    self._stage,
                    self._options,
                    self._times,
                    self._channels,
                    self._shift_filter,
                )
            )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Return a detector that continues exactly as the saved one would. Raises StateError."""
        detector = cls.__new__(cls)
        detector._assemble(deserialize(data))
        return detector

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"Detector({self._model!r}, observations={self._seen()})"

    def _set_options(
        self,
        *,
        settle: int = DEFAULT_OPTIONS.settle,
        max_delay: int | None = None,
        max_candidates: int | None = DEFAULT_OPTIONS.max_candidates,
        history: int | None = None,
        warmup: int | None = None,
        min_shift: float | None = None,
        direction: Direction | None = None,
    ) -> tuple[Event, ...]:
        """Replace all options, and return the detections of withheld changes that now pass.

        fpop_set_options says when each limit acts. A refused option leaves the detector as it was,
        and so do the options that it already has.
        """
        options = Options(settle, max_delay, max_candidates, history)
        warmup_size = None if warmup is None else checks.count("warmup", warmup, 2)
        with self._guard:
            stage = self._stage
            withheld = self._shift_filter.withheld if self._shift_filter else []
            shift_filter = ShiftFilter.of(min_shift, direction, withheld)
            if isinstance(stage, Engine):
                stage.set_options(**msgspec.structs.asdict(options))
            elif self._model._needs_estimates() and not stage.finished:
                stage.resize(self._model._warmup_size(warmup_size))
            self._options, self._shift_filter = options, shift_filter
            return self._emit() + self._review_withheld(stage) if isinstance(stage, Engine) else ()

    def _review_withheld(self, engine: Engine) -> tuple[Event, ...]:
        """Offer each withheld change to the filter again. The engine's queue must be empty."""
        if not (self._shift_filter and (withheld := self._shift_filter.withheld)):
            return ()
        engine.repeat_detections()
        events = read_events(engine, self._model, *self._labels())
        return self._filtered(tuple(e for e in events if e.id in withheld), self._model)

    def _fast_step(self, x: Any, weight: Any, date: tuple[float, ...] = ()) -> int:
        """Feed plain numbers by the fast path. Return -1 to leave anything else to the slow one."""
        try:
            if isinstance(x, PLAIN_NUMBERS):
                return int((step_dated if date else step_weighted)(self._slot, x, weight, *date))
            row = x.tolist() if type(x) is np.ndarray and x.dtype.kind in "fiu" else x
            if isinstance(row, list | tuple) and ROW_TYPES.issuperset(map(type, row)):
                step_of = step_dated_row if date else step_row
                outcome = int(step_of(self._slot, row, len(row), weight, *date))
                if math.isnan(sum(row)) and outcome >= 0 and len(row) > 1 and not self._timed:
                    self._partial_rows = rows = self._partial_rows or PartialRows(len(row))
                    self._warn(rows.add_row(row, outcome >> 1, self._channels), stacklevel=3)
                return outcome
        except (OverflowError, TypeError):
            pass
        return -1

    def _seen(self) -> int:
        return self._stage.seen if isinstance(self._stage, Warmup) else self._stage.observations()

    def _observed(self) -> int:
        if isinstance(self._stage, Warmup):
            return self._stage.observed
        summary = self._stage.summary()
        return int(summary.observations - summary.gaps)

    def _is_warming_up(self) -> bool:
        """Any thread may call this."""
        return isinstance(self._stage, Warmup)

    def _is_all_gaps(self) -> bool:
        """Return whether there has been no value, not even in one of several channels."""
        return not (self._observed() or (self._partial_rows and self._partial_rows.has_any()))

    def _warn(self, message: str | None, stacklevel: int) -> None:
        if message and self._key is not None:
            message = f"stream {self._key!r}: {message}"
        warn_of_data(message, stacklevel + 1)

    def _channel_count(self) -> int | None:
        if isinstance(self._stage, Warmup):
            return self._stage.channel_count - self._timed or None
        return len(self._model._channel_sigmas()) or 1

    def _feed(
        self, y: Floats, times: Sequence[Any] | None, w: Floats | None, channels: Names | None
    ) -> tuple[Event, ...]:
        """Feed a batch, all or nothing.

        A warm-up can fail at its end, and some graphs in mid-batch. In those cases a copy is fed,
        and replaces the stage only if it succeeds.
        """
        first, model, stage, held = self._seen(), self._model, self._stage, 0
        if self._timed:
            y = with_seconds(y, times, first)
        dates = self._clock.read_all(times) if self._clock else None
        if isinstance(stage, Warmup):
            if stage.finished:
                raise DataError("the stream has been finished", first)
            self._check_for_warmup(stage, y, w)
            if self._clock and self._clock.any_seconds and not stage.dates:
                require_first_date(y, dates, first)
            stage = stage.copy() if stage.may_fill(len(y)) else stage
            if not stage.channel_count and (y.ndim > 1 or observed_rows(y).any()):
                stage.channel_count = channel_count_of(y)
            held = stage.add_many(y, w, self._timed, dates)
            if stage.full:
                model, stage = start_engine(model, self._options, stage)
        elif len(y) > 1 and (graph := model._compiled_graph()) and graph.can_dead_end:
            stage = Engine.load(stage.save())
        if isinstance(stage, Engine):
            w, dates = (None if column is None else column[held:] for column in (w, dates))
            feed(stage, model, y[held:], w, dates=dates)
        self._channels = channels
        if stage is not self._stage:
            self._set_stage(model, stage)
        if (labels := labels_of(times)) is not None:
            self._times.add_batch(labels, first, self._possible_changes(first))
        if not self._timed and has_missing_channel(y):
            self._partial_rows = self._partial_rows or PartialRows(y.shape[1])
            self._warn(self._partial_rows.add(y, first, channels), stacklevel=3)
        return self._emit(min_seen=first + held)

    def _check_for_warmup(self, warmup: Warmup, y: Floats, w: Floats | None) -> None:
        """A time is checked against the one before, so the newest held row leads the batch."""
        if self._timed and warmup.held:
            y, w = np.vstack([warmup.held[-1][1], y]), None if w is None else np.append(1, w)
            check_series(self._model, y, w, warmup.seen - 1)
        else:
            check_series(self._model, y, w, warmup.seen)

    def _model_and_engine(self) -> tuple[BaseModel, Engine]:
        """During the warm-up, this starts a new engine from it, and leaves the stage alone."""
        stage = self._stage
        if isinstance(stage, Warmup):
            return start_engine(self._model, self._options, stage)
        return self._model._with_current_estimates(stage), stage

    def _emit(self, min_seen: int = 0) -> tuple[Event, ...]:
        """Take the engine's events, and forget the times that are no longer needed.

        An event from a replayed warm-up became known only when that ended, at `min_seen`.
        """
        events: tuple[Event, ...] = ()
        if isinstance(self._stage, Engine):
            events = tuple(
                event if event.seen >= min_seen else msgspec.structs.replace(event, seen=min_seen)
                for event in read_events(
                    self._stage, self._model, self._times.known.get, self._channels
                )
            )
        if len(self._times.known) > self._times.prune_above:
            self._times.prune(self._possible_changes(0))
        return self._filtered(events, self._model)

    def _filtered(self, events: tuple[Event, ...], model: BaseModel) -> tuple[Event, ...]:
        return self._shift_filter(events, model) if self._shift_filter else events

    def _labels(self) -> tuple[Callable[[int], Any], Names | None]:
        return self._times.known.get, self._channels

    def _short_stream(self) -> ShortStream | None:
        return ShortStream.of(self._model, self._stage) if isinstance(self._stage, Warmup) else None

    def _possible_changes(self, since: int) -> list[int]:
        """List the indices from `since` on where a segment could start, the next one included."""
        if isinstance(self._stage, Warmup):
            held = takewhile(lambda row: row[0] >= since, reversed(self._stage.held))
            return [0, *(index for index, _, _ in held), self._seen()]
        return [*self._stage.live_indices(since), self._seen()]
