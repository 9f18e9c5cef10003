"""Wraps one C engine in Python types. It owns the memory, and turns statuses into exceptions."""

import math
import os
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ._native import DetectorBase as DetectorBase
from ._native import ffi, lib

Floats = NDArray[np.float64]

DEFAULT_OPTIONS = lib.fpop_default_options()
TRACE = np.dtype([("objective", "f8"), ("last_change", "i8"), ("candidates", "i8")])
SEGMENT = np.dtype(
    [
        ("start", "i8"),
        ("end", "i8"),
        ("state", "i4"),
        ("forced", "?"),
        ("aspect", "i4"),
        ("span", "f8"),
    ],
    align=True,
)
BAD_VALUE: int = lib.FPOP_BAD_VALUE
BAD_WEIGHT: int = lib.FPOP_BAD_WEIGHT
BAD_TIME: int = lib.FPOP_BAD_TIME
NO_PATH: int = lib.FPOP_NO_PATH
MAX_CHANNELS: int = lib.FPOP_MOST_CHANNELS
MAX_EDGES: int = lib.FPOP_MOST_EDGES
MAX_ROBUST_SIZE: int = lib.FPOP_MOST_ROBUST_SIZE
USUAL_STATE_BYTES = 1 << 16  # a state that is no longer than this is written in one pass

# The constants of auto_constants.h, without their prefix.
AUTO = SimpleNamespace(
    **{name.removeprefix("AUTO_"): getattr(lib, name) for name in dir(lib) if name[:5] == "AUTO_"}
)

# The fields of fpop_model that point to arrays: the type of their items, and the field that counts.
ARRAYS = {
    "states": ("fpop_state[]", "state_count"),
    "edges": ("fpop_edge[]", "edge_count"),
    "sigmas": ("double[]", "channels"),
}

interrupt_thread = lib.shim_interrupt_thread


def is_portable() -> bool:
    """Return whether the user has turned the vector code off."""
    return os.environ.get("FPOPSTREAM_PORTABLE") == "1"


def kind_number(name: str) -> int:
    """Return the fpop_kind of a model kind: FPOP_MEAN for "mean", and so on."""
    return int(getattr(lib, f"FPOP_{name.upper()}"))


class EngineError(Exception):
    """The engine returned a failing status. `position` is the place in the batch at fault."""

    def __init__(self, status: int, position: int) -> None:
        super().__init__(ffi.string(lib.fpop_status_text(status)).decode())
        self.status, self.position = status, position


def _check_status(status: int, position: int = 0) -> None:
    if status == lib.FPOP_NO_MEMORY:
        raise MemoryError
    if status != lib.FPOP_OK:
        raise EngineError(status, position)


def pointer(item: str, array: NDArray[Any] | None) -> Any:
    return ffi.NULL if array is None else ffi.from_buffer(f"{item}[]", array)


def _auto_fields(penalty: float, sample: Floats, weights: Floats, repeated: int) -> tuple[Any, ...]:
    arrays = pointer("double", sample), pointer("double", weights)
    return penalty, math.prod(sample.shape[1:]), *arrays, len(sample), repeated


def _options_struct(options: dict[str, int | None]) -> Any:
    settings = ffi.new("fpop_options *", DEFAULT_OPTIONS)
    for name, value in options.items():
        setattr(settings, name, lib.FPOP_UNLIMITED if value is None else value)
    return settings


def choice_number(choice: bool | None) -> int:
    """Return the fpop_choice for True, False, or None to learn it."""
    return int({None: lib.FPOP_LEARN, False: lib.FPOP_NO, True: lib.FPOP_YES}[choice])


def drift_levels(model: dict[str, Any], values: Floats, changes: list[int]) -> Floats:
    levels = np.empty(len(values))
    settings, y, result = (
        ffi.new("fpop_model *", model),
        pointer("double", values),
        pointer("double", levels),
    )
    _check_status(lib.fpop_drift_levels(settings, y, len(values), changes, len(changes), result))
    return levels


