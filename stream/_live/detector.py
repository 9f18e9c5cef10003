"""`Detector`, which takes values and returns events.

Most updates take a fast path: one call of C through `_slot`, which holds the GIL and so is atomic.
All other work is `exclusive`, and empties the slot until it has succeeded. A fast call then finds
no engine, and takes the slow path.

An interrupt may end that work anywhere. So events are only read from the engine's queue. They count
as delivered in `_commit_call`, and leave the queue when the next call begins. The times of a batch
wait in `_batch_times` until the ones that matter have been picked out.
"""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import takewhile
from typing import Any, Self, cast

import msgspec
import numpy as np

from fpopstream._base import checks
from fpopstream._base.errors import DataError
from fpopstream._base.interrupts import interruptibly
from fpopstream._data.channels import Names, as_names, names_in
from fpopstream._data.clock import NO_DATE, require_first_date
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
    NO_ENGINE,
    Engine,
    Floats,
    new_slot,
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
from .thread_guard import ThreadGuard, exclusive
from .warmup import Warmup

UNIT_WEIGHT = 1.0  # the default, which the fast path recognises by identity
MAX_PLAIN = 1e30  # a value below this in size is far from any engine's limit
PLAIN_NUMBERS = (float, int, np.floating, np.int64, np.int32)
FAST_TIMES = (*TIME_TYPES, Stamp)
ROW_TYPES = frozenset({float, int, np.float64})


class Stats(msgspec.Struct, frozen=True):
    """`observations` includes `gaps`; `bytes` is the engine's memory."""

    observations: int
    gaps: int
    candidates: int
    bytes: int


