"""The shape of a cycle: a robust mean for each phase, within each habit.

A habit is a stretch of cycles that share one shape. The exact `multivariate` search finds where
habits change, in a table with a row for each cycle. Within a habit, the means of the phases are
smoothed as much as best predicts the even cycles from the odd ones, and the odd from the even.
"""

import math
from typing import NamedTuple

import numpy as np

from fpopstream._models.auto.calibration import auto_penalty
from fpopstream._models.multivariate import Multivariate
from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import running_median

from .arrays import FLOAT_ERROR, Indices, binned_sums, prefix_sums, run_lengths, typical_size
from .baseline import exact_starts
from .periods import Period, fold, moving_mean
from .timeline import Timeline

MAX_BINS_PER_STEP, MIN_BIN_COUNT = 16, 6  # for times that fall between the phases of other cycles
OUTLIER_SIZES = 4.5  # typical deviations, which is 3 standard deviations of Gaussian noise
UPSET_SHARE, MIN_UPSET = 1 / 64, 8  # of a cycle, and values, over which an upset is measured
UPSET_RATIO = 1.6  # to the mean deviation at its phase; one cycle in three has about 2
HABIT_BINS = 12
MIN_HABIT = 4  # cycles; anything shorter is an event, and not a habit
HABIT_PENALTY = 2.0  # times the usual one, because the bins of a real cycle vary together
MAX_HABIT_ROWS = 4096  # with more cycles than this, several share a row


class Profile(NamedTuple):
    """`table` has a row for each habit, and a column for each bin of phase. `habits` has the index
    at which each starts. `parameters` is about how many numbers were fitted, and `error` the mean
    loss on held-out cycles.
    """

    period: Period
    habits: Floats
    table: Floats
    parameters: float
    error: float

    def at(self, timeline: Timeline) -> Floats:
        _, bins = fold(self.period.turns(timeline), self.table.shape[1])
        return np.asarray(self.table[_habit_numbers(self.habits, timeline), bins])

    def centered(self) -> "Profile":
        return self._replace(table=self.table - self.table.mean(axis=1, keepdims=True))

    def pooled(self) -> "Profile":
        """Return the mean of the habits' shapes, as one habit."""
        return self._replace(habits=self.habits[:1], table=self.table.mean(axis=0, keepdims=True))


def _habit_numbers(habits: Floats, timeline: Timeline) -> Indices:
    starts = np.append(0, np.searchsorted(timeline.indices, habits[1:]))
    return np.repeat(np.arange(len(habits)), run_lengths(starts, len(timeline.indices)))


def fit_profile(x: Floats, timeline: Timeline, period: Period) -> Profile:
    """Fit the habits and their shapes to values whose level has been taken off."""
    habits = _find_habits(x, timeline, period)
    profile = fit_shapes(x, timeline, period, habits)
    if len(habits) > 1:
        placed = profile._replace(habits=_placed_habits(x, timeline, profile))
        profile = fit_shapes(x, timeline, period, _lasting_habits(placed, timeline))
    return profile.centered()


