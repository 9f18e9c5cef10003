"""What one file's times mean. They are passed on as written; only order, pace and pictures need it.

A date that fits only day first, or only month first, settles the order for the file. Until then,
the order under which the times run more evenly is preferred.
"""

import math
import re
from collections.abc import Sequence

import msgspec
import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import Time
from fpopstream.connectors.core.columns import DateOrder

from .dates import NEVER, epoch_unit, is_clock, is_time, iso_seconds, read_time

ORDERS: tuple[DateOrder, DateOrder] = ("day-first", "month-first")
DAY = 86400
SERIAL_1970 = 25569

COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d[0-5]\d[0-5]\d)?")


class Evenness(msgspec.Struct):
    """The steps between times, under one order of day and month."""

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

    def beats(self, other: "Evenness") -> bool:
        ours, theirs = min(self.forward, self.backward), min(other.forward, other.backward)
        if ours != theirs:
            return ours < theirs
        return 5 * self.longest / self.shortest < other.longest / other.shortest


class Clock(msgspec.Struct):
    """What has been learnt of one file's times. `doubt` is a date that could be read both ways."""

    order: DateOrder | None = None
    form: str | None = None  # "date", "clock", "compact" (20250301), "epoch", "days", "number"
    unit: float = 1.0
    origin: float = 0.0
    doubt: str | None = None
    evenness: tuple[Evenness, Evenness] = msgspec.field(
        default_factory=lambda: (Evenness(), Evenness())
    )

    @property
    def dated(self) -> bool:
        return self.form in ("date", "compact", "epoch", "days")

    @property
    def likely_order(self) -> DateOrder | None:
        """None while the dates are ambiguous."""
        by_day, by_month = self.evenness
        if self.order or self.doubt is None:
            return self.order or ORDERS[0]
        if by_month.beats(by_day):
            return ORDERS[1]
        dotted = re.match(r"\d+\.", self.doubt)  # nobody writes month.day.year
        return ORDERS[0] if dotted or by_day.beats(by_month) else None

    def consider_serials(self, numbers: Sequence[float]) -> None:
        """For a column that is called a date: spreadsheets count days from 1900."""
        if numbers and all(SERIAL_1970 <= number < 3 * SERIAL_1970 for number in numbers):
            self.form, self.unit, self.origin = "days", DAY, SERIAL_1970

    def learn(self, times: Sequence[Time]) -> Floats:
        """Take the evidence in the file's next times, and return `read` of them."""
        both = self.read(times)
        if self.order is None and both[0].tobytes() != both[1].tobytes():
            unreadable = np.isnan(both)
            telling = np.flatnonzero(unreadable[0] != unreadable[1])
            if len(telling):
                misfits = unreadable[:, telling].sum(axis=1) + unreadable[:, telling[0]] / 2
                self.order = ORDERS[int(misfits.argmin())]
                return self.read(times)
            self.doubt = self.doubt or str(times[int((np.abs(both[0] - both[1]) > 0).argmax())])
        if self.order is None and self.doubt:
            for evenness, seconds in zip(self.evenness, both, strict=True):
                evenness.add(seconds)
        return both

    def read(self, times: Sequence[Time]) -> Floats:
        """Seconds, in a row for each of ORDERS; once the order is settled, the two are the same."""
        if self.form is None:
            self._find_form(times)
        if self.form is None or not len(times):
            return np.full((2, len(times)), np.nan)
        seconds = (
            self._numbers(times) if self.form in ("epoch", "days", "number") else iso_seconds(times)
        )
        if seconds is None:
            both = np.array(list(map(self._read_one, times))).T
            if self.order is None:
                return both
            seconds = both[ORDERS.index(self.order)]
        return np.broadcast_to(seconds, (2, len(times)))

    def seconds(self, times: Sequence[Time]) -> Floats | None:
        """By the likely order; None if there is none and it would change the steps between them."""
        both, order = self.read(times), self.likely_order
        shifts = both[0] - both[1]
        if (
            order is None
            and np.nanmax(shifts, initial=-np.inf) > np.nanmin(shifts, initial=np.inf) + 1
        ):
            return None
        seconds: Floats = both[ORDERS.index(order or ORDERS[0])].copy()
        known = ~np.isnan(seconds)
        if self.form == "clock" and known.any():
            steps = np.diff(seconds[known], prepend=seconds[known][0])
            seconds[known] += np.cumsum(self.past_midnight(steps) - steps)
        return seconds

    def past_midnight(self, steps: Floats) -> Floats:
        """Without dates, a step of over half a day is a short one the other way."""
        if self.form != "clock":
            return steps
        wrapped = (np.abs(steps) > DAY / 2) & (np.abs(steps) < DAY)
        return np.where(wrapped, steps - DAY * np.sign(steps), steps)

    def _find_form(self, times: Sequence[Time]) -> None:
        for time in times:
            if isinstance(time, str):
                if is_time(time):
                    self.form = "clock" if is_clock(time) else "date"
            elif time is not None and COMPACT.fullmatch(str(time)):
                self.form = "compact"
            elif time is not None and abs(time) < 1e308:
                unit = epoch_unit(time)
                self.form, self.unit = "epoch" if unit else "number", unit or 1.0
            if self.form:
                return

    def _numbers(self, times: Sequence[Time]) -> Floats | None:
        try:
            return (np.array(times, np.float64) - self.origin) * self.unit
        except (ValueError, OverflowError):
            return None

    def _read_one(self, time: Time) -> tuple[float, float]:
        if isinstance(time, str):
            return read_time(time)
        if time is None or not abs(time) < 1e308:
            return NEVER
        if self.form == "compact":
            return read_time(f"{str(time)[:8]}T{str(time)[8:] or '00'}")
        return ((time - self.origin) * self.unit,) * 2
