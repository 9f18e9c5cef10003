"""A detector's options, and those of them that it passes on to its engine."""

from typing import Any, NamedTuple

import msgspec

from fpopstream._base import checks
from fpopstream._base.checks import validate
from fpopstream._results.direction import Direction

from .shift_filter import ShiftFilter


class Options(msgspec.Struct, frozen=True):
    """The fields have the names that fpop_options gives them. None stands for no limit."""

    settle: int
    max_delay: int | None
    max_candidates: int | None
    history: int | None

    def __post_init__(self) -> None:
        msgspec.structs.force_setattr(self, "settle", checks.count("settle", self.settle, 0))
        for key, minimum in (("max_delay", 1), ("max_candidates", 1), ("history", 0)):
            validate(self, key, checks.count, minimum)


class CheckedOptions(NamedTuple):
    engine: Options
    shift_filter: ShiftFilter | None
    warmup_size: int | None


def check_options(
    warmup: int | None, min_shift: float | None, direction: Direction | None, **limits: Any
) -> CheckedOptions:
    """Take all the options of `Detector`. `limits` are the fields of `Options`."""
    return CheckedOptions(
        Options(**limits),
        ShiftFilter.of(min_shift, direction),
        None if warmup is None else checks.count("warmup", warmup, 2),
    )