def fit_shapes(x: Floats, timeline: Timeline, period: Period, habits: Floats) -> Profile:
    turns = period.turns(timeline)
    bin_count = _bin_count(turns, period.steps(timeline), len(x) // len(habits))
    cycles, bins = fold(turns, bin_count)
    cells, shape = _habit_numbers(habits, timeline) * bin_count + bins, (len(habits), bin_count)
    size = math.prod(shape)
    medians = _cell_medians(x, cells, size)[cells]
    rounding = FLOAT_ERROR * float(np.abs(medians).max())
    limit = OUTLIER_SIZES * typical_size(np.where(np.abs(x - medians) > rounding, x - medians, 0))
    x = np.clip(x, medians - limit, medians + limit)
    upset = _upsets(x - medians, cells, period.size(timeline), rounding)

    halves = cycles % 2 * size + cells
    halves[upset] = 2 * size  # a bin that is left out
    sums = binned_sums(halves, x, 2 * size + 1)[:-1].reshape(2, *shape)
    counts = np.bincount(halves, minlength=2 * size + 1)[:-1].reshape(2, *shape).astype(np.float64)
    trials = [*(1 << k for k in range(max(bin_count.bit_length() - 2, 1))), bin_count]
    errors = []
    for width in trials:
        guesses = _smoothed(sums, counts, width)[::-1]
        errors.append(float(np.sum(guesses * (counts * guesses - 2 * sums))))
    width = trials[int(np.argmin(errors))]
    table = _smoothed(sums.sum(axis=0), counts.sum(axis=0), width)
    parameters = min(size / width, int(np.count_nonzero(counts.sum(axis=0))))
    x[upset] -= medians[upset]
    return Profile(period, habits, table, parameters, (min(errors) + np.sum(x * x)) / len(x))


def _upsets(deviations: Floats, cells: Indices, cycle_size: float, rounding: float) -> Indices:
    """Return the values of the stretches that keep to one side of the other cycles, as a holiday
    does. Clipping alone would leave a trace of them in every cycle.
    """
    sizes = np.abs(moving_mean(deviations, max(round(cycle_size * UPSET_SHARE), MIN_UPSET)))
    sizes[sizes <= rounding] = 0
    large = np.flatnonzero(sizes > OUTLIER_SIZES * typical_size(sizes))
    at_phase = np.bincount(cells, sizes)[cells[large]] / np.bincount(cells)[cells[large]]
    return np.asarray(large[sizes[large] > UPSET_RATIO * at_phase])


def _bin_count(turns: Floats, steps: float, count: int) -> int:
    """Take a bin for each step if the times keep to those phases, and finer bins if not."""
    whole = max(round(steps), 2)
    places = (turns - turns[0]) * whole
    if np.mean(np.abs(places - np.round(places)) < 0.005) > 0.9:
        return min(whole, max(count, 2))
    return max(min(MAX_BINS_PER_STEP * whole, count // MIN_BIN_COUNT), min(whole, count), 2)


def _cell_medians(x: Floats, cells: Indices, size: int) -> Floats:
    """An empty cell gets an arbitrary value."""
    order = np.argsort(x)
    ordered = x[order[np.argsort(cells[order].astype(np.min_scalar_type(size)), kind="stable")]]
    counts = np.bincount(cells, minlength=size)
    firsts = np.minimum(np.cumsum(counts) - counts, len(x) - 1)
    return np.asarray((ordered[firsts + (counts - 1) // 2] + ordered[firsts + counts // 2]) / 2)


def _smoothed(sums: Floats, counts: Floats, width: int) -> Floats:
    """Return the means around each phase, along the last axis, under a triangular window.

    A second pass smooths what the first has left, which restores the height of peaks. A phase
    with no values in reach takes a wider window.
    """
    bin_count = sums.shape[-1]
    if width >= bin_count:
        means = sums.sum(axis=-1, keepdims=True) / np.maximum(counts.sum(axis=-1, keepdims=True), 1)
        return np.repeat(means, bin_count, axis=-1)
    weights = _around(counts, width)
    empty = weights < 0.5
    weights[empty] = 1
    means = _around(sums, width) / weights
    if width > 1:
        means += _around(sums - counts * means, width) / weights
    return np.where(empty, _smoothed(sums, counts, 4 * width), means) if empty.any() else means


def _around(table: Floats, width: int) -> Floats:
    """Return circular sums with the weights 1, 2, … width, … 2, 1."""
    if width == 1:
        return table.copy()
    table = np.concatenate([table[..., -width:], table, table[..., : width - 1]], axis=-1)
    sums = np.cumsum(table, axis=-1)
    sums = np.cumsum(sums[..., width:] - sums[..., :-width], axis=-1)
    sums = np.concatenate([np.zeros_like(sums[..., :1]), sums], axis=-1)
    return np.asarray(sums[..., width:] - sums[..., :-width])


def _find_habits(x: Floats, timeline: Timeline, period: Period) -> Floats:
    bin_count = min(max(int(period.size(timeline)), 2), HABIT_BINS)
    cycles, bins = fold(period.turns(timeline), bin_count)
    rows = cycles // (int(cycles[-1]) // MAX_HABIT_ROWS + 1)
    row_count = int(rows[-1]) + 1
    if row_count < 2 * MIN_HABIT:
        return timeline.indices[:1]
    cells, size = rows * bin_count + bins, row_count * bin_count
    counts = np.bincount(cells, minlength=size).reshape(-1, bin_count).T
    table = np.bincount(cells, x, size).reshape(-1, bin_count).T / np.maximum(counts, 1)
    least = max(1e-3 * typical_size(x), 1e-30)
    columns = [_standardised(*column, least) for column in zip(table, counts, strict=True)]
    search = Multivariate(
        sigma=[1.0] * bin_count,
        penalty=HABIT_PENALTY * auto_penalty(row_count, bin_count),
        min_size=MIN_HABIT,
    )
    starts = exact_starts(search, np.column_stack(columns), None)
    return timeline.indices[np.searchsorted(rows, starts)]


def _standardised(means: Floats, counts: Indices, least: float) -> Floats:
    """Return one phase's means in units of their noise, without gaps or unusual cycles."""
    full = np.flatnonzero(counts >= max(np.median(counts) / 2, 1))
    if len(full) < 2:
        return np.zeros(len(means))
    noise = max(float(np.quantile(np.abs(np.diff(means[full])), 0.8)) / 1.8, least)
    means = np.interp(np.arange(len(means)), full, means[full]) / noise
    reach = MIN_HABIT - 1  # a window that is reflected at an end would count a holiday twice
    usual = np.pad(running_median(means, 2 * reach + 1)[reach:-reach], reach, "edge")
    return np.asarray(np.clip(means, usual - 2, usual + 2))


def _placed_habits(x: Floats, timeline: Timeline, profile: Profile) -> Floats:
    """Move the start of each habit to the observation from which its shape fits better."""
    _, bins = fold(profile.period.turns(timeline), profile.table.shape[1])
    starts = np.searchsorted(timeline.indices, profile.habits)
    lengths, reach = run_lengths(starts, len(x)), int(1.5 * profile.period.size(timeline))
    for k in range(1, len(starts)):
        low = starts[k] - min(reach, (lengths[k - 1] - 1) // 2)
        near = slice(low, starts[k] + min(reach, lengths[k] // 2))
        old, new = (np.abs(x[near] - shape[bins[near]]) for shape in profile.table[k - 1 : k + 1])
        # Rounding makes ties exact, so that they fall the same way in any units.
        pulls = np.round((new - old) / (typical_size(new + old) or 1) * 2**16)
        starts[k] = low + np.argmax(prefix_sums(pulls))
    return timeline.indices[starts]


def _lasting_habits(profile: Profile, timeline: Timeline) -> Floats:
    """Drop each habit that turns out to be brief, if it is at an end or the old shape returns."""
    habits, table = profile.habits, profile.table
    lengths = run_lengths(np.searchsorted(timeline.indices, habits), len(timeline.indices))
    is_brief = lengths < (MIN_HABIT - 0.5) * profile.period.size(timeline)
    returns = 2 * (table[2:] - table[:-2]).std(axis=1) < (table[1:-1] - table[:-2]).std(axis=1)
    is_event = is_brief & np.pad(returns, 1, constant_values=True)
    return np.delete(habits, 1 + np.flatnonzero(is_event[:-1] | is_event[1:]))
