"""Searches a long series in pieces, so that several cores can share it.

Once an engine has confirmed a change, every best segmentation passes through it. If a segment's
cost depends on its own values alone, a new engine that starts at that change finds the rest.

So evenly spaced boundaries are laid over the series, and a piece is what one engine covers from its
start to the first confirmed change at or after the next boundary. The answer is the chain of pieces
from index 0. Each piece depends only on where it starts, and the boundaries only on the series'
length, so the answer is the same for any number of threads, to the last bit.

Other threads guess where that chain will pass. Each starts an engine a little before a later
boundary, and follows its own chain from the first change that this confirms. A wrong guess wastes a
piece, after which the two chains usually meet. Where no change is confirmed, one engine runs on.
"""

import bisect
import math
import threading
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fpopstream._base.interrupts import map_in_threads
from fpopstream._base.workers import current_workers
from fpopstream.cengine.engine import Engine, Floats

from .solution import SegmentTable, Solution

# These two are shares of the distance between boundaries.
RUN_UP = 1 / 32  # before a boundary, from which a guess starts
MAX_OVERLAP = 1 / 8  # from a change to its confirmation; a longer one costs too much to feed again
PIECES_PER_GUESS = 8  # More guesses than threads keep all of them busy until the end.
MAX_PIECES = 128  # Each keeps its engine until the end.
ROUNDING = 1e-12  # of an objective


class _Piece(NamedTuple):
    """The first `segments` segments of an engine that was fed from `start`, which reach `end`."""

    start: int
    end: int
    engine: Engine
    solution: Solution
    segments: int
    objective: float
    cost: float


def is_worth_splitting(count: int, min_piece: int | None) -> bool:
    return min_piece is not None and count >= 2 * min_piece


def search(
    start_engine: Callable[[], Engine],
    values: Floats,
    weights: Floats | None,
    min_piece: int | None,
) -> Solution:
    """Segment a series. Boundaries are at least `min_piece` apart, and None sets none."""
    if min_piece is None or not is_worth_splitting(len(values), min_piece):
        engine = start_engine()
        engine.feed(values, weights)
        engine.finish()
        return Solution.of(engine)
    # Most machines' cores share a power of two evenly.
    piece_count = min(2 ** int(math.log2(len(values) // min_piece)), MAX_PIECES)
    return _join(_Chains(start_engine, values, weights, piece_count).run(current_workers.get()))


class _Chains:
    """The pieces of one series that the threads have worked out, by where they start."""

    def __init__(
        self,
        start_engine: Callable[[], Engine],
        values: Floats,
        weights: Floats | None,
        piece_count: int,
    ) -> None:
        self._start_engine, self._values, self._weights = start_engine, values, weights
        self._boundaries = [len(values) * k // piece_count for k in range(piece_count + 1)]
        self._pieces: dict[int, _Piece] = {}
        self._claimed: set[int] = set()
        self._lock = threading.Lock()

    def run(self, workers: int) -> list[_Piece]:
        """Return the chain from index 0."""
        if workers == 1:
            self._follow(0)
        else:
            piece_count = len(self._boundaries) - 1
            shares = min(max(workers, piece_count // PIECES_PER_GUESS), piece_count)
            edges = [self._boundaries[piece_count * k // shares] for k in range(shares + 1)]
            map_in_threads(lambda share: self._guess_and_follow(*share), pairwise(edges), workers)
        chain = [self._pieces[0]]
        while chain[-1].end < len(self._values):
            chain.append(self._pieces[chain[-1].end])
        return chain

    def _guess_and_follow(self, boundary: int, limit: int) -> None:
        """Give up if no change is confirmed before `limit`, where the next guess takes over."""
        if boundary == 0:
            self._follow(0)
            return
        start = boundary - int(RUN_UP * self._boundaries[1])
        if guess := self._cut(self._start_engine(), start, limit):
            self._follow(guess.end)

    def _follow(self, start: int) -> None:
        """Add pieces up to the series' end, or up to one that another thread has taken."""
        count = len(self._values)
        while start < count and self._claim(start):
            engine = self._start_engine()
            piece = self._cut(engine, start, count) or _last_piece(engine, start, count)
            self._pieces[start], start = piece, piece.end

    def _claim(self, start: int) -> bool:
        with self._lock:
            is_free = start not in self._claimed
            self._claimed.add(start)
            return is_free

    def _cut(self, engine: Engine, start: int, limit: int) -> _Piece | None:
        """Feed a new engine from `start` until a piece can end, or return None at `limit`."""
        part, end = self._part(start, limit), start
        while True:
            boundary = self._boundaries[bisect.bisect(self._boundaries, end)]
            if not engine.feed_until(*part, boundary - start):
                return None
            solution = Solution.of(engine)
            starts = start + solution.starts
            segments = int(np.searchsorted(starts, boundary))
            end, fed = int(starts[segments]), start + engine.observations()
            if fed - end > MAX_OVERLAP * self._boundaries[1]:
                continue
            # What lies after the change is the next piece's, so its cost is taken off. Where two
            # segmentations of it tie, and a new engine chooses the other one, this one goes on.
            overlap = self._start_engine()
            overlap.feed(*self._part(end, fed))
            if np.array_equal(end + overlap.segments()[0]["start"], starts[segments:]):
                after = overlap.summary()
                objective, cost = solution.objective - after.objective, solution.cost - after.cost
                return _Piece(start, end, engine, solution, segments, objective, cost)

    def _part(self, start: int, end: int) -> tuple[Floats, Floats | None]:
        return self._values[start:end], None if self._weights is None else self._weights[start:end]


def _last_piece(engine: Engine, start: int, end: int) -> _Piece:
    engine.finish()
    found = Solution.of(engine)
    return _Piece(start, end, engine, found, len(found.starts), found.objective, found.cost)


def _join(chain: list[_Piece]) -> Solution:
    tables = []
    for piece in chain:
        table = piece.solution.table
        table.spans["start"] += piece.start
        table.spans["end"] += piece.start
        tables.append([column[: piece.segments] for column in table])
    for earlier, later in pairwise(chain):
        table = later.solution.table
        measured = earlier.engine.measure_join(earlier.segments, later.engine)
        table.evidence[0], table.sigmas[0], table.spans["aspect"][0] = measured
    objective, cost = sum(piece.objective for piece in chain), sum(piece.cost for piece in chain)
    return chain[0].solution._replace(
        table=SegmentTable(*map(np.concatenate, zip(*tables, strict=True))),
        observations=chain[-1].end,
        objective=objective,
        cost=0.0 if -ROUNDING * abs(objective) < cost < 0 else cost,  # as for a perfect fit
        exact=all(piece.solution.exact for piece in chain),
    )
