"""The Python side of `Detector.update`, whose fast path is in cengine/python/detector_base.c.

The fast path holds the GIL, and so is atomic. All other work is `exclusive`, and closes the fast
path until it has succeeded.

An interrupt may end that work anywhere. So events are only read from the engine's queue. They count
as delivered in `_commit_call`, and leave the queue when the next call begins. Times wait in
`_batch_times` or `_recent_times` until the ones that matter have been picked out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fpopstream._data.clock import EPOCH_RANGE
from fpopstream._data.seconds import seconds_of
from fpopstream._data.times import NUMPY_TIME_TYPES, TIME_TYPES, Stamp, TimeIndex
from fpopstream._models.base import BaseModel
from fpopstream.cengine.engine import DetectorBase, Engine

from .shift_filter import ShiftFilter
from .stage import Stage, possible_changes, seen_count
from .thread_guard import ThreadGuard
from .warmup import Warmup

# What `_step` returns. Any other number means that events or many times are waiting.
NOT_FED, FED = -1, 0
MAX_WAITING = 256  # values; the list is emptied from its front, so it must stay short

NUMPY_NUMBERS = (np.floating, np.int64, np.int32)
FAST_TIMES = (Stamp, *TIME_TYPES, *NUMPY_TIME_TYPES)


def plain(x: Any) -> Any:
    """Turn numpy's numbers and rows into Python's. Anything else is returned as it is."""
    if isinstance(x, NUMPY_NUMBERS):
        return float(x)
    return x.tolist() if type(x) is np.ndarray and x.dtype.kind in "fiu" else x


class FastPath(DetectorBase, ThreadGuard):
    """The part of `Detector` that opens and closes the fast path."""

    _stage: Stage
    _shift_filter: ShiftFilter | None

    def _start(self, model: BaseModel, stage: Stage, times: TimeIndex) -> None:
        self._engine, self._counts_repeats, self._room = 0, False, 0
        self._repeats, self._waiting, self._recent_times = 0, [], []
        self._times = times
        self._batch_times: tuple[Sequence[Any], int] | None = None  # with the first one's index
        self._delivery: tuple[ShiftFilter | None, Stage] | None = None  # if the call succeeds
        self._delivered = False
        self._set_stage(model, stage)
        self._commit_call()

    def _set_stage(self, model: BaseModel, stage: Stage) -> None:
        address = stage.address() if isinstance(stage, Engine) else 0
        timed, clock = model._uses_times(), model._clock()
        if isinstance(stage, Engine) and getattr(model, "axis", None) != "time":
            clock = None  # the warm-up had no dates, so later times are only labels
        self._row_size = (len(model._channel_sigmas()) or 1) + timed
        self._model, self._stage, self._address = model, stage, address
        self._timed, self._clock, self._reads_dates = timed, clock, clock is not None
        self._min_date, self._max_date = (0, 0) if clock and clock.timezone else EPOCH_RANGE

    def _begin_call(self) -> None:
        """Close the fast path, and do what it or the call before has left to do."""
        self._engine, self._counts_repeats, self._room, self._delivery = 0, False, 0, None
        stage = self._stage
        if isinstance(stage, Warmup):
            self._add_noted_values(stage)
        elif self._delivered:
            stage.drop_events()
        self._delivered = False
        if self._recent_times:
            self._keep_times(self._recent_times, self._seen() - len(self._recent_times))
            self._recent_times = []
        if self._batch_times:
            self._keep_batch_times()
        if len(self._times.indices) > self._times.prune_above:
            self._times.prune(possible_changes(stage, 0))

    def _commit_call(self) -> None:
        """Open the fast path, and count this call's events as delivered."""
        stage = self._delivery[1] if self._delivery else self._stage
        if not self._address and isinstance(stage, Warmup):
            self._open_for_warmup(stage)
        if self._delivery:
            self._previous_filter = self._shift_filter
            self._shift_filter, self._stage = self._delivery
            self._delivered = True
        self._engine = self._address

    def _open_for_warmup(self, warmup: Warmup) -> None:
        if warmup.finished or warmup.channel_count != 1:
            return
        if warmup.only_counts and isinstance(warmup.level, float):
            self._repeated_value, self._counts_repeats = warmup.level, True
        elif self._model._takes_any_number and not (self._clock and self._clock.any_seconds):
            self._room = min(warmup.room, MAX_WAITING)

    def _add_noted_values(self, warmup: Warmup) -> None:
        """No interrupt can come between adding a value and forgetting it."""
        warmup.run += self._repeats
        warmup.seen += self._repeats
        self._repeats, waiting = 0, self._waiting
        while waiting:
            value, date = waiting[0]
            warmup.add((warmup.seen, value, 1.0), False, date)
            del waiting[0]

    def _step_converted(self, x: Any, time: Any, weight: Any) -> int:
        """Take the fast path with a time that C cannot read."""
        if not isinstance(time, FAST_TIMES):
            return NOT_FED
        label = time.label if type(time) is Stamp else time
        if self._timed:
            return self._step((x, seconds_of(time)), label, weight)
        if self._clock and time is not None:
            return self._step(x, label, weight, *self._clock.read(time))
        return self._step(x, label, weight)

    def _seen(self) -> int:
        return seen_count(self._stage) + self._repeats + len(self._waiting)

    def _keep_batch_times(self) -> None:
        if self._batch_times:
            self._keep_times(*self._batch_times)
            self._batch_times = None

    def _keep_times(self, labels: Sequence[Any], first: int) -> None:
        """Keep those that matter of the times of all observations from the index `first` on."""
        changes = possible_changes(self._stage, first)
        self._times.add_batch(labels, range(first, self._seen()), changes)
