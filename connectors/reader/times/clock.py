"""Learns how one file writes its times: their format, and the order of day and month.

A date that is valid in only one order, such as 13/01/2025, settles the order for the whole file.
Until one appears, the likely order is the one in which the times are more evenly spaced.

Saved positions contain these structs, so their encoded field names and values must not change.
"""

import logging
import math
import re
from collections.abc import Sequence

import msgspec
import numpy as np

from fpopstream._internal import MIN_PACKED, Floats, LazyTimes, Texts
from fpopstream.connectors.core.parsing.columns import DateOrder
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.core.text import quoted

from .bulk import parse_compact_times, parse_times
from .parsing import (
    NOT_A_TIME,
    PLACEHOLDER_YEAR,
    NumberMeaning,
    epoch_unit,
    infer_number_meaning,
    is_time,
    is_time_of_day,
    lacks_year,
    parse_iso_times,
    parse_time,
    zone_name,
)
from .zones import zone_warning

log = logging.getLogger(__name__)

DATE_ORDERS: tuple[DateOrder, DateOrder] = ("day-first", "month-first")
SECONDS_PER_DAY = 86400
PLACEHOLDER_YEAR_DAYS = 366
MAX_NOTED_ZONES = 8  # a feed with a word after each time must not grow a position for ever
SERIAL_DATE_1970 = 25569  # a spreadsheet's number for 1 January 1970

COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d[0-5]\d)?")


class StepStats(msgspec.Struct):
    """Statistics of the steps between consecutive times, in one order of day and month."""

    last: float = math.nan
    forward: int = 0
    backward: int = 0
    shortest: float = math.inf
    longest: float = 0.0

    def add(self, seconds: Floats) -> None:
        seconds = seconds[~np.isnan(seconds)]
        steps = np.diff(seconds, prepend=self.last)
        self.last = float(seconds[-1]) if len(seconds) else self.last
        self.forward += int((steps > 0).sum())
        self.backward += int((steps < 0).sum())
        sizes = np.abs(steps[np.abs(steps) > 0])
        self.shortest = float(sizes.min(initial=self.shortest))
        self.longest = float(sizes.max(initial=self.longest))

    def is_more_regular_than(self, other: "StepStats") -> bool:
        """Prefer fewer steps against the main direction, and then much more even steps."""
        ours, theirs = min(self.forward, self.backward), min(other.forward, other.backward)
        if ours != theirs:
            return ours < theirs
        return 5 * self.longest / self.shortest < other.longest / other.shortest


