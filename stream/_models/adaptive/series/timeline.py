"""Where the observations lie in time, on the three axes that trends and cycles follow."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fpopstream.cengine.engine import Floats

from .arrays import Indices, prefix_sums, sample_indices, typical_move, typical_size
from .columns import Column, IndexColumn, compacted, counting, select

LONG_GAP = 8  # times the median step
MONTH = 365 * 86_400 / 12  # in seconds, so that twelve make a round period
MEAN_MONTH, MONTH_SLACK = 365.2425 * 86_400 / 12, 0.15  # and how far real months stray, in months
MAX_LEAPS = 3  # of a clock that goes wrong and comes back
RETURN_SHARE = 0.01  # of its step back, within which such a clock comes back

AxisName = Literal["indices", "ticks", "local"]


class Timeline(NamedTuple):
    """`indices` counts observations, gaps included. `ticks` is the time in usual steps, and never
    falls. With dates, `local` is the local clock and `step` the usual step, both in seconds.
    Without them, `ticks` is the index, `local` is None and `step` is 1. `spacing` is the mean
    number of steps from one selected value to the next, long gaps aside.
    """

    indices: Column
    ticks: Column
    local: Column | None
    step: float
    spacing: float = 1.0

    def select(self, rows: IndexColumn) -> "Timeline":
        """`rows` are in order, and distinct."""
        if len(rows) == len(self.indices):
            return self
        indices = select(self.indices, rows)
        ticks = indices if self.local is None else select(self.ticks, rows)
        local = None if self.local is None else select(self.local, rows)
        places = sample_indices(len(rows) - 1)
        steps = indices[places + 1] - indices[places] if len(rows) > 1 else np.ones(1)
        spacing = float(np.minimum(steps, LONG_GAP * np.median(steps)).mean())
        return Timeline(indices, ticks, local, self.step, spacing)


def read_timeline(count: int, clock: Floats | None) -> Timeline:
    index = counting(count, np.float64)
    if clock is None or np.isnan(clock[:, 0]).all():
        return Timeline(index, index, None, 1.0)
    seconds, offsets, step = _completed(clock)
    ticks, step = _ticks(seconds, step)
    return Timeline(index, index if ticks is None else ticks, compacted(seconds + offsets), step)


def _ticks(seconds: Floats, step: float) -> tuple[Column | None, float]:
    """Return the ticks, or None if they are the indices, and the step that they count."""
    steps = np.diff(seconds)
    steps /= step
    if (months := round(step / MONTH)) and _is_monthly(seconds):
        steps, step = np.round(np.diff(seconds) / MEAN_MONTH) / months, months * MONTH
    is_uneven = steps.any() and not (steps == 1).all()
    return compacted(prefix_sums(_onward(steps))) if is_uneven else None, step


def _completed(clock: Floats) -> tuple[Floats, Floats, float]:
    """Return the seconds, the offsets and the usual step.

    A time that is missing, or out of line with its neighbours, is interpolated.
    """
    seconds, offsets = clock.T
    if not np.isnan(seconds).any() and len(_strays(seconds)) == 0:
        return seconds, offsets, typical_move(seconds) or 1.0
    index, dated = np.arange(len(seconds), dtype=np.float64), np.flatnonzero(~np.isnan(seconds))
    dated = np.delete(dated, _strays(seconds[dated]))
    step = typical_size(np.diff(seconds[dated]) / np.diff(dated)) or 1.0
    seconds, offsets = (np.interp(index, dated, column[dated]) for column in clock.T)
    return seconds + step * (index - np.clip(index, dated[0], dated[-1])), offsets, step


def _strays(seconds: Floats) -> Indices:
    """Return the times that do not lie between their two neighbours, which are in order."""
    before, own, after = seconds[:-2], seconds[1:-1], seconds[2:]
    return 1 + np.flatnonzero((before <= after) & ((own < before) | (own > after)))


def _is_monthly(seconds: Floats) -> bool:
    """Months differ in length, but are even steps to a feed that has a value for each."""
    months = (seconds - seconds[0]) / MEAN_MONTH
    return bool(np.abs(months - np.round(months)).max() < MONTH_SLACK)


def _onward(steps: Floats) -> Floats:
    """A step back counts as one usual step, and so do the leaps beside it that cancel it."""
    if not (steps < 0).any():
        return steps
    leaps, onward = np.flatnonzero(np.abs(steps) > LONG_GAP), np.where(steps < 0, 1, steps)
    for size in range(2, min(MAX_LEAPS, len(leaps)) + 1):
        groups = sliding_window_view(leaps, size)
        back, net = -steps[groups].min(axis=1), steps[groups].sum(axis=1)
        onward[groups[np.abs(net - size) < np.minimum(RETURN_SHARE * back + size, back)]] = 1
    return onward
