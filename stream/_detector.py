"""The streaming detector: values in, events out."""

from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import Any, Self

import msgspec
import numpy as np

from . import _keys, _state
from ._channels import Names, as_names, names_in
from ._errors import ModelError, StateError
from ._events import Event, read_events
from ._feeding import check_series, feed, finish_engine
from ._launch import first_stage, fits, launch, with_noise
from ._models import Auto, Model, ModelSource, load_model
from ._observations import as_series, observed_rows
from ._result import Segmentation, Series, read_segmentation
from ._seat import Seat
from ._setup import Options, plan, vector_width, width_in, width_of
from ._shift_filter import ShiftFilter
from ._times import SAVABLE, Times, as_times, check_time, decode_time, encode_time, index_of
from ._warmup import Warmup
from .cengine.engine import (
    DEFAULTS,
    Engine,
    EngineError,
    Floats,
    step,
    step_row,
    step_weighted,
)

UNIT_WEIGHT = 1.0
PLAIN_NUMBERS = (float, int, np.floating, np.int64, np.int32)
ROW_TYPES = frozenset({float, int, np.float64})


class Stats(msgspec.Struct, frozen=True):
    """`observations` includes `gaps`; `bytes` is the engine's memory."""

    observations: int
    gaps: int
    candidates: int
    bytes: int


