"""Holds observations back until there are enough to estimate from.

A feed that has not yet varied says nothing about its noise, and an estimate made from it would call
every later wiggle a change. So the warm-up starts at the first value that differs. Under most
models the constant run before it can hold no change, and is kept as a count, however long.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from fpopstream._data.clock import NO_DATE
from fpopstream._data.observations import observed_rows
from fpopstream.cengine.engine import MAX_CHANNELS, Floats

MAX_WHOLE_SERIES = 100_000  # an unfinished warm-up up to this long is treated as a whole series
MAX_HELD_RUN = 100_000  # of constant values that cannot be kept as a count
MAX_SAMPLE_GAP = 16  # a longer gap is shortened to this; no estimate looks further back
Count = Annotated[int, msgspec.Meta(ge=0, le=2**60)]
Value = float | tuple[float, ...]
Row = tuple[int, Value, float]  # index, value and weight


class Batch(NamedTuple):
    values: Floats
    weights: Floats
    dates: Floats | None


def _value_at(values: Floats, t: int) -> Value:
    return float(values[t]) if values.ndim == 1 else tuple(values[t].tolist())


class Warmup(msgspec.Struct):
    """This is part of the saved state, so the fields keep their saved names."""

    size: Count
    seen: Count = 0  # observations so far, gaps included
    level: Value = math.nan  # the value of the constant run at the start
    run: Count = 0  # the length of that run, if it is kept as a count
    run_weight: float = 0.0  # the mean weight in the run
    held: list[tuple[Count, Value, float]] = []  # index, value and weight
    can_collapse: bool = msgspec.field(default=True, name="countable")  # the run into a count
    held_run: Count = 0  # otherwise, how many of `held` the run takes up
    channel_count: Count = msgspec.field(default=1, name="width")  # of a row; 0 until it is known
    dates: dict[int, tuple[float, float]] = {}  # by index; for the start of the run, by place in it
    leading_gaps: Count = 0  # before the run
    finished: bool = False  # the stream has ended, and needs no engine

    def is_valid(self, channel_count: int | None) -> bool:
        """Return whether a restored warm-up makes sense for a model with that many channels."""
        indices = [
            self.leading_gaps + self.run - 1,
            *(index for index, _, _ in self.held),
            self.seen,
        ]
        values = [value for _, value, _ in self.held] + [self.level] * (self.observed > 0)
        return (
            channel_count in (None, self.channel_count)
            and (self.observed > 0) <= self.channel_count <= MAX_CHANNELS
            and self.held_run <= len(self.held)
            and all(0 <= index < self.seen for index in self.dates)
            and self.size > 0
            and (self.run > 0 or self.run_weight == 0)
            and not self.full
            and all(a < b for a, b in pairwise(indices))
            and all(map(self._is_observation, values))
            and all(
                1e-101 <= weight <= 1e101
                for weight in [row[2] for row in self.held] + [self.run_weight] * (self.run > 0)
            )
        )

    def _is_observation(self, value: Value) -> bool:
        if isinstance(value, tuple):
            return len(value) == self.channel_count > 1 and all(map(math.isfinite, value))
        return self.channel_count <= 1 and math.isfinite(value)

    def times_are_sorted(self) -> bool:
        """For a valid warm-up whose rows are each a value and its time."""
        rows = [self.level] * (self.run > 0) + [row for _, row, _ in self.held]
        return all(a <= b for a, b in pairwise(np.ravel(row)[1] for row in rows))

    def replay_steps(self, max_run: int) -> int:
        """Return the number of steps that the engine takes in a replay, gaps aside."""
        return min(self.run, max_run + 1) + len(self.held)

    @property
    def observed(self) -> int:
        return self.run + len(self.held)

    @property
    def full(self) -> bool:
        return self.observed > 0 and self.may_fill(0)

    @property
    def only_counts(self) -> bool:
        """Whether one more `level` of weight 1 would change nothing but `run` and `seen`."""
        return self.run >= self.size and self.run_weight == 1 and not self.held

    @property
    def room(self) -> int:
        """How many more observations are sure not to end the warm-up. It may be negative."""
        varied = len(self.held) - self.held_run
        return min(self.size - varied - 2, MAX_HELD_RUN - self.held_run - 1)

    def may_fill(self, count: int) -> bool:
        """Return whether `count` more observations could end the warm-up."""
        return count > self.room

    def resize(self, size: int) -> None:
        """A warm-up that already holds that many values ends with the next one."""
        self.size = max(size, len(self.held) - self.held_run + 2)

    def copy(self) -> "Warmup":
        return msgspec.structs.replace(self, held=list(self.held), dates=dict(self.dates))

    def add(self, row: Row, timed: bool, date: tuple[float, float] | None) -> None:
        index, value, weight = row
        repeats = np.ravel(value)[0] == np.ravel(self.level)[0] if timed else value == self.level
        constant = self.observed == 0 or (len(self.held) == self.held_run and bool(repeats))
        # No call follows, so no interrupt can part these changes.
        if constant:
            self.level = value
        if constant and self.can_collapse:
            self.leading_gaps = self.leading_gaps if self.run else index
            self.run += 1
            self.run_weight += (weight - self.run_weight) / self.run
        else:
            self.held += (row,)
            self.held_run += constant
        if date and (self.held or self.run <= self.size):
            self.dates[index if self.held else self.run - 1] = date
        self.seen = index + 1

    def add_many(
        self, values: Floats, weights: Floats | None, timed: bool, dates: Floats | None = None
    ) -> int:
        """Take observations until full, and return how many were taken.

        If they are `timed`, each is a row of a value and its time.
        """
        first, rows = self.seen, observed_rows(values).nonzero()[0]
        may_count = not timed and (weights is None or bool((weights[rows] == 1).all()))
        place = 0
        while place < len(rows):
            t = int(rows[place])
            value = _value_at(values, t)
            if may_count and self.only_counts and value == self.level:
                place += self._count_repeats(values, rows[place:], first)
                continue
            date = None if dates is None or math.isnan(dates[t, 0]) else tuple(dates[t].tolist())
            self.add((first + t, value, 1.0 if weights is None else float(weights[t])), timed, date)
            if self.full:
                return t + 1
            place += 1
        self.seen = first + len(values)
        return len(values)

    def _count_repeats(self, values: Floats, rows: NDArray[np.intp], first: int) -> int:
        """Add as many of these rows as continue the constant run, and return how many."""
        differs = (values != self.level).reshape(len(values), -1).any(axis=1)[rows]
        count = int(differs.argmax()) if differs.any() else len(rows)
        last = int(rows[count - 1])
        self.level, self.run, self.seen = (
            _value_at(values, last),
            self.run + count,
            first + last + 1,
        )
        return count

    def sample(self, max_run: int) -> Batch:
        """Return the newest `size` observed values, with the gaps among them."""
        held = self.held[-self.size :]
        rows = self._run_rows(min(self.run, self.size - len(held), max_run))
        for k, row in enumerate(held):
            if k and (gap := row[0] - held[k - 1][0] - 1):
                rows += [self._gap_row()] * min(gap, MAX_SAMPLE_GAP)
            rows.append(row)
        return self._batch(rows)

    def replay(self, max_run: int) -> Iterator[tuple[Batch, int]]:
        """Yield the stream so far in batches, with how often to feed each.

        Only a batch of one row is fed more than once. It stands for the part of a run of equal
        values or gaps that is beyond `max_run`.
        """
        yield from self._gaps(self.leading_gaps, max_run)
        if self.run > max_run:
            yield self._batch([(-1, self.level, self.run_weight)]), self.run - max_run
        if self.run:
            yield self._batch(self._run_rows(min(self.run, max_run))), 1
        position = self.leading_gaps + self.run
        rows: list[Row] = []
        for row in self.held:
            if row[0] > position:
                yield self._batch(rows), 1
                yield from self._gaps(row[0] - position, max_run)
                rows = []
            rows.append(row)
            position = row[0] + 1
        yield self._batch(rows), 1
        yield from self._gaps(self.seen - position, max_run)

    def whole(self) -> Batch:
        """Return the stream so far as one batch."""
        values, weights, dates = zip(*(batch for batch, _ in self.replay(self.seen)), strict=True)
        all_dates = np.concatenate(dates) if self.dates else None
        return Batch(np.concatenate(values), np.concatenate(weights), all_dates)

    def _run_rows(self, count: int) -> list[Row]:
        """Return the last rows of the constant run."""
        return [(place, self.level, self.run_weight) for place in range(self.run - count, self.run)]

    def _gap_row(self) -> Row:
        return -1, (math.nan,) * self.channel_count if self.channel_count > 1 else math.nan, 1.0

    def _batch(self, rows: list[Row]) -> Batch:
        values = np.array([value for _, value, _ in rows], np.float64)
        shape = (len(rows), self.channel_count) if self.channel_count > 1 else (len(rows),)
        weights, dates = np.array([weight for _, _, weight in rows], np.float64), None
        if self.dates:
            dates = np.reshape([self.dates.get(index, NO_DATE) for index, _, _ in rows], (-1, 2))
        return Batch(values.reshape(shape), weights, dates)

    def _gaps(self, count: int, max_run: int) -> Iterator[tuple[Batch, int]]:
        row = self._gap_row()
        if count > max_run:
            yield self._batch([row]), count - max_run
        if count:
            yield self._batch([row] * min(count, max_run)), 1
