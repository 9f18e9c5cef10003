"""The options that a detector passes on to its engine."""

import msgspec

from fpopstream._base import checks
from fpopstream._base.checks import validate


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