class Clock(msgspec.Struct, rename={"ambiguous_date": "doubt", "step_stats": "evenness"}):
    """What is known so far about one file's times.

    `form` is None until a time has been seen, and then one of:

        "date"     a written date, with or without a time of day
        "clock"    a time of day without a date
        "compact"  a date as a number, such as 20250301
        "epoch"    a Unix time, in seconds or a smaller unit
        "days"     a spreadsheet's serial date
        "number"   any other number
    """

    order: DateOrder | None = None  # None until the user or a date settles it
    form: str | None = None
    unit: float = 1.0  # a numeric time is (time - origin) * unit seconds
    origin: float = 0.0
    ambiguous_date: str | None = None  # the first date that has a different meaning in each order
    step_stats: tuple[StepStats, StepStats] = msgspec.field(
        default_factory=lambda: (StepStats(), StepStats())
    )
    number_is: NumberMeaning | None = None  # in dates such as Sep-23
    lacks_year: bool = False  # whether the dates are like "Mar 14"
    noted_zones: list[str] = []  # the doubtful zone names that have been warned of

    @property
    def period(self) -> int | None:
        """The seconds after which the times start again, if they lack a date or a year."""
        if self.lacks_year:
            return PLACEHOLDER_YEAR_DAYS * SECONDS_PER_DAY
        return SECONDS_PER_DAY if self.form == "clock" else None

    @property
    def dated(self) -> bool:
        """Whether the times are points on the calendar."""
        return self.form in ("date", "compact", "epoch", "days")

    @property
    def likely_order(self) -> DateOrder | None:
        """The settled or the more plausible order, or None if the two are equally plausible."""
        if self.order or self.ambiguous_date is None:
            return self.order or "day-first"
        day_first, month_first = self.step_stats
        if month_first.is_more_regular_than(day_first):
            return "month-first"
        dotted = re.match(r"\d+\.", self.ambiguous_date)  # nobody writes month.day.year
        return "day-first" if dotted or day_first.is_more_regular_than(month_first) else None

    def detect_serial_dates(self, numbers: Sequence[float]) -> None:
        """Treat a date column's numbers as a spreadsheet's days since 1900, if all are in range."""
        if numbers and all(SERIAL_DATE_1970 <= n < 3 * SERIAL_DATE_1970 for n in numbers):
            self.form, self.unit, self.origin = "days", SECONDS_PER_DAY, SERIAL_DATE_1970

    def learn(self, times: Sequence[Time]) -> Floats:
        """Update the order of day and month from the file's next times, and return them parsed."""
        is_first = self.form is None
        by_order = self.parse(times)
        for doubt in self.new_doubts(times, is_first):
            log.warning("%s", doubt)
        if self.order is None and _depends_on_order(by_order):
            self.order = _order_with_fewer_invalid_dates(by_order)
            if self.order:
                return self.parse(times)
            first_ambiguous = int((np.abs(by_order[0] - by_order[1]) > 0).argmax())
            self.ambiguous_date = self.ambiguous_date or str(times[first_ambiguous])
        if self.order is None and self.ambiguous_date:
            for stats, seconds in zip(self.step_stats, by_order, strict=True):
                stats.add(seconds)
        return by_order

    def new_doubts(self, times: Sequence[Time], is_first: bool) -> list[str]:
        """Return what had to be assumed about times that were just parsed, each only once."""
        doubts: list[str] = []
        if self.form not in ("date", "clock") or not len(times):
            return doubts
        example = quoted(str(times[0]))
        if is_first and self.lacks_year:
            doubts.append(
                f"dates such as {example} are read as days without a year, and are placed in "
                f"{PLACEHOLDER_YEAR}; write the year in four digits to date them"
            )
        for zone in filter(None, map(zone_name, (times[0], times[-1]))):
            is_new = zone not in self.noted_zones and len(self.noted_zones) < MAX_NOTED_ZONES
            if is_new and (warning := zone_warning(zone)):
                self.noted_zones.append(zone)
                doubts.append(warning)
        return doubts

    def parse(self, times: Sequence[Time]) -> Floats:
        """Return a row of seconds for each of DATE_ORDERS. A settled order fills both rows."""
        if self.form is None:
            self._detect_form(times)
        if self.form is None or not len(times):
            return np.full((2, len(times)), np.nan)
        by_order = self._parse_in_both_orders(times)
        if self.order is None:
            return by_order
        return np.broadcast_to(by_order[DATE_ORDERS.index(self.order)], by_order.shape)

    def _parse_in_both_orders(self, times: Sequence[Time]) -> Floats:
        if isinstance(times, LazyTimes):
            return np.concatenate(list(map(self._parse_in_both_orders, times.blocks())), axis=1)
        if self.form in ("epoch", "days", "number"):
            seconds = self._scale_numbers(times)
        elif len(times) < MIN_PACKED:
            seconds = parse_iso_times(times)
        elif isinstance(times[0], str) and (texts := Texts.pack(times)):
            return parse_times(texts, self.number_is)
        else:
            seconds = parse_compact_times(times) if self.form == "compact" else None
        if seconds is None:
            return np.array(list(map(self._parse_one, times))).T
        return np.broadcast_to(seconds, (2, len(times)))

    def seconds(self, times: Sequence[Time]) -> Floats | None:
        """Return the times as seconds, in the likely order of day and month.

        Return None if neither order is likelier and the steps between the times depend on it.
        """
        by_order, order = self.parse(times), self.likely_order
        shifts = by_order[0] - by_order[1]
        if (
            order is None
            and np.nanmax(shifts, initial=-np.inf) > np.nanmin(shifts, initial=np.inf) + 1
        ):
            return None
        seconds: Floats = by_order[DATE_ORDERS.index(order or "day-first")].copy()
        known = ~np.isnan(seconds)
        if self.period and known.any():
            steps = np.diff(seconds[known], prepend=seconds[known][0])
            seconds[known] += np.cumsum(self.unwrap_midnight(steps) - steps)
        return seconds

    def unwrap_midnight(self, steps: Floats) -> Floats:
        """Take a step of over half the `period` as a short one over midnight or New Year."""
        if not (period := self.period):
            return steps
        wrapped = (np.abs(steps) > period / 2) & (np.abs(steps) < period)
        return np.where(wrapped, steps - period * np.sign(steps), steps)

    def _detect_form(self, times: Sequence[Time]) -> None:
        for time in times:
            if isinstance(time, str):
                if is_time(time):
                    self.form = "clock" if is_time_of_day(time) else "date"
                    self.number_is = infer_number_meaning(times)
                    self.lacks_year = lacks_year(time, self.number_is)
            elif time is not None and COMPACT_DATE.fullmatch(str(time)):
                self.form = "compact"
            elif time is not None and abs(time) < 1e308:
                unit = epoch_unit(time)
                self.form, self.unit = "epoch" if unit else "number", unit or 1.0
            if self.form:
                return

    def _scale_numbers(self, times: Sequence[Time]) -> Floats | None:
        try:
            return (np.array(times, np.float64) - self.origin) * self.unit
        except (ValueError, OverflowError):
            return None

    def _parse_one(self, time: Time) -> tuple[float, float]:
        if isinstance(time, str):
            return parse_time(time, self.number_is)
        if time is None or not abs(time) < 1e308:
            return NOT_A_TIME
        if self.form == "compact":
            return parse_time(f"{str(time)[:8]}T{str(time)[8:] or '00'}")
        return ((time - self.origin) * self.unit,) * 2


def _depends_on_order(by_order: Floats) -> bool:
    is_one_row = by_order.strides[0] == 0
    return not is_one_row and by_order[0].tobytes() != by_order[1].tobytes()


def _order_with_fewer_invalid_dates(by_order: Floats) -> DateOrder | None:
    """Let the dates that are valid in only one order vote. The first of them breaks a tie."""
    invalid = np.isnan(by_order)
    decisive = np.flatnonzero(invalid[0] != invalid[1])
    if not len(decisive):
        return None
    invalid_counts = invalid[:, decisive].sum(axis=1) + invalid[:, decisive[0]] / 2
    return DATE_ORDERS[int(invalid_counts.argmin())]
