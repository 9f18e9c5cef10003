"""`Detector`, which takes values and returns events. `update` is inherited: see fast_path.py."""

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Self, cast

import msgspec

from fpopstream._base.errors import DataError
from fpopstream._base.interrupts import interruptibly
from fpopstream._data.channels import Names, as_names, names_in
from fpopstream._data.observations import as_series
from fpopstream._data.partial_rows import PartialRows, has_missing_channel, warn_of_data
from fpopstream._data.seconds import with_seconds
from fpopstream._data.times import TimeIndex, as_time, as_times, index_of, labels_of
from fpopstream._feeding import feed, finish_engine
from fpopstream._models import Model, ModelSource, load_or_default
from fpopstream._models.base import BaseModel
from fpopstream._results.direction import Direction
from fpopstream._results.event import Event, read_events
from fpopstream._results.segmentation import Segmentation, Series, read_segmentation
from fpopstream.cengine.engine import DEFAULT_OPTIONS, Engine, Floats

from .fast_path import FED, NOT_FED, FastPath, plain
from .options import CheckedOptions, check_options
from .short_stream import ShortStream
from .stage import Stage, observed_count, possible_changes, stage_for_batch
from .startup import first_stage, start_engine
from .state import DetectorParts, deserialize, serialize
from .thread_guard import exclusive
from .warmup import Warmup


class Stats(msgspec.Struct, frozen=True):
    """`observations` includes `gaps`; `bytes` is the engine's memory."""

    observations: int
    gaps: int
    candidates: int
    bytes: int