class Detector(ThreadGuard):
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

    _busy_message = "another thread is using this detector; give each its own, or lock"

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
        self._slot = new_slot()
        self._noted_outcome = -1  # the slot's, once the time of that observation has been kept
        self._batch_times: tuple[Sequence[Any], int] | None = None  # with the first one's index
        self._delivery: tuple[ShiftFilter | None, Engine | Warmup] | None = None
        self._set_stage(parts.model, parts.stage)
        self._commit_call()

    def _set_stage(self, model: BaseModel, stage: Engine | Warmup) -> None:
        """The stage takes the observations: first a warm-up, if one is needed, then an engine."""
        handle = stage.handle if isinstance(stage, Engine) else NO_ENGINE
        timed, clock = model._uses_times(), model._clock()
        if isinstance(stage, Engine) and getattr(model, "axis", None) != "time":
            clock = None  # the warm-up had no dates, so later times are only labels
        self._slot.channels = (len(model._channel_sigmas()) or 1) + timed
        self._model, self._stage, self._handle = model, stage, handle
        self._timed, self._clock = timed, clock

    def _begin_call(self) -> None:
        """Close the fast path, and do what the call before has left to do."""
        self._slot.engine, self._delivery = NO_ENGINE, None
        if self._slot.delivered:
            if isinstance(self._stage, Engine):
                self._stage.drop_events()
            self._slot.delivered = False
        if self._batch_times:
            self._keep_batch_times()
        if len(self._times.known) > self._times.prune_above:
            self._times.prune(self._possible_changes(0))

    def _commit_call(self) -> None:
        if self._delivery:
            self._shift_filter, self._stage = self._delivery
            self._slot.delivered = True
        self._slot.engine = self._handle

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
            label = time.label if type(time) is Stamp else time
            try:
                if self._clock and time is not None:
                    outcome = self._fast_step(x, weight, self._clock.read(time))
                else:
                    outcome = self._fast_step((x, seconds_of(time)) if self._timed else x, weight)
            except BaseException:  # such as an interrupt, before the step or after it
                outcome = -1 if self._slot.outcome == self._noted_outcome else self._slot.outcome
                raise
            finally:
                if outcome >= 0:
                    self._noted_outcome = outcome
                    if time is not None:
                        self._times.known[outcome >> 1] = label
            if not outcome & 1 and len(self._times.known) <= self._times.prune_above:
                return ()
        else:
            outcome = -1
        return self._pending_events() if outcome >= 0 else self._update_slowly(x, time, weight)

    @exclusive
    def update_many(self, values: Any, times: Any = None, weights: Any = None) -> tuple[Event, ...]:
        """Return the events that a loop over `update` would, without holding the GIL.

        If any observation is refused, none is taken. A pandas index serves as `times`.

        After Ctrl-C, the observations up to some point have been taken, as `stats.observations`
        shows. The next `update`, `update_many` or `finish` returns their events.
        """
        first = self._seen()
        y, w = as_series(values, weights, first, self._channel_count())
        labels = index_of(values) if times is None else as_times(times, len(y), first)
        self._feed(y, labels, w, names_in(values, self._channels))
        self._count_partial_rows(y, first, stacklevel=3)
        return self._emit()

    @exclusive
    def finish(self) -> tuple[Event, ...]:
        """End the stream, and confirm what is still open. No update may follow.

        If a graph cannot end here, there is too little to estimate from, or no row had a value in
        every channel, a DataError says so, and the stream may go on.
        """
        if rows := self._partial_rows:
            rows.require_complete_row(self._observed(), self._channels)
            self._warn(rows.review(self._observed(), self._channels), stacklevel=3)
        if isinstance(self._stage, Warmup) and (short := self._short_stream()):
            events = () if self._stage.finished else short.events(*self._labels())
            finished = msgspec.structs.replace(self._stage, finished=True)
            return self._deliver(events, short.segmentation(*self._labels()).model, finished)
        model, engine = self._model_and_engine()
        finish_engine(engine, model)
        self._set_stage(model, engine)
        return self._emit()

    @exclusive
    def segmentation(self) -> Segmentation:
        """Return the best segmentation so far. This never disturbs the detector or its warm-up."""
        if rows := self._partial_rows:
            self._warn(rows.review(self._observed(), self._channels), stacklevel=3)
        if short := self._short_stream():
            return short.segmentation(*self._labels(), self._options.history)
        model, engine = self._model_and_engine()
        return read_segmentation(
            engine, model, self._times.known.get, Series(channels=self._channels)
        )

    @property
    @exclusive
    def model(self) -> Model:
        """The settings in force. Those to be estimated are None until the warm-up is over."""
        if isinstance(self._stage, Warmup):
            short = self._short_stream() if self._stage.finished else None
            return short.segmentation(*self._labels()).model if short else cast(Model, self._model)
        return cast(Model, self._model._with_current_estimates(self._stage))

    @property
    @exclusive
    def exact(self) -> bool:
        """False once `max_delay`, `max_candidates` or a bound on smooth input has taken effect."""
        return isinstance(self._stage, Warmup) or bool(self._stage.summary().exact)

    @property
    @exclusive
    def stats(self) -> Stats:
        stage = self._stage
        if isinstance(stage, Warmup):
            return Stats(stage.seen, stage.seen - stage.observed, 0, 0)
        summary = stage.summary()
        return Stats(summary.observations, summary.gaps, summary.candidates, summary.bytes)

    @exclusive
    def to_bytes(self) -> bytes:
        """Return the whole state, in a format that later releases read."""
        if self._times.known:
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
        self._replace_options(options, warmup_size, min_shift, direction)
        return self._pending_events() + self._review_withheld()

    @exclusive
    def _replace_options(
        self,
        options: Options,
        warmup_size: int | None,
        min_shift: float | None,
        direction: Direction | None,
    ) -> None:
        stage, withheld = self._stage, self._shift_filter.withheld if self._shift_filter else []
        shift_filter = ShiftFilter.of(min_shift, direction, withheld)
        if isinstance(stage, Engine):
            stage.set_options(**msgspec.structs.asdict(options))
        elif self._model._needs_estimates() and not stage.finished:
            stage.resize(self._model._warmup_size(warmup_size))
        self._options, self._shift_filter = options, shift_filter

    @exclusive
    def _review_withheld(self) -> tuple[Event, ...]:
        """Offer each withheld change to the filter again. No event may be pending."""
        stage, withheld = self._stage, self._shift_filter.withheld if self._shift_filter else []
        if not withheld or isinstance(stage, Warmup):
            return ()
        stage.repeat_detections()
        events = read_events(stage, self._model, *self._labels())
        return self._deliver(tuple(e for e in events if e.id in withheld), self._model, stage)

    @exclusive
    def _pending_events(self) -> tuple[Event, ...]:
        return self._emit()

    @exclusive
    def _update_slowly(self, x: Any, time: Any, weight: Any) -> tuple[Event, ...]:
        first = self._seen()
        time = as_time(time, first)
        if weight is UNIT_WEIGHT and isinstance(x, float) and self._hold_plain_value(x, time):
            return ()
        y, w = as_series(
            [x], None if weight is UNIT_WEIGHT else [weight], first, self._channel_count()
        )
        self._feed(y, None if time is None else [time], w, self._channels)
        self._count_partial_rows(y, first, stacklevel=4)
        return self._emit()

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
    ) -> None:
        """Feed a batch: nothing of it after a DataError, and a prefix after an interrupt.

        A warm-up can fail at its end, and some graphs in mid-batch. In those cases a copy is fed,
        and replaces the stage only if nothing was refused.
        """
        first, model, stage, held = self._seen(), self._model, self._stage, 0
        if self._timed:
            y = interruptibly(partial(with_seconds, y, times, first), len(y))
        dates, labels = None, labels_of(times)
        if (clock := self._clock) and times is not None:
            dates = interruptibly(partial(clock.read_all, times), len(y))
        if isinstance(stage, Warmup):
            if stage.finished:
                raise DataError("the stream has been finished", first)
            self._check_for_warmup(stage, y, w)
            if self._clock and self._clock.any_seconds and not stage.dates:
                require_first_date(y, dates, first)
            stage = stage.copy() if stage.may_fill(len(y)) else stage
            if not stage.channel_count and (y.ndim > 1 or observed_rows(y).any()):
                stage.channel_count = channel_count_of(y)
        elif len(y) > 1 and (graph := model._compiled_graph()) and graph.can_dead_end:
            stage = Engine.load(stage.save())
        try:
            if isinstance(stage, Warmup):
                held = stage.add_many(y, w, self._timed, dates)
                if stage.full:
                    model, stage = start_engine(model, self._options, stage)
            if isinstance(stage, Engine):
                w, dates = (None if column is None else column[held:] for column in (w, dates))
                feed(stage, model, y[held:], w, dates=dates)
            self._adopt(model, stage, channels, labels, first)
            self._keep_batch_times()
        except DataError:
            raise
        except BaseException:
            if not (isinstance(stage, Warmup) and stage.full):
                # The caller may have changed its times by the next call.
                self._adopt(model, stage, channels, copy.copy(labels), first)
            raise

    def _adopt(
        self,
        model: BaseModel,
        stage: Engine | Warmup,
        channels: Names | None,
        labels: Sequence[Any] | None,
        first: int,
    ) -> None:
        """Go on from a stage that has been fed from the index `first`. This may be repeated."""
        if stage is not self._stage:
            self._set_stage(model, stage)
        self._channels = channels
        self._batch_times = None if labels is None else (labels, first)

    def _keep_batch_times(self) -> None:
        if self._batch_times:
            labels, first = self._batch_times
            self._times.add_batch(labels, range(first, self._seen()), self._possible_changes(first))
            self._batch_times = None

    def _count_partial_rows(self, y: Floats, first: int, stacklevel: int) -> None:
        if has_missing_channel(y):
            self._partial_rows = self._partial_rows or PartialRows(y.shape[1])
            self._warn(self._partial_rows.add(y, first, self._channels), stacklevel + 1)

    def _hold_plain_value(self, x: float, time: Any) -> bool:
        """Add a value to the middle of a warm-up without numpy, which is several times faster."""
        stage, clock = self._stage, self._clock
        if not (isinstance(stage, Warmup) and self._model._takes_any_number and abs(x) < MAX_PLAIN):
            return False
        if stage.channel_count != 1 or stage.finished or stage.may_fill(1):
            return False
        if clock and clock.any_seconds:  # whose times must be checked
            return False
        date = clock.read(time) if clock and time is not None else NO_DATE
        if time is not None:
            self._batch_times = [time.label if type(time) is Stamp else time], stage.seen
        stage.add((stage.seen, float(x), 1.0), False, None if math.isnan(date[0]) else date)
        self._keep_batch_times()
        return True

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

    def _emit(self) -> tuple[Event, ...]:
        stage = self._stage
        if isinstance(stage, Warmup) or not stage.has_events():
            return ()
        return self._deliver(read_events(stage, self._model, *self._labels()), self._model, stage)

    def _deliver(
        self, events: tuple[Event, ...], model: BaseModel, stage: Engine | Warmup
    ) -> tuple[Event, ...]:
        """Return the events that pass the filter, and note what changes if this call succeeds."""
        if shift_filter := self._shift_filter:
            events, shift_filter = shift_filter.apply(events, model)
        self._delivery = shift_filter, stage
        return events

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
