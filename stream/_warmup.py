"""Observations held back until there are enough to estimate from.

A feed that has not yet varied says nothing about its noise, and an estimate made from it would call
every later wiggle a change. So the warm-up starts at the first value that differs. The constant run
before it can hold no change, and is kept as a count, however long it is.
"""

import math
from collections.abc import Iterator
from typing import Annotated

import msgspec
import numpy as np

from fpopstream.cengine.engine import Floats

CHUNK = 1 << 16
Count = Annotated[int, msgspec.Meta(ge=0)]


class Warmup(msgspec.Struct):
    size: Count
    seen: Count = 0
    level: float = math.nan
    run: Count = 0
    run_weight: float = 0.0  # the mean weight in the run
    held: list[tuple[Count, float, float]] = []  # index, value and weight

    @property
    def observed(self) -> int:
        return self.run + len(self.held)

    @property
    def full(self) -> bool:
        return len(self.held) + 1 >= self.size

    def add(self, value: float, weight: float) -> None:
        if not math.isnan(value):
            if self.held or (self.run and value != self.level):
                self.held.append((self.seen, value, weight))
            else:
                self.level = value
                self.run += 1
                self.run_weight += (weight - self.run_weight) / self.run
        self.seen += 1

    def add_many(self, values: Floats, weights: Floats | None) -> int:
        """Take observations until full, and return how many were taken."""
        for t in range(len(values)):
            self.add(float(values[t]), 1.0 if weights is None else float(weights[t]))
            if self.full:
                return t + 1
        return len(values)

    def sample(self) -> tuple[Floats, Floats]:
        """Values and weights to estimate from: the newest `size` observed."""
        run = [(self.level, self.run_weight)] * min(self.run, self.size - len(self.held))
        rows = np.array(run + [row[1:] for row in self.held]).reshape(-1, 2)
        return rows[:, 0].copy(), rows[:, 1].copy()

    def replay(self) -> Iterator[tuple[Floats, Floats]]:
        """The stream so far, as batches of values and weights."""
        yield from _repeat(self.level, self.run_weight, self.run)
        position = self.run
        for index, value, weight in self.held:
            yield from _repeat(math.nan, 1.0, index - position)
            yield from _repeat(value, weight, 1)
            position = index + 1
        yield from _repeat(math.nan, 1.0, self.seen - position)


def _repeat(value: float, weight: float, count: int) -> Iterator[tuple[Floats, Floats]]:
    for start in range(0, count, CHUNK):
        size = min(CHUNK, count - start)
        yield np.full(size, value), np.full(size, weight)
