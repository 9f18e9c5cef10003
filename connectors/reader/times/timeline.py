"""Follows one stream's times from batch to batch, for a model that has slopes.

A model that fits along time needs each time in seconds, on a scale that never changes. So a
stream's first time fixes the form of all its times, and the order of day and month is chosen once,
as late as possible: while both orders give the same time since the first, no choice is needed.

A model that follows the clock needs each date with its offset from UTC, and refuses no time. So for
it an order is always chosen, and a time that is not a date simply stays a label.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import numpy as np

from fpopstream import Model, Segment
from fpopstream._internal import (
    MIN_PACKED,
    DateReader,
    Floats,
    LazyTimes,
    Stamps,
    Texts,
    has_slopes,
    reads_dates,
    uses_times,
)
from fpopstream.connectors.core.parsing.columns import DateOrder
from fpopstream.connectors.core.parsing.times import Time, TimeConverter
from fpopstream.connectors.core.text import quoted

from .bulk import zone_offsets
from .clock import DATE_ORDERS, SECONDS_PER_DAY, Clock
from .parsing import NumberMeaning, zone_offset

log = logging.getLogger(__name__)

RECENT_STEPS = 1000  # between times; the spacing comes from these and the latest batch
FEW_STEPS = 32  # are enough where the spacing serves only a sparkline
MAX_UNPARSED = 64  # times that `observe` collects, because parsing one costs as much as many
OUTAGE_STEPS = 20  # A step of this many usual ones is an outage, and no part of the spacing.


class TimelineState(msgspec.Struct):
    """What a resumed stream needs. Stores contain it, so the field names must not change."""

    form: str | None = None  # this and the next two are those of `Clock`
    unit: float = 1.0
    origin: float = 0.0
    order: DateOrder | None = None
    shift: float | None = None  # makes the first time the same number of seconds in both orders
    last: float | None = None  # the latest time, in seconds
    days: int = 0  # the midnights that times without a date or a year have passed
    spacing: float | None = None
    number_is: NumberMeaning | None = None  # this and the next are those of `Clock`
    lacks_year: bool = False


class Stamped(NamedTuple):
    stamps: Stamps
    problems: dict[int, str]  # by row, why a time that is there has no seconds
    guess: str | None  # says which order of day and month was assumed, if one was just now


class Timeline:
    """One stream's times. It implements `TimeScale`.

    `dates_only` is for a model that follows the clock.
    """

    def __init__(
        self, along_time: bool, state: TimelineState | None = None, dates_only: bool = False
    ) -> None:
        self.along_time, self.dates_only = along_time, dates_only
        self._state = state = state or TimelineState()
        # This clock is never given an order, so that it parses in both.
        self._clock = Clock(form=state.form, unit=state.unit, origin=state.origin)
        self._clock.number_is, self._clock.lacks_year = state.number_is, state.lacks_year
        self._steps: Floats = np.empty(0)
        self._unparsed: list[Time] = []
        self._file_clock: TimeConverter | None = None

    @classmethod
    def for_model(cls, model: Model, state: TimelineState | None = None) -> "Timeline | None":
        """Return a timeline that suits the model, or None if that has no use for times."""
        if reads_dates(model):
            return cls(True, state, dates_only=True)
        return cls(uses_times(model), state) if has_slopes(model) else None

    @classmethod
    def for_stream(
        cls, model: Model, first: Time, file_clock: TimeConverter | None
    ) -> "Timeline | None":
        """Return a timeline for a stream that starts with this time, or None if it needs none.

        A model that follows the clock reads ISO dates and epoch counts for itself.
        """
        timeline = cls.for_model(model)
        if timeline is None or not timeline.dates_only:
            return timeline
        if not math.isnan(DateReader().read(first)[0]):
            return None
        timeline._file_clock = file_clock
        timeline._parse([first])
        return timeline if timeline._clock.dated or timeline._clock.form == "clock" else None

    def stamp(self, times: Sequence[Time], file_clock: TimeConverter | None) -> Stamped:
        """Pair the stream's next times with their seconds."""
        self._file_clock = file_clock
        seconds, problems, guess = self._advance(times)
        offsets = np.where(np.isnan(seconds), np.nan, self._offsets(times))
        return Stamped(Stamps(times, seconds, offsets), problems, guess)

    def observe(self, times: Sequence[Time], file_clock: TimeConverter | None) -> None:
        """Take the stream's next times only to learn their spacing."""
        self._file_clock = file_clock
        self._unparsed += times
        if len(self._unparsed) >= MAX_UNPARSED:
            self._parse_observed()

    def state(self) -> TimelineState:
        self._parse_observed()
        state, clock = self._state, self._clock
        if len(rises := self._steps[self._steps > 0]):
            usual = self._steps[self._steps <= OUTAGE_STEPS * np.median(rises)]
            state.spacing = float(usual.mean())
        state.form, state.unit, state.origin = clock.form, clock.unit, clock.origin
        state.number_is, state.lacks_year = clock.number_is, clock.lacks_year
        return state

    @property
    def period(self) -> int | None:
        """That of its clock: the seconds after which times without a date or a year start again."""
        return self._clock.period

    @property
    def spacing(self) -> float | None:
        state = self.state()
        return state.spacing if self._clock.dated or self._clock.form == "clock" else None

    def duration(self, segment: Segment) -> float:
        state = self.state()
        if self._clock.form != "clock":  # whose times do not say how many days have passed
            by_order = self._parse([segment.start_time, segment.end_time])
            first, last = by_order[DATE_ORDERS.index(state.order or "day-first")].tolist()
            if last >= first:
                return float(last - first)
        return (state.spacing or 0) * (segment.end - segment.start - 1)

    def _offsets(self, times: Sequence[Time]) -> Floats | float:
        """Return by how much each time's clock is ahead of UTC, or NaN if that is of no use."""
        if not self.dates_only:
            return math.nan
        if self._clock.form in ("date", "clock"):
            return _zone_offsets(times)
        return 0.0 if self._clock.dated else math.nan

    def _parse_observed(self) -> None:
        times, self._unparsed = self._unparsed, []
        if times:
            self._advance(times)

    def _advance(self, times: Sequence[Time]) -> tuple[Floats, dict[int, str], str | None]:
        state, by_order = self._state, self._parse(times)
        undecided, guess = self._settle_order(by_order, times)
        seconds = by_order[DATE_ORDERS.index(state.order or "day-first")].copy()
        seconds[undecided | np.isinf(seconds)] = math.nan
        known = ~np.isnan(seconds)
        if known.any():
            seconds[known] = self._take_steps(seconds[known])
        problems = {
            row: self._explain(
                str(times[row]), undecided[row], not np.isnan(by_order[:, row]).all()
            )
            for row in ([] if self.dates_only else np.flatnonzero(~known).tolist())
            if times[row] is not None
        }
        return seconds, problems, guess

    def _parse(self, times: Sequence[Time]) -> Floats:
        """Return a row of seconds for each order of day and month, on the stream's one scale."""
        state, file_clock = self._state, self._file_clock
        if self._clock.form is None and isinstance(file_clock, Clock) and file_clock.form == "days":
            # Only the column's name tells a spreadsheet's dates from other numbers.
            self._clock = Clock(form="days", unit=file_clock.unit, origin=file_clock.origin)
        if self._clock.form is None and isinstance(file_clock, Clock) and file_clock.number_is:
            # The file's clock has seen more dates such as Sep-23 than this stream's first.
            self._clock = Clock(
                form="date", number_is=file_clock.number_is, lacks_year=file_clock.lacks_year
            )
        is_first = self._clock.form is None
        if self._clock.form in (None, "compact"):
            times = list(map(_unquote_number, times))
        by_order = np.array(self._clock.parse(times))
        if file_clock is None:  # a file's reader has warned already
            for doubt in self._clock.new_doubts(times, is_first):
                _warn_once(doubt)
        if state.shift is None and self.dates_only and file_clock and file_clock.order:
            state.shift = 0.0  # which keeps the true dates, and so their daylight saving
        if state.shift is None and (readable := ~np.isnan(by_order).all(axis=0)).any():
            day_first, month_first = by_order[:, readable.argmax()].tolist()
            state.shift = 0.0 if math.isnan(day_first - month_first) else day_first - month_first
        if state.shift:
            by_order[1] += state.shift
        return by_order

    def _settle_order(self, by_order: Floats, times: Sequence[Time]) -> tuple[Any, str | None]:
        """Choose an order if one is needed. Return a mask of the times that still lack one."""
        state, file_clock = self._state, self._file_clock
        none = np.zeros(len(times), bool)
        if state.order or self._clock.form != "date":
            return none, None
        invalid = np.isnan(by_order)
        decisive = np.flatnonzero(invalid[0] != invalid[1])
        undecided = np.abs(by_order[0] - by_order[1]) > 1
        if file_clock and file_clock.order:
            state.order = file_clock.order
        elif len(decisive):
            state.order = DATE_ORDERS[int(invalid[0, decisive[0]])]
        elif undecided.any():
            example = str(times[int(undecided.argmax())])
            has_evidence = file_clock and file_clock.ambiguous_date
            clock = file_clock if file_clock and has_evidence else Clock(ambiguous_date=example)
            state.order = clock.likely_order
            if state.order is None and self.dates_only:
                state.order = self._order_of_shorter_step(by_order, int(undecided.argmax()))
            if state.order is None:
                return undecided, None
            return none, f"taking dates such as {quoted(example)} as {state.order}"
        return none, None

    def _order_of_shorter_step(self, by_order: Floats, row: int) -> DateOrder:
        """Choose the order in which a row, the first to depend on it, is nearer the time before."""
        earlier = by_order[0, :row][~np.isnan(by_order[0, :row])]
        last = earlier[-1] if len(earlier) else self._state.last or 0
        return DATE_ORDERS[int(np.abs(by_order[:, row] - last).argmin())]

    def _take_steps(self, seconds: Floats) -> Floats:
        """Record the steps between the times, and carry times without a date over midnight."""
        state = self._state
        seconds = seconds + state.days * SECONDS_PER_DAY
        with np.errstate(over="ignore"):
            written = np.diff(seconds, prepend=seconds[0] if state.last is None else state.last)
        steps = self._clock.unwrap_midnight(written)
        if self._clock.period:
            days = np.rint(np.cumsum(steps - written) / SECONDS_PER_DAY)
            seconds, state.days = seconds + days * SECONDS_PER_DAY, state.days + int(days[-1])
        steps = steps[int(state.last is None) :]
        forward = steps[(steps >= 0) & (steps < 1e30)]
        self._steps = np.concatenate([self._steps[-RECENT_STEPS:], forward])
        if self.dates_only:  # which is the default, and so must be small in each of many streams
            self._steps = self._steps[-FEW_STEPS:].copy()
        state.last = float(seconds[-1])
        return seconds

    def _explain(self, time: str, undecided: bool, in_other_order: bool) -> str:
        if undecided:
            advice = (
                "say which with --dates day-first or --dates month-first"
                if self._file_clock
                else "send dates with the year first"
            )
            return f"the time {quoted(time)} could be day first or month first; {advice}"
        if in_other_order and self._state.order:
            return f"the time {quoted(time)} is not a {self._state.order} date like the others"
        return (
            f"the time {quoted(time)} is not a date, a time of day or a number, "
            'which axis = "time" needs'
        )


