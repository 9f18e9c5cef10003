"""The streaming detector: values in, events out."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import msgspec
import numpy as np

from fpopstream.cengine.engine import DEFAULTS, Engine, Floats, Refusal, step

from . import _state
from ._errors import StateError
from ._estimate import with_estimates
from ._events import KINDS, Event
from ._models import Mean, Model, ModelSource, load_model, with_penalty
from ._observations import as_number, as_series, refused
from ._result import Segmentation, read_segmentation
from ._setup import Options, count_option, limit_option, start_engine
from ._times import Times, as_times, check_time, decode_time, encode_time
from ._warmup import Warmup

HORIZON = 1_000_000
WARMUP = 200
UNIT_WEIGHT = 1.0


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
    warmup: observations to hold back and estimate from, if the model leaves out `sigma`.

    One thread at a time may use a detector.

    >>> detector = Detector(Mean(sigma=1))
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
    ) -> None:
        self._model = with_penalty(Mean() if model is None else load_model(model), HORIZON)
        self._options = Options(
            settle=count_option("settle", settle, 0),
            max_delay=limit_option("max_delay", max_delay, 1),
            max_candidates=limit_option("max_candidates", max_candidates, 1),
            history=limit_option("history", history, 0),
        )
        size = limit_option("warmup", warmup, 2) or WARMUP
        self._times = Times({})
        self._use(
            start_engine(self._model, self._options),
            Warmup(size) if self._model.sigma is None else None,
        )

    def _use(self, engine: Engine, warmup: Warmup | None) -> None:
        """During the warm-up the engine only checks observations, and there is no fast path."""
        self._engine, self._warmup = engine, warmup
        self._handle = engine.handle if warmup is None else None

    def update(self, x: Any, time: Any = None, weight: float = UNIT_WEIGHT) -> tuple[Event, ...]:
        """Take one observation and return the events that it causes, usually none.

        NaN or None is a gap. `time` is text, a number, a date or a duration, and comes back in
        events and segments. A DataError leaves the detector as it was.
        """
        handle = self._handle
        if time is None and weight is UNIT_WEIGHT and isinstance(x, float) and handle is not None:
            outcome = step(handle, x, weight)
            if not outcome:
                return ()
            if outcome > 0:
                return self._take_events()
        index = self._seen()
        x, weight = as_number(x, index), as_number(weight, index, "weight")
        check_time(time, index)
        outcome = -1 if handle is None else step(handle, x, weight)
        if outcome < 0:  # the batch path holds the warm-up, and explains refusals
            return self._feed(np.array([x]), None if time is None else [time], np.array([weight]))
        if time is not None:
            self._times.known[index] = time
        events = self._take_events() if outcome else ()
        self._forget_times()
        return events

    def update_many(self, values: Any, times: Any = None, weights: Any = None) -> tuple[Event, ...]:
        """Return the events that a loop over `update` would, without holding the GIL.

        If any observation is refused, none is taken.
        """
        first = self._seen()
        y, w = as_series(values, weights, first)
        return self._feed(y, as_times(times, len(y), first), w)

    def finish(self) -> tuple[Event, ...]:
        """End the stream, and confirm what is still open. No update may follow."""
        events = () if self._warmup is None else self._end_warmup(self._warmup)
        self._engine.finish()
        return events + self._take_events()

    def segmentation(self) -> Segmentation:
        """The best segmentation so far. Does not disturb the detector, even in its warm-up."""
        model, engine = self._model, self._engine
        if self._warmup is not None:
            model, engine = self._run_through(self._warmup)
        return read_segmentation(engine, model, self._times.known.get)

    @property
    def model(self) -> Model:
        """The settings in force. `sigma` is None until the warm-up has estimated it."""
        return self._model

    @property
    def exact(self) -> bool:
        """False once `max_delay` or `max_candidates` has taken effect."""
        return bool(self._engine.summary().exact)

    @property
    def stats(self) -> Stats:
        summary, warmup = self._engine.summary(), self._warmup
        gaps = summary.gaps if warmup is None else warmup.seen - warmup.observed
        return Stats(self._seen(), gaps, summary.candidates, summary.bytes)

    def to_bytes(self) -> bytes:
        """The whole state, in a format that later releases read."""
        self._times.sweep(self._changes(0))
        times = {t: encode_time(time) for t, time in self._times.known.items()}
        return _state.pack(
            _state.State(self._model, self._options, self._warmup, times, self._engine.save())
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """A detector that continues exactly as the saved one would. Raises StateError."""
        state = _state.unpack(data)
        detector = cls.__new__(cls)
        detector._model, detector._options = state.model, state.options
        try:
            detector._use(Engine.load(state.engine), state.warmup)
            detector._times = Times({t: decode_time(*time) for t, time in state.times.items()})
        except Refusal as refusal:
            raise StateError(str(refusal)) from None
        except (KeyError, ValueError, TypeError, OverflowError):
            raise StateError("the saved state is damaged: a time in it cannot be read") from None
        return detector

    def __reduce__(self) -> tuple[Callable[[bytes], Self], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __repr__(self) -> str:
        return f"Detector({self._model!r}, observations={self._seen()})"

    def _seen(self) -> int:
        warmup = self._warmup
        return int(self._engine.summary().observations) if warmup is None else warmup.seen

    def _feed(self, y: Floats, times: Sequence[Any] | None, w: Floats | None) -> tuple[Event, ...]:
        first, warmup = self._seen(), self._warmup
        try:
            (self._engine.feed if warmup is None else self._engine.check)(y, w)
        except Refusal as refusal:
            raise refused(refusal, y, w, first) from None
        taken = len(y) if warmup is None else warmup.add_many(y, w)
        if times is not None:
            self._times.copy(times, first, self._changes(first))
        events = self._take_events()
        if warmup is not None and warmup.full:
            events = self._end_warmup(warmup) + self._feed(
                y[taken:],
                None if times is None else times[taken:],
                None if w is None else w[taken:],
            )
        self._forget_times()
        return events

    def _run_through(self, warmup: Warmup) -> tuple[Model, Engine]:
        model = with_estimates(self._model, *warmup.sample())
        engine = start_engine(model, self._options)
        for values, weights in warmup.replay():
            engine.feed(values, weights)
        return model, engine

    def _end_warmup(self, warmup: Warmup) -> tuple[Event, ...]:
        self._model, engine = self._run_through(warmup)
        self._use(engine, None)
        return tuple(msgspec.structs.replace(e, seen=warmup.seen) for e in self._take_events())

    def _take_events(self) -> tuple[Event, ...]:
        time_at = self._times.known.get
        return tuple(
            Event(
                KINDS[e.kind],
                e.id,
                e.index,
                time_at(e.index),
                e.seen,
                e.before[0],
                e.after[0],
                None,
                e.proven,
            )
            for e in self._engine.events()
        )

    def _changes(self, since: int) -> list[int]:
        """Where a segment could start, from `since` on; the next observation is one such place."""
        if self._warmup is None:
            return [*self._engine.live_indices(since), self._seen()]
        return [0, *(index for index, _, _ in self._warmup.held), self._seen()]

    def _forget_times(self) -> None:
        if len(self._times.known) > self._times.limit:
            self._times.sweep(self._changes(0))
