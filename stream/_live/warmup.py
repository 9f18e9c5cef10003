"""Holds observations back until there are enough to estimate from.

A feed that has not yet varied says nothing about its noise, and an estimate made from it would call
every later wiggle a change. So the warm-up starts at the first value that differs. Under most
models the constant run before it can hold no change, and is kept as a count, however long.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated

import msgspec
import numpy as np

from fpopstream._data.observations import observed_rows
from fpopstream.cengine.engine import MAX_CHANNELS, Floats

MAX_REPLAYED_RUN = 100_000  # of equal values or gaps; the rest of a longer run is one step
MAX_HELD_RUN = 100_000  # of constant values that cannot be kept as a count
MAX_SAMPLE_GAP = 16  # a longer gap is shortened to this; no estimate looks further back
Count = Annotated[int, msgspec.Meta(ge=0, le=2**60)]
Value = float | tuple[float, ...]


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

    def is_valid(self, channel_count: int | None) -> bool:
        """Return whether a restored warm-up makes sense for a model with that many channels."""
        indices = [self.run - 1, *(index for index, _, _ in self.held), self.seen]
        values = [value for _, value, _ in self.held] + [self.level] * (self.observed > 0)
        shape = (self.channel_count,) if self.channel_count > 1 else ()
        return (
            channel_count in (None, self.channel_count)
            and (self.observed > 0) <= self.channel_count <= MAX_CHANNELS
            and self.held_run <= len(self.held)
            and self.size > 0
            and (self.run > 0 or self.run_weight == 0)
            and not self.full
            and all(a < b for a, b in pairwise(indices))
            and all(np.shape(value) == shape and np.isfinite(value).all() for value in values)
            and all(
                1e-101 <= weight <= 1e101
                for weight in [row[2] for row in self.held] + [self.run_weight] * (self.run > 0)
            )
        )

    def times_are_sorted(self) -> bool:
        """For a valid warm-up whose rows are each a value and its time."""
        rows = [self.level] * (self.run > 0) + [row for _, row, _ in self.held]
        return all(a <= b for a, b in pairwise(np.ravel(row)[1] for row in rows))

    @property
    def replay_steps(self) -> int:
        """The number of steps that the engine takes in a replay, gaps aside."""
        return min(self.run, MAX_REPLAYED_RUN + 1) + len(self.held)

    @property
    def observed(self) -> int:
        return self.run + len(self.held)

    @property
    def full(self) -> bool:
        return self.observed > 0 and self.may_fill(0)

    def may_fill(self, count: int) -> bool:
        """Return whether `count` more observations could end the warm-up."""
        varied = len(self.held) - self.held_run
        return varied + count + 1 >= self.size or self.held_run + count >= MAX_HELD_RUN

    def copy(self) -> "Warmup":
        return msgspec.structs.replace(self, held=list(self.held))

    def _add(self, index: int, value: Value, weight: float, timed: bool) -> None:
        repeats = np.ravel(value)[0] == np.ravel(self.level)[0] if timed else value == self.level
        constant = self.observed == 0 or (len(self.held) == self.held_run and bool(repeats))
        if constant:
            self.level = value
        if constant and self.can_collapse:
            self.run += 1
            self.run_weight += (weight - self.run_weight) / self.run
        else:
            self.held.append((index, value, weight))
            self.held_run += constant

    def add_many(self, values: Floats, weights: Floats | None, timed: bool) -> int:
        """Take observations until full, and return how many were taken.

        If they are `timed`, each is a row of a value and its time.
        """
        taken = len(values)
        for t in map(int, np.flatnonzero(observed_rows(values))):
            value = float(values[t]) if values.ndim == 1 else tuple(values[t].tolist())
            self._add(self.seen + t, value, 1.0 if weights is None else float(weights[t]), timed)
            if self.full:
                taken = t + 1
                break
        self.seen += taken
        return taken

    def sample(self) -> tuple[Floats, Floats]:
        """Return the newest `size` observed values and their weights, with the gaps among them."""
        held = self.held[-self.size :]
        rows = [(self.level, self.run_weight)] * min(
            self.run, self.size - len(held), MAX_REPLAYED_RUN
        )
        for k, (index, value, weight) in enumerate(held):
            gap = min(index - held[k - 1][0] - 1, MAX_SAMPLE_GAP) if k else 0
            rows += [(self._gap(), 1.0)] * gap + [(value, weight)]
        return self._arrays(rows)

    def replay(self) -> Iterator[tuple[Floats, Floats, int]]:
        """Yield the stream so far as batches of values and weights, with how often to feed each.

        Only a batch of one row is fed more than once.
        """
        yield from self._repeat(self.level, self.run_weight, self.run)
        position = self.run
        rows: list[tuple[Value, float]] = []
        for index, value, weight in [*self.held, (self.seen, None, 1.0)]:
            if index > position or value is None:
                yield *self._arrays(rows), 1
                yield from self._repeat(self._gap(), 1.0, index - position)
                rows = []
            if value is not None:
                rows.append((value, weight))
            position = index + 1

    def _gap(self) -> Value:
        return (math.nan,) * self.channel_count if self.channel_count > 1 else math.nan

    def _arrays(self, rows: list[tuple[Value, float]]) -> tuple[Floats, Floats]:
        values = np.array([value for value, _ in rows], np.float64)
        shape = (len(rows), self.channel_count) if self.channel_count > 1 else (len(rows),)
        return values.reshape(shape), np.array([weight for _, weight in rows], np.float64)

    def _repeat(
        self, value: Value, weight: float, count: int
    ) -> Iterator[tuple[Floats, Floats, int]]:
        if count > MAX_REPLAYED_RUN:
            yield *self._arrays([(value, weight)]), count - MAX_REPLAYED_RUN
        if count:
            yield *self._arrays([(value, weight)] * min(count, MAX_REPLAYED_RUN)), 1
