"""Notices when missing channels turn so many rows into gaps that changes could go unseen.

A row in which any channel is NaN is a gap, so one dead sensor blinds a model to all the others.
Such a row is partial if another channel has a value. A few partial rows are ordinary gaps. There
is a warning for a stretch in which they far outnumber the complete rows, and for a series of which
they are a large share. A series that ends without any complete row is refused.
"""

import warnings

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
        self.count = 0
        self._missing: Counts = np.zeros(channel_count, np.int64)
        self._next_index = 0
        self._excess = 0  # of partial over complete rows, in the stretch that is open
        self._stretch_start = 0
        self._stretch_missing: Counts = np.zeros(channel_count, np.int64)
        self._warned: set[int] = set()  # a warning about a channel is given once

    def add(self, values: Floats, first: int, names: Names | None) -> str | None:
        """Count a batch that starts at the index `first`, and return a warning if one is due.

        Rows that were not shown to this method count as complete.
        """
        missing = np.isnan(values)
        complete = ~missing.any(axis=1)
        missing &= ~missing.all(axis=1, keepdims=True)
        partial = missing.any(axis=1)
        self.count += int(partial.sum())
        self._missing += missing.sum(axis=0)

        carried = max(self._excess - (first - self._next_index), 0)
        walk = np.cumsum(np.append(carried, partial.astype(np.int64) - complete))
        excess = walk - np.minimum.accumulate(np.minimum(walk, 0))  # before each row, and after all
        is_due = excess.max() >= MAX_EXCESS
        end = int(excess.argmax()) if is_due else len(values)
        self._extend_stretch(missing[:end], excess[: end + 1], first)
        self._next_index, self._excess = first + len(values), 0 if is_due else int(excess[-1])
        if not (is_due and self._is_news(self._stretch_missing)):
            return None
        place = f"from index {self._stretch_start} to {first + end - 1}"
        return (
            f"{place}, {_describe(self._stretch_missing, names)}. A row that lacks a channel is a "
            f"gap, so changes there may be missed; {ADVICE}"
        )

    def review(self, complete_count: int, names: Names | None) -> str | None:
        """Return a warning if too many of all the rows so far were partial."""
        total = self.count + complete_count
        notable = MIN_NOTABLE if complete_count else MIN_FOR_A_CHANGE
        if self.count < max(notable, MAX_SHARE * total) or not self._is_news(self._missing):
            return None
        return (
            f"{_describe(self._missing, names)}. A row that lacks a channel is a gap, so only "
            f"{complete_count:,} of {total:,} rows are used; {ADVICE}"
        )

    def require_complete_row(self, complete_count: int, names: Names | None) -> None:
        if not complete_count and self.count >= MIN_FOR_A_CHANGE:
            raise DataError(
                f"no row has a value in every channel: {_describe(self._missing, names)}; {ADVICE}"
            )

    def _extend_stretch(self, missing: NDArray[np.bool_], excess: Counts, first: int) -> None:
        """A stretch begins afresh wherever the excess is 0."""
        start = 0
        if (zeros := np.flatnonzero(excess == 0)).size:
            start = int(zeros[-1])
            self._stretch_start, self._stretch_missing[:] = first + start, 0
        self._stretch_missing += missing[start:].sum(axis=0)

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