class StampedWhenRead(LazyTimes):
    """A stream's times, whose blocks get their seconds as they are read, and do not keep them.

    It is for dates whose seconds do not depend on the dates around them.
    """

    def __init__(self, times: LazyTimes, timeline: Timeline, file_clock: Clock) -> None:
        self._times, self._timeline, self._file_clock = times, timeline, file_clock

    @staticmethod
    def suits(timeline: Timeline, file_clock: Clock) -> bool:
        is_settled = bool(file_clock.order or not file_clock.ambiguous_date)
        return timeline.dates_only and is_settled and not timeline.period

    def __len__(self) -> int:
        return len(self._times)

    def __iter__(self) -> Iterator[Time]:
        return iter(self._times)

    def at(self, index: int) -> Any:
        return self._times.at(index)

    def first(self) -> Any:
        return self._times.first()

    def blocks(self) -> Iterator[Stamps]:
        return (self._timeline.stamp(b, self._file_clock).stamps for b in self._times.blocks())


def _zone_offsets(times: Sequence[Time]) -> Floats:
    if isinstance(times, LazyTimes):
        return np.concatenate(list(map(_zone_offsets, times.blocks())))
    if len(times) >= MIN_PACKED and (texts := Texts.pack(times)):
        return zone_offsets(texts)
    return np.fromiter(map(zone_offset, times), np.float64, len(times))


@lru_cache(16)
def _warn_once(message: str) -> None:
    """Thousands of streams may share one way of writing times."""
    log.warning("%s", message)


def _unquote_number(time: Time) -> Time:
    """JSON often has a long integer as text, which would otherwise be a label."""
    if isinstance(time, str) and ":" not in time:
        try:
            return int(time) if time.isdecimal() else float(time)
        except ValueError:
            pass
    return time
