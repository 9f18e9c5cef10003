"""Times as sources pass them on, which is as they were written, and how to convert them."""

from collections.abc import Sequence
from typing import Protocol

from fpopstream import Segment
from fpopstream._internal import Floats

from .columns import DateOrder

Time = str | int | float | None


class TimeConverter(Protocol):
    """Converts one file's times to seconds. The reader's `Clock` implements it."""

    order: DateOrder | None  # of day and month, once the user or a date has settled it
    ambiguous_date: str | None  # a date that could be day first or month first

    @property
    def dated(self) -> bool:
        """Whether the times are points on the calendar."""

    @property
    def likely_order(self) -> DateOrder | None:
        """The order of day and month, or None if the two are equally plausible."""

    def parse(self, times: Sequence[Time]) -> Floats:
        """Return a row of seconds for day first, and one for month first."""

    def seconds(self, times: Sequence[Time]) -> Floats | None:
        """Return seconds in the likely order, or None if that is unknown and matters."""


class TimeScale(Protocol):
    """Relates one stream's slopes to time. The reader's `Timeline` implements it."""

    along_time: bool  # whether its slopes are per unit of time, and not per observation

    @property
    def spacing(self) -> float | None:
        """The mean seconds between observations, if the times are dates or times of day."""

    def duration(self, segment: Segment) -> float:
        """Return the time from a segment's first observation to its last, as slopes count it."""