class Engine:
    """Arrays given to it must be contiguous float64, with one weight for each row of values."""

    def __init__(self, handle: Any) -> None:
        self.handle = ffi.gc(handle, lib.fpop_free)
        if is_portable():
            lib.fpop_use_portable_code(handle)

    @classmethod
    def create(cls, fields: dict[str, Any], **options: int | None) -> Self:
        """Take the fields of fpop_model, and those of fpop_options with None for no limit."""
        arrays = {name: ffi.new(ARRAYS[name][0], fields[name]) for name in ARRAYS.keys() & fields}
        counts = {ARRAYS[name][1]: len(array) for name, array in arrays.items()}
        model = ffi.new("fpop_model *", fields | arrays | counts)
        return cls._create(lib.fpop_create, model, options)

    @classmethod
    def create_auto(
        cls, penalty: float, sample: Floats, weights: Floats, repeated: int, **options: int | None
    ) -> Self:
        """Take the fields of fpop_auto, and options as `create` does."""
        start = _auto_fields(penalty, sample, weights, repeated)
        return cls._create(lib.fpop_create_auto, ffi.new("fpop_auto *", start), options)

    @classmethod
    def create_adaptive(
        cls,
        start: tuple[float, Floats, Floats, int],
        dates: Floats | None,
        keys: dict[str, Any],
        **options: int | None,
    ) -> Self:
        """Take the arguments of `create_auto` as `start`, and the other fields of fpop_adaptive."""
        fields = keys | {"start": _auto_fields(*start), "times": pointer("fpop_time", dates)}
        return cls._create(lib.fpop_create_adaptive, ffi.new("fpop_adaptive *", fields), options)

    @classmethod
    def _create(cls, function: Any, model: Any, options: dict[str, int | None]) -> Self:
        handle = ffi.new("fpop_engine **")
        _check_status(function(model, _options_struct(options), handle))
        return cls(handle[0])

    def address(self) -> int:
        """For `DetectorBase`. It is valid as long as this object lives."""
        return int(ffi.cast("uintptr_t", self.handle))

    def set_options(self, **options: int | None) -> None:
        """Take options as `create` does."""
        _check_status(lib.fpop_set_options(self.handle, _options_struct(options)))

    @classmethod
    def load(cls, state: bytes) -> Self:
        handle = ffi.new("fpop_engine **")
        _check_status(lib.fpop_load(ffi.from_buffer("uint8_t[]", state), len(state), handle))
        return cls(handle[0])

    def save(self) -> bytes:
        size, capacity = ffi.new("size_t *", USUAL_STATE_BYTES), 0
        while size[0] > capacity:
            capacity = size[0]
            buffer = ffi.new("uint8_t[]", capacity)
            _check_status(lib.fpop_save(self.handle, buffer, capacity, size))
        return bytes(ffi.buffer(buffer, size[0]))

    def check(self, values: Floats, weights: Floats | None) -> None:
        reached = ffi.new("size_t *")
        arrays = pointer("double", values), pointer("double", weights)
        _check_status(lib.fpop_check(self.handle, *arrays, len(values), reached), reached[0])

    def foresee(self, values: Floats, weights: Floats | None) -> None:
        """Promise a new engine that this is its whole series, which lets some models prune more."""
        arrays = pointer("double", values), pointer("double", weights)
        lib.engine_foresee(self.handle, *arrays, len(values))

    def feed(
        self,
        values: Floats,
        weights: Floats | None,
        trace: NDArray[np.void] | None = None,
        dates: Floats | None = None,
    ) -> None:
        """`dates` has the two fields of fpop_time in each row. An interrupt leaves a prefix fed."""
        reached, count = ffi.new("size_t *"), len(values)
        arrays = pointer("double", values), pointer("double", weights)
        more = pointer("fpop_time", dates), pointer("fpop_trace", trace)
        while True:
            status = lib.shim_update_many(self.handle, *arrays, count, *more, reached)
            _check_status(status, reached[0])
            if reached[0] == count:
                return

    def feed_until(self, values: Floats, weights: Floats | None, index: int) -> bool:
        """Go on through a series, from where the engine stands in it, until a change at or
        after `index` is confirmed. Return False if the series ends first.
        """
        reached, count = ffi.new("size_t *", self.observations()), len(values)
        arrays = pointer("double", values), pointer("double", weights)
        while reached[0] < count:
            if lib.engine_newest_confirmed(self.handle) >= index:
                return True
            status = lib.shim_update_until(self.handle, *arrays, count, index, reached)
            _check_status(status, reached[0])
        return False

    def feed_run(self, row: Floats, weight: float, count: int) -> None:
        _check_status(lib.fpop_update_run(self.handle, pointer("double", row), weight, count))

    def finish(self) -> None:
        _check_status(lib.fpop_finish(self.handle))

    def events(self) -> Iterator[Any]:
        """Read the queue, and leave it as it is. Each fpop_event holds until the next is read."""
        event, position = ffi.new("fpop_event *"), 0
        while lib.engine_peek_event(self.handle, position, event):
            yield event
            position += 1

    def has_events(self) -> bool:
        return bool(lib.fpop_pending_events(self.handle))

    def drop_events(self) -> None:
        lib.engine_drop_events(self.handle)

    def postpone_events(self) -> None:
        """Make the queued events count as having come with the newest observation."""
        lib.engine_postpone_events(self.handle)

    def repeat_detections(self) -> None:
        _check_status(lib.fpop_repeat_detections(self.handle))

    def observations(self) -> int:
        return int(lib.fpop_observations(self.handle))

    def noise(self) -> list[float]:
        """Return each channel's noise, if the engine calibrates itself, and otherwise []."""
        sigmas = ffi.new("double[]", self.summary().channels)
        return list(sigmas) if lib.fpop_noise(self.handle, sigmas) else []

    def habits(self, channel: int, points: int = 0) -> tuple[Any, Floats]:
        """Return an fpop_habits, or None for another kind, and the cycle at so many points."""
        habits, cycle = ffi.new("fpop_habits *"), np.zeros(points)
        known = lib.fpop_learnt(self.handle, channel, habits, pointer("double", cycle), points)
        return habits if known else None, cycle

    def summary(self) -> Any:
        """Return an fpop_summary."""
        return lib.fpop_summarize(self.handle)

    def segments(self) -> tuple[NDArray[np.void], Floats]:
        """Return the segments, and a row of parameters for each."""
        summary = self.summary()
        segments = np.empty(summary.segments, SEGMENT)
        parameters = np.empty((summary.segments, summary.channels))
        lib.fpop_segments(
            self.handle, pointer("fpop_segment", segments), pointer("double", parameters)
        )
        return segments, parameters

    def segment_details(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Return each segment's evidence, and its rows of sigmas, slopes and spreads."""
        summary = self.summary()
        evidence = np.empty(summary.segments)
        sigmas, slopes, spreads = np.empty((3, summary.segments, summary.channels))
        details = evidence, sigmas, slopes, spreads
        lib.fpop_segment_details(self.handle, *(pointer("double", array) for array in details))
        return details

    def measure_join(self, segment: int, later: Self) -> tuple[float, list[float], int]:
        """Return the evidence, sigmas and aspect of the change at which `later` was started."""
        sigmas, aspect = ffi.new("double[]", self.summary().channels), ffi.new("fpop_aspect *")
        evidence = lib.engine_measure_join(self.handle, segment, later.handle, sigmas, aspect)
        return evidence, list(sigmas), aspect[0]

    def live_indices(self, since: int) -> list[int]:
        count = lib.fpop_live_indices(self.handle, since, ffi.NULL, 0)
        indices = ffi.new("int64_t[]", count)
        lib.fpop_live_indices(self.handle, since, indices, count)
        return list(indices)