class Detector(FastPath):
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
        options, shift_filter, warmup_size = check_options(
            warmup,
            min_shift,
            direction,
            settle=settle,
            max_delay=max_delay,
            max_candidates=max_candidates,
            history=history,
        )
        names = as_names(channels, given._channel_count())
        channel_count = given._channel_count() or len(names or ())
        in_force, stage = first_stage(given, options, warmup_size, channel_count)
        self._assemble(DetectorParts(in_force, stage, options, TimeIndex({}), names, shift_filter))

    def _assemble(self, parts: DetectorParts) -> None:
        self._options, self._channels = parts.options, parts.channels
        self._shift_filter = parts.shift_filter
        self._partial_rows: PartialRows | None = None  # until a channel first lacks a value
        self._key: str | None = None  # under which a `Detectors` holds it, for warnings
        self._start(parts.model, parts.stage, parts.times)

    if TYPE_CHECKING:

        def update(self, x: Any, time: Any = None, weight: float = 1.0) -> tuple[Event, ...]:
            """Take one observation and return the events that it causes, usually none."""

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
            rows.require_complete_row(observed_count(self._stage), self._channels)
            self._warn(rows.review(observed_count(self._stage), self._channels), stacklevel=3)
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
            self._warn(rows.review(observed_count(self._stage), self._channels), stacklevel=3)
        if short := self._short_stream():
            return short.segmentation(*self._labels(), self._options.history)
        model, engine = self._model_and_engine()
        return read_segmentation(engine, model, self._times.get, Series(channels=self._channels))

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
        if self._times.indices:
            self._times.prune(possible_changes(self._stage, 0))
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

    def _set_options(self, **keywords: Any) -> tuple[Event, ...]:
        """Replace all options, and return the detections of withheld changes that now pass.

        Those left out get the constructor's defaults. fpop_set_options says when each limit acts.
        A refused option leaves the detector as it was, and so do the options that it already has.
        """
        defaults = dict(Detector.__init__.__kwdefaults__ or {})
        del defaults["channels"]
        self._replace_options(check_options(**defaults | keywords))
        return self._pending_events() + self._review_withheld()

    @exclusive
    def _replace_options(self, options: CheckedOptions) -> None:
        stage, old_filter = self._stage, self._shift_filter
        new_filter = (
            old_filter.replaced_by(options.shift_filter) if old_filter else options.shift_filter
        )
        if isinstance(stage, Engine):
            stage.set_options(**msgspec.structs.asdict(options.engine))
        elif self._model._needs_estimates() and not stage.finished:
            stage.resize(self._model._warmup_size(options.warmup_size))
        self._options, self._shift_filter = options.engine, new_filter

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

    def _update_converted(self, x: Any, time: Any, weight: Any) -> tuple[Event, ...]:
        """`update` calls this with an observation that it has not fed."""
        row: Any = x if type(x) is float else plain(x)
        outcome = self._step_converted(
            row, time, weight if type(weight) is float else plain(weight)
        )
        if outcome == NOT_FED:
            return self._update_slowly(x, time, weight)
        if self._row_size > 1 and not self._timed and any(map(math.isnan, row)):
            self._partial_rows = rows = self._partial_rows or PartialRows(len(row))
            self._warn(rows.add_row(row, self._seen() - 1, self._channels), stacklevel=2)
        return () if outcome == FED else self._pending_events()

    @exclusive
    def _update_slowly(self, x: Any, time: Any, weight: Any) -> tuple[Event, ...]:
        first = self._seen()
        time = as_time(time, first)
        weights = None if type(weight) is float and weight == 1 else [weight]
        y, w = as_series([x], weights, first, self._channel_count())
        self._feed(y, None if time is None else [time], w, self._channels)
        self._count_partial_rows(y, first, stacklevel=4)
        return self._emit()

    def _is_warming_up(self) -> bool:
        """Any thread may call this."""
        return isinstance(self._stage, Warmup)

    def _is_all_gaps(self) -> bool:
        """Return whether there has been no value, not even in one of several channels."""
        return not (
            self._waiting
            or observed_count(self._stage)
            or (self._partial_rows and self._partial_rows.has_any())
        )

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
        """Feed a batch: nothing of it after a DataError, and a prefix after an interrupt."""
        first, model, stage, held = self._seen(), self._model, self._stage, 0
        if self._timed:
            y = interruptibly(partial(with_seconds, y, times, first), len(y))
        dates, labels = None, labels_of(times)
        if (clock := self._clock) and times is not None:
            dates = interruptibly(partial(clock.read_all, times), len(y))
        stage, ended = stage_for_batch(stage, model, y, w, dates), None
        try:
            if isinstance(stage, Warmup):
                held = stage.add_many(y, w, self._timed, dates)
                if stage.full:
                    ended, (model, stage) = stage, start_engine(model, self._options, stage)
            if isinstance(stage, Engine):
                w, dates = (None if column is None else column[held:] for column in (w, dates))
                feed(stage, model, y[held:], w, dates=dates)
            self._adopt(model, stage, channels, labels, first)
            self._keep_batch_times()
            if ended:
                # No change can lie in a constant start, but the new engine has candidates there
                # for a while. Which of their times are known would depend on the batches.
                self._times.prune(possible_changes(ended, 0) + possible_changes(stage, ended.seen))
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
        stage: Stage,
        channels: Names | None,
        labels: Sequence[Any] | None,
        first: int,
    ) -> None:
        """Go on from a stage that has been fed from the index `first`. This may be repeated."""
        if stage is not self._stage:
            self._set_stage(model, stage)
        self._channels = channels
        self._batch_times = None if labels is None else (labels, first)

    def _count_partial_rows(self, y: Floats, first: int, stacklevel: int) -> None:
        if has_missing_channel(y):
            self._partial_rows = self._partial_rows or PartialRows(y.shape[1])
            self._warn(self._partial_rows.add(y, first, self._channels), stacklevel + 1)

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
        self, events: tuple[Event, ...], model: BaseModel, stage: Stage
    ) -> tuple[Event, ...]:
        """Return the events that pass the filter, and note what changes if this call succeeds."""
        if shift_filter := self._shift_filter:
            events, shift_filter = shift_filter.apply(events, model)
        self._delivery = shift_filter, stage
        return events

    def _labels(self) -> tuple[Callable[[int], Any], Names | None]:
        return self._times.get, self._channels

    def _short_stream(self) -> ShortStream | None:
        return ShortStream.of(self._model, self._stage) if isinstance(self._stage, Warmup) else None