class Detector:
    """Holds the exact best segmentation of a stream, and reports how it changes.

    settle: observations for which a change must hold before it is announced.
    max_delay: commit to a change that is this many observations old.
    max_candidates: past this many, drop the least promising.
    history: keep only this many confirmed segments.
    warmup: observations to hold back and estimate from, if the model leaves anything out.
    min_shift: withhold a change's events until its parameter has moved this far.
    channels: the names of several channels.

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
        settle: int = DEFAULTS.settle,
        max_delay: int | None = None,
        max_candidates: int | None = DEFAULTS.max_candidates,
        history: int | None = None,
        warmup: int | None = None,
        min_shift: float | None = None,
        channels: Sequence[str] | None = None,
    ) -> None:
        given = Auto() if model is None else load_model(model)
        self._options = Options(settle, max_delay, max_candidates, history)
        self._channels = as_names(channels, width_of(given))
        self._filter = None if min_shift is None else ShiftFilter(min_shift)
        self._times, self._seat = Times({}), Seat()
        width = width_of(given) or len(self._channels or ())
        size = None if warmup is None else _keys.count("warmup", warmup, 2)
        with self._seat:
            self._use(*first_stage(given, self._options, size, width))

    def _use(self, model: Model, stage: Engine | Warmup) -> None:
        self._model, self._stage = model, stage
        self._seat.engine = stage if isinstance(stage, Engine) else None
        self._seat.handle.channels = vector_width(model) or 1
        self._handle = self._seat.handle

    def update(self, x: Any, time: Any = None, weight: float = UNIT_WEIGHT) -> tuple[Event, ...]:
        """Take one observation and return the events that it causes, usually none.

        `x` is a number, or a row of them for several channels. NaN or None is a gap. `time` is
        text, a number, a date or a duration, and comes back in events and segments. A DataError
        leaves the detector as it was.
        """
        if time is None and weight is UNIT_WEIGHT and isinstance(x, float):
            outcome = step(self._handle, x)
            if not outcome:
                return ()
        elif isinstance(weight, PLAIN_NUMBERS) and isinstance(time, SAVABLE):
            outcome = self._step(x, weight)
            if outcome >= 0:
                if time is not None:
                    self._times.known[outcome >> 1] = time
                if not outcome & 1 and len(self._times.known) <= self._times.limit:
                    return ()
        else:
            outcome = -1
        with self._seat:
            if outcome >= 0:
                return self._tell(self._take_events())
            first = self._seen()
            check_time(time, first)
            y, w = as_series([x], None if weight is UNIT_WEIGHT else [weight], first, self._width())
            return self._tell(self._feed(y, None if time is None else [time], w, self._channels))

    def update_many(self, values: Any, times: Any = None, weights: Any = None) -> tuple[Event, ...]:
        """Return the events that a loop over `update` would, without holding the GIL.

        If any observation is refused, none is taken. A pandas index serves as `times`.
        """
        with self._seat:
            first = self._seen()
            y, w = as_series(values, weights, first, self._width())
            labels = index_of(values) if times is None else as_times(times, len(y), first)
            return self._tell(self._feed(y, labels, w, names_in(values, self._channels)))

    def finish(self) -> tuple[Event, ...]:
        """End the stream, and confirm what is still open. No update may follow.

        If a graph cannot end here, or there is too little to estimate from, a DataError says so,
        and the stream may go on.
        """
        with self._seat:
            model, engine = self._current()
            finish_engine(engine, model)
            self._use(model, engine)
            return self._tell(self._take_events(self._seen()))

    def segmentation(self) -> Segmentation:
        """The best segmentation so far. Does not disturb the detector, even in its warm-up."""
        with self._seat:
            model, engine = self._current()
            return read_segmentation(
                engine, model, self._times.known.get, Series(channels=self._channels)
            )

    @property
    def model(self) -> Model:
        """The settings in force. Those to be estimated are None until the warm-up is over."""
        with self._seat:
            return (
                self._model
                if isinstance(self._stage, Warmup)
                else with_noise(self._model, self._stage)
            )

    @property
    def exact(self) -> bool:
        """False once `max_delay` or `max_candidates` has taken effect."""
        with self._seat:
            return isinstance(self._stage, Warmup) or bool(self._stage.summary().exact)

    @property
    def stats(self) -> Stats:
        with self._seat:
            stage = self._stage
            if isinstance(stage, Warmup):
                return Stats(stage.seen, stage.seen - stage.observed, 0, 0)
            summary = stage.summary()
            return Stats(summary.observations, summary.gaps, summary.candidates, summary.bytes)

    def to_bytes(self) -> bytes:
        """The whole state, in a format that later releases read."""
        with self._seat:
            self._times.sweep(self._changes(0))
            times = {t: encode_time(time) for t, time in self._times.known.items()}
            warmup, engine = (
                (self._stage, b"")
                if isinstance(self._stage, Warmup)
                else (None, self._stage.save())
            )
            model = msgspec.to_builtins(self._model)
            return _state.pack(
                _state.State(
                    model, self._options, warmup, times, engine, self._channels, self._filter
                )
            )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """A detector that continues exactly as the saved one would. Raises StateError."""
        state = _state.unpack(data)
        detector = cls.__new__(cls)
        detector._options, detector._channels = state.options, state.channels
        detector._filter, detector._seat = state.shift_filter, Seat()
        try:
            model, stage = load_model(state.model), state.warmup or Engine.load(state.engine)
            detector._times = Times({t: decode_time(*time) for t, time in state.times.items()})
        except EngineError as refusal:
            raise StateError(str(refusal)) from None
        except ModelError as error:
            raise StateError(f"the saved state is damaged: {error}") from None
        except (KeyError, ValueError, TypeError, OverflowError, AttributeError):
            raise StateError("the saved state is damaged: a time in it cannot be read") from None
        if not fits(model, stage, state.channels):
            raise StateError("the saved state is damaged: its parts do not fit together")
        with detector._seat:
            detector._use(model, stage)
        return detector

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"Detector({self._model!r}, observations={self._seen()})"

    def _step(self, x: Any, weight: Any) -> int:
        """Feed plain numbers the quick way; -1 leaves all else to the slow one."""
        try:
            if isinstance(x, PLAIN_NUMBERS):
                return int(step_weighted(self._handle, x, weight))
            row = x.tolist() if type(x) is np.ndarray and x.dtype.kind in "fiu" else x
            if isinstance(row, list | tuple) and ROW_TYPES.issuperset(map(type, row)):
                return int(step_row(self._handle, row, len(row), weight))
        except (OverflowError, TypeError):
            pass
        return -1

    def _seen(self) -> int:
        return self._stage.seen if isinstance(self._stage, Warmup) else self._stage.observations()

    def _width(self) -> int | None:
        if isinstance(self._stage, Warmup):
            return self._stage.width or None
        return vector_width(self._model) or 1

    def _feed(
        self, y: Floats, times: Sequence[Any] | None, w: Floats | None, channels: Names | None
    ) -> tuple[Event, ...]:
        """A warm-up can fail at its end, and some graphs in mid-batch; then a copy is fed."""
        first, stage, graph = self._seen(), self._stage, plan(self._model)
        model, taken = self._model, 0
        if isinstance(stage, Warmup):
            check_series(model, y, w, first)
            stage = stage.copy() if stage.may_fill(len(y)) else stage
            stage.width = stage.width or (
                width_in(y) if y.ndim > 1 or observed_rows(y).any() else 0
            )
            taken = stage.add_many(y, w)
            if stage.full:
                model, stage = launch(model, self._options, stage)
        elif graph and graph.can_strand and len(y) > 1:
            stage = Engine.load(stage.save())
        if isinstance(stage, Engine):
            feed(stage, model, y[taken:], None if w is None else w[taken:])
        self._channels = channels
        if stage is not self._stage:
            self._use(model, stage)
        if times is not None:
            self._times.copy(times, first, self._changes(first))
        return self._take_events(first + taken)

    def _current(self) -> tuple[Model, Engine]:
        stage = self._stage
        if isinstance(stage, Warmup):
            return launch(self._model, self._options, stage)
        return with_noise(self._model, stage), stage

    def _take_events(self, not_before: int = 0) -> tuple[Event, ...]:
        """Those of a warm-up are seen only when it ends."""
        if isinstance(self._stage, Warmup):
            return ()
        events = read_events(self._stage, self._model, self._times.known.get, self._channels)
        return tuple(
            e if e.seen >= not_before else msgspec.structs.replace(e, seen=not_before)
            for e in events
        )

    def _tell(self, events: tuple[Event, ...]) -> tuple[Event, ...]:
        if len(self._times.known) > self._times.limit:
            self._times.sweep(self._changes(0))
        return self._filter(events) if self._filter else events

    def _changes(self, since: int) -> list[int]:
        """Where a segment could start, from `since` on; the next observation is one such place."""
        if isinstance(self._stage, Warmup):
            held = takewhile(lambda row: row[0] >= since, reversed(self._stage.held))
            return [0, *(index for index, _, _ in held), self._seen()]
        return [*self._stage.live_indices(since), self._seen()]
