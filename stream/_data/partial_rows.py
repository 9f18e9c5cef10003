"""Notices when missing channels turn so many rows into gaps that changes could go unseen.

A row in which any channel is NaN is a gap, so one dead sensor blinds a model to all the others.
Such a row is partial if another channel has a value. A few partial rows are ordinary gaps. There
is a warning for a stretch in which they far outnumber the complete rows, and for a series of which
they are a large share. A series that ends without any complete row is refused.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fpopstream._base.errors import DataError, DataWarning
from fpopstream.cengine.engine import Floats

from .channels import Names

Counts = NDArray[np.int64]  # for each channel, the partial rows in which it has no value

MAX_EXCESS = 50  # of partial over complete rows in a stretch; a shorter outage is an ordinary gap
MAX_SHARE = 1 / 3  # of a whole series' rows that may be partial
MIN_NOTABLE = 10  # partial rows; a share of fewer says little
MIN_FOR_A_CHANGE = 2  # rows
BLAMED_SHARE = 0.25  # of the worst channel's count, for another channel to be named
MAX_NAMED = 5
ADVICE = "leave such channels out, or give each channel a stream of its own"


class PartialRows:
    """The partial rows of one stream. A saved state leaves this out, as no event depends on it."""

    def __init__(self, channel_count: int) -> None:
        self._total = 0
        self._missing: Counts = np.zeros(channel_count, np.int64)
        self._queue: dict[int, tuple[float, ...]] = {}  # rows that are not counted yet, by index
        self._last_index = -1  # of the rows that are
        self._excess = 0  # of partial over complete rows, in the stretch that is open
        self._stretch_start = 0
        self._stretch_missing: Counts = np.zeros(channel_count, np.int64)
        self._warned: set[int] = set()  # a warning about a channel is given once

    def add(self, values: Floats, first: int, names: Names | None) -> str | None:
        """Count a batch with a NaN, from the index `first`. Return a warning if one is due."""
        self._count_queue(names)
        missing = np.isnan(values)
        rows = np.flatnonzero(missing.any(axis=1))
        return self._count(first + rows, missing[rows], names)

    def add_row(self, row: Sequence[float], index: int, names: Names | None) -> str | None:
        """As `add`, for one row with a NaN. For speed, rows wait until a warning could be due."""
        self._queue[index] = tuple(row)
        return self._count_queue(names) if self._excess + len(self._queue) >= MAX_EXCESS else None

    def has_any(self) -> bool:
        self._count_queue(None)
        return self._total > 0

    def review(self, complete_count: int, names: Names | None) -> str | None:
        """Return a warning if too many of all the rows so far were partial."""
        self._count_queue(names)
        total = self._total + complete_count
        notable = MIN_NOTABLE if complete_count else MIN_FOR_A_CHANGE
        if self._total < max(notable, MAX_SHARE * total) or not self._is_news(self._missing):
            return None
        return (
            f"{_describe(self._missing, names)}. A row that lacks a channel is a gap, so only "
            f"{complete_count:,} of {total:,} rows are used; {ADVICE}"
        )

    def require_complete_row(self, complete_count: int, names: Names | None) -> None:
        self._count_queue(names)
        if not complete_count and self._total >= MIN_FOR_A_CHANGE:
            raise DataError(
                f"no row has a value in every channel: {_describe(self._missing, names)}; {ADVICE}"
            )

    def _count_queue(self, names: Names | None) -> str | None:
        queue, self._queue = self._queue, {}
        if not queue:
            return None
        return self._count(
            np.array(list(queue)), np.isnan(np.array([*queue.values()], float)), names
        )

    def _count(
        self, indices: Counts, missing: NDArray[np.bool_], names: Names | None
    ) -> str | None:
        """Take the next rows that have a NaN. All the rows between them are complete."""
        partial = np.asarray(~missing.all(axis=1))
        missing &= partial[:, None]
        self._total += int(partial.sum())
        self._missing += missing.sum(axis=0)

        # A partial row adds 1 to the excess, and a complete one takes 1 off, down to 0.
        complete_before = np.diff(indices, prepend=self._last_index) - 1
        walk = np.cumsum(np.append(self._excess, partial[:-1]) - complete_before)
        before = walk - np.minimum.accumulate(np.minimum(walk, 0))
        excess = before + partial
        is_due = excess.max() >= MAX_EXCESS
        end = int(excess.argmax()) + 1 if is_due else len(indices)
        start = 0
        if (fresh_starts := np.flatnonzero(before[:end] == 0)).size:
            start = int(fresh_starts[-1])
            self._stretch_start, self._stretch_missing[:] = int(indices[start]), 0
        self._stretch_missing += missing[start:end].sum(axis=0)
        self._last_index, self._excess = int(indices[-1]), 0 if is_due else int(excess[-1])

        if not (is_due and self._is_news(self._stretch_missing)):
            return None
        return (
            f"from index {self._stretch_start} to {indices[end - 1]}, "
            f"{_describe(self._stretch_missing, names)}. A row that lacks a channel is a gap, so "
            f"changes there may be missed; {ADVICE}"
        )

    def _is_news(self, counts: Counts) -> bool:
        new = set(_blamed(counts)) - self._warned
        self._warned |= new
        return bool(new)


def has_missing_channel(values: Floats) -> bool:
    return values.ndim > 1 and bool(np.isnan(values).any())


def check_partial_rows(values: Floats, names: Names | None) -> str | None:
    """Refuse a whole series that has no complete row, or return a warning if one is due."""
    if not has_missing_channel(values):
        return None
    rows = PartialRows(values.shape[1])
    complete_count = int((~np.isnan(values).any(axis=1)).sum())
    warning = rows.add(values, 0, names)
    rows.require_complete_row(complete_count, names)
    return warning or rows.review(complete_count, names)


def warn_of_data(message: str | None, stacklevel: int) -> None:
    """Give a DataWarning, if there is a message. `stacklevel` counts from the caller."""
    if message:
        warnings.warn(message, DataWarning, stacklevel=stacklevel + 1)


def _blamed(counts: Counts) -> list[int]:
    return list(map(int, np.flatnonzero(counts >= BLAMED_SHARE * counts.max())))


def _describe(counts: Counts, names: Names | None) -> str:
    blamed = _blamed(counts)
    parts = [
        f"channel {repr(names[k]) if names else k + 1} has no value in {counts[k]:,} rows"
        for k in blamed[:MAX_NAMED]
    ]
    if len(blamed) > MAX_NAMED:
        parts.append(f"and {len(blamed) - MAX_NAMED:,} more channels likewise")
    return ", ".join(parts)
