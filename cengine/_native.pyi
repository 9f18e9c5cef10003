from typing import Any

ffi: Any
lib: Any

class DetectorBase:
    """python/detector_base.h describes the members."""

    _stage: Any
    _engine: int
    _row_size: int
    _timed: bool
    _reads_dates: bool
    _min_date: float
    _max_date: float
    _counts_repeats: bool
    _repeated_value: float
    _repeats: int
    _room: int
    _waiting: list[tuple[float, tuple[float, float] | None]]
    _recent_times: list[Any]
    _delivered: bool
    _shift_filter: Any
    _previous_filter: Any

    def update(self, x: Any, time: Any = None, weight: float = 1.0) -> tuple[Any, ...]: ...
    def _step(self, row: Any, label: Any, weight: float, /, *date: float) -> int: ...
