"""Observations held back until there are enough to estimate from.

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

from ._observations import observed_rows
from .cengine.engine import MAX_CHANNELS, Floats

LONGEST_SPELLED = 100_000  # the rest of a longer run, or gap, is replayed as one step
LONGEST_HELD_RUN = 100_000  # of constant values that cannot be kept as a count
LONGEST_KEPT_GAP = 16  # in a sample; no estimate looks further back
Count = Annotated[int, msgspec.Meta(ge=0, le=2**60)]
Value = float | tuple[float, ...]


class Warmup(msgspec.Struct):
    size: Count
    seen: Count = 0
    level: Value = math.nan
    run: Count = 0
    run_weight: float = 0.0  # the mean weight in the run
    held: list[tuple[Count, Value, float]] = []  # index, value and weight
    countable: bool = True  # whether the run may be kept as a count
    held_run: Count = 0  # if not, how many of `held` it takes up
    width: Count = 1  # 0 until the first observation tells

    def fits(self, width: int | None) -> bool:
        """Whether a restored warm-up makes sense, for a model of this width."""
        indices = [self.run - 1, *(index for index, _, _ in self.held), self.seen]
        values = [value for _, value, _ in self.held] + [self.level] * (self.observed > 0)
        shape = (self.width,) if self.width > 1 else ()
        return (
            width in (None, self.width)
            and (self.observed > 0) <= self.width <= MAX_CHANNELS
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

    @property
    def steps(self) -> int:
        """The engine's steps in a replay, gaps aside."""
        return min(self.run, LONGEST_SPELLED + 1) + len(self.held)

    @property
    def observed(self) -> int:
        return self.run + len(self.held)

    @property
    def full(self) -> bool:
        return self.observed > 0 and self.may_fill(0)

    def may_fill(self, count: int) -> bool:
        varied = len(self.held) - self.held_run
        return varied + count + 1 >= self.size or self.held_run + count >= LONGEST_HELD_RUN

    def copy(self) -> "Warmup":
        return msgspec.structs.replace(self, held=list(self.held))

    def _add(self, index: int, value: Value, weight: float) -> None:
        constant = self.observed == 0 or (len(self.held) == self.held_run and value == self.level)
        if constant:
            self.level = value
        if constant and self.countable:
            self.run += 1
            self.run_weight += (weight - self.run_weight) / self.run
        else:
            self.held.append((index, value, weight))
            self.held_run += constant

    def add_many(self, values: Floats, weights: Floats | None) -> int:
        """Take observations until full, and return how many were taken."""
        taken = len(values)
        for t in map(int, np.flatnonzero(observed_rows(values))):
            value = float(values[t]) if values.ndim == 1 else tuple(values[t].tolist())
            self._add(self.seen + t, value, 1.0 if weights is None else float(weights[t]))
            if self.full:
                taken = t + 1
                break
        self.seen += taken
        return taken

    def sample(self) -> tuple[Floats, Floats]:
        """Values and weights to estimate from: the newest `size` observed, with their gaps."""
        held = self.held[-self.size :]
        rows = [(self.level, self.run_weight)] * min(
            self.run, self.size - len(held), LONGEST_SPELLED
        )
        for k, (index, value, weight) in enumerate(held):
            gap = min(index - held[k - 1][0] - 1, LONGEST_KEPT_GAP) if k else 0
            rows += [(self._gap(), 1.0)] * gap + [(value, weight)]
        return self._arrays(rows)

    def replay(self) -> Iterator[tuple[Floats, Floats, int]]:
        """The stream so far, as batches of values and weights, and how often to take each.

        Only a batch of one row is taken more than once.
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
        return (math.nan,) * self.width if self.width > 1 else math.nan

    def _arrays(self, rows: list[tuple[Value, float]]) -> tuple[Floats, Floats]:
        values = np.array([value for value, _ in rows], np.float64)
        shape = (len(rows), self.width) if self.width > 1 else (len(rows),)
        return values.reshape(shape), np.array([weight for _, weight in rows], np.float64)

    def _repeat(
        self, value: Value, weight: float, count: int
    ) -> Iterator[tuple[Floats, Floats, int]]:
        if count > LONGEST_SPELLED:
            yield *self._arrays([(value, weight)]), count - LONGEST_SPELLED
        if count:
            yield *self._arrays([(value, weight)] * min(count, LONGEST_SPELLED)), 1
