"""Runs the steps of the method on one channel, which has no gaps left in it."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fpopstream._models.adaptive import keys
from fpopstream._models.auto.calibration import auto_penalty
from fpopstream._statistics.resolution import float_error
from fpopstream.cengine.engine import AUTO, Floats

from .arrays import (
    Flags,
    Indices,
    moves_by_parts,
    run_lengths,
    run_means,
    sample,
    select_weights,
    typical_move,
)
from .changes import (
    LEVEL,
    SPREAD,
    STUCK,
    TREND,
    Changes,
    beside_cycles,
    beside_holidays,
    concatenate,
    slack_of,
)
from .cleaning import RawSignal, staircase_noise
from .columns import Column, IndexColumn, LazyArray, computed, parts_of, rows_where, select
from .contrast import Residuals, weight_sums_of
from .counter import as_rates, is_counter
from .cycle import CycleFinder, Search
from .held import find_counter_repeats, find_repeats
from .periods import Period
from .short import reconsider
from .spread import find_spread_changes
from .stretches import without_local_wanders
from .stuck import NEIGHBOURS, StuckRuns, edge_jumps, find_stuck
from .timeline import Timeline

MAX_QUARTER = float(np.finfo(np.float64).max) / 4
MIN_NOISE = 1e-7  # in units of a typical difference; sums over a long series have about this error
PENALTY_RANGE = 1.5  # the ratio to the usual penalty within which cycles are learnt
FLOAT_ERRORS = 4  # spacings of floats, within which values are not taken to differ
WANDER_INFLATION = 30.0  # at some scale, for a feed to be called a wander
WANDER_SCALE = 64  # and the least scale at which its means must still be moving further apart
# Of the inflation from that scale to four times it. A walk that ends one doubling after that scale
# is taken to grow by exactly 4, so this is a little less, and rounding does not decide.
WANDER_GROWTH = 4 - 1e-9


class Settings(NamedTuple):
    """`period` is None to learn it, and `counter` likewise. `aspects` are those wanted."""

    period: Period | Literal[False] | None
    counter: bool | None
    penalty: float
    aspects: list[int]


class Units(NamedTuple):
    """A value y is `4 * (origin + unit * x)`. Quarters keep the largest floats from overflowing."""

    origin: float
    unit: float

    def level(self, x: Floats) -> Floats:
        return 4 * np.clip(self.origin + self.unit * x, -MAX_QUARTER, MAX_QUARTER)

    def size(self, x: Floats) -> Floats:
        limit = MAX_QUARTER / max(self.unit, 1)
        return np.asarray(4 * (self.unit * np.clip(x, -limit, limit)))


class Channel(NamedTuple):
    """What was found in a channel. The arrays have an entry for each value, in the units `units`.

    `x` is the values. `search` is of those at the indices `rows`; for a counter, it is of the
    rates. `stuck` marks stuck readings, and `breaks` are where a counter's total jumps or resets.
    `swings` is the wander of single stretches, which has been taken from the cleaned values.
    """

    units: Units
    x: Column
    rows: IndexColumn
    search: Search
    changes: Changes
    counts: bool
    stuck: Flags
    breaks: Indices
    swings: Floats | float

    @property
    def wanders(self) -> bool:
        early, late = self.search.baseline.inflation.at(np.array([1, 4]) * WANDER_SCALE)
        return bool(late > max(WANDER_INFLATION, WANDER_GROWTH * early))

    @property
    def kind(self) -> keys.Baseline:
        """A feed is a trend if most of its weight lies on slopes."""
        lines = self.search.baseline.lines
        if self.counts:
            return "counter"
        if 2 * lines.weight[lines.slope != 0].sum() > lines.weight.sum():
            return "trend"
        return "wander" if self.wanders else "flat"


def fit_channel(y: Column, weights: Floats, timeline: Timeline, settings: Settings) -> Channel:
    units, x, float_noise = _standardise(y)
    counts, whole = settings.counter, x[:]
    if counts is None:
        counts = is_counter(whole, timeline.ticks, float_noise)
    if counts and (channel := _fit_counter(units, whole, weights, timeline, settings, float_noise)):
        return channel

    runs, stuck = find_stuck(whole, settings.penalty), np.zeros(len(x), bool)
    for start, end in zip(runs.starts, runs.ends, strict=True):
        stuck[start:end] = True
    rows = rows_where(~stuck & ~find_repeats(whole))
    del whole  # which would add to the search's peak of memory
    live = timeline.select(rows)
    raw = RawSignal(select(x, rows), select_weights(weights, rows), live.ticks)
    search = _search(raw, live, settings, float_noise)
    baseline = reconsider(search.cleaned.signal, search.baseline, settings.penalty)
    search, swings = _settled(search._replace(baseline=baseline), settings.penalty)

    levels = _level_changes(search, live, settings.penalty)
    if LEVEL not in settings.aspects:
        levels = _as_bends(levels, search, settings.penalty)
    levels = levels.within(rows)
    if STUCK not in settings.aspects:
        levels = _with_stuck_levels(levels, x[:], runs, rows[:], search, settings.penalty)
    edges = np.concatenate([runs.starts, runs.ends])
    inside = (edges > 0) & (edges < len(x))
    changes = [
        Changes.of(edges[inside], STUCK, np.tile(runs.evidence, 2)[inside], 0, 0),
        levels,
        _spread_changes(search, live, settings.penalty).within(rows),
    ]
    no_breaks = np.empty(0, np.intp)
    return Channel(units, x, rows, search, concatenate(changes), False, stuck, no_breaks, swings)


def _standardise(y: Column) -> tuple[Units, Column, float]:
    """Return the units, the values in them, and the least noise that the values can be given."""
    quarter = LazyArray(len(y), lambda rows: y[rows] / 4)
    nearest = (some[np.argmin(np.abs(some))] for some in (quarter[k] for k in parts_of(len(y))))
    origin = float(min(nearest, key=abs))  # so that no value loses precision
    unit = math.ldexp(0.5, math.frexp(typical_move(quarter) or 1)[1])  # divides exactly
    limit = AUTO.MAX_VALUE * unit
    x = computed(len(y), lambda rows: np.clip(quarter[rows] - origin, -limit, limit) / unit)
    # Integers are exact, however large.
    error = 0.0 if np.array_equal(sample(y), np.rint(sample(y))) else float_error(sample(y))
    return Units(origin, unit), x, min(FLOAT_ERRORS * error / 4 / unit, 0.01)


def _min_noise(x: Floats, float_noise: float) -> float:
    """Return the least noise that the values' resolution allows."""
    all_moves = (np.abs(moves_by_parts(x.__getitem__, part)) for part in parts_of(len(x)))
    smallest = min(float(np.where(moves > float_noise, moves, np.inf).min()) for moves in all_moves)
    least: float = AUTO.NOISELESS_SHARE * (smallest if smallest < np.inf else 1)
    return max(least, float_noise, MIN_NOISE, staircase_noise(x, smallest))


def _search(raw: RawSignal, timeline: Timeline, settings: Settings, float_noise: float) -> Search:
    least = _min_noise(raw.x[:], float_noise)
    finder = CycleFinder(raw, timeline, least, settings.penalty)
    if settings.period is False:
        return finder.without_cycle()
    # An extreme penalty tunes what is reported, and must not spoil what is learnt.
    usual = auto_penalty(len(raw.x))
    moderate = min(max(settings.penalty, usual / PENALTY_RANGE), usual * PENALTY_RANGE)
    learner = CycleFinder(raw, timeline, least, moderate)
    found = learner.learn() if settings.period is None else learner.with_period(settings.period)
    return found if moderate == settings.penalty else finder.search(found.cycle)


def _fit_counter(
    units: Units,
    x: Floats,
    weights: Floats,
    timeline: Timeline,
    settings: Settings,
    float_noise: float,
) -> Channel | None:
    """Return None if the totals give no rate at all."""
    fresh = np.flatnonzero(~find_counter_repeats(x))
    if len(fresh) < 2:
        return None
    rates = as_rates(x[fresh], timeline.ticks[fresh], float_noise)
    rows = fresh[rates.usable]
    if len(rows) == 0:
        return None
    counted = timeline.select(rows)
    # A count over a longer time gives a rate with less noise.
    raw = RawSignal(
        rates.rates[rates.usable], weights[rows] * rates.spans[rates.usable], counted.ticks
    )
    search, swings = _settled(_search(raw, counted, settings, float_noise), settings.penalty)
    new_rates = _level_changes(search, counted, settings.penalty).within(rows)
    jumped = fresh[rates.jumps != 0]
    sigmas = rates.jumps[rates.jumps != 0] / search.cleaned.noise
    changes = [
        Changes.of(jumped, LEVEL, sigmas**2, sigmas, 0).where(sigmas**2 >= settings.penalty),
        new_rates._replace(aspects=np.full(len(new_rates.starts), TREND)),
    ]
    breaks = np.union1d(jumped, fresh[rates.resets])
    never = np.zeros(len(x), bool)
    return Channel(units, x, rows, search, concatenate(changes), True, never, breaks, swings)


def _settled(search: Search, penalty: float) -> tuple[Search, Floats | float]:
    """Take the wander of single stretches out of a search, and return it too."""
    signal = search.cleaned.signal
    baseline = without_local_wanders(signal, search.baseline, penalty)
    if baseline is search.baseline:
        return search, 0.0
    swings = search.baseline.lines.values(signal.t) - baseline.lines.values(signal.t)
    cleaned = search.cleaned._replace(signal=signal._replace(x=signal.x - swings))
    return search._replace(cleaned=cleaned, baseline=baseline), swings


def _level_changes(search: Search, timeline: Timeline, penalty: float) -> Changes:
    (lines, evidence, is_bend, jumps, inflation), t = search.baseline, search.raw.t
    starts, lengths = lines.starts[1:], run_lengths(lines.starts, len(t))
    noise = 1 / np.sqrt(run_means(search.cleaned.signal.w, lines.starts)[:-1])
    turns = np.diff(lines.slope)
    parted = jumps + turns * (t[starts + lengths[1:] - 1] - t[starts])
    # A bend is as hard to place as a jump of the size by which its lines part in that many values.
    bend_slack = (slack_of(turns / noise) * 3) ** (1 / 3)
    slack = np.where(is_bend, bend_slack, slack_of(jumps / noise) * inflation.by_scale[0])
    slack = np.minimum(slack, np.minimum(lengths[:-1], lengths[1:]) / 2)
    sigmas = np.where(is_bend, parted, jumps) / noise
    changes = Changes.of(starts, np.where(is_bend, TREND, LEVEL), evidence, sigmas, slack)
    changes = beside_holidays(changes, search, timeline, penalty)
    return beside_cycles(changes, search.cycle.periods, timeline)


def _as_bends(changes: Changes, search: Search, penalty: float) -> Changes:
    """Make changes of trend of the jumps at which the slope changes too."""
    signal, lines = search.cleaned.signal, search.baseline.lines
    bends = Residuals(signal, lines, weight_sums_of(signal)).bends(search.baseline.inflation)
    turns = bends[np.searchsorted(lines.starts[1:], changes.starts)] >= penalty
    return changes._replace(aspects=np.where(turns, TREND, changes.aspects))


def _with_stuck_levels(
    changes: Changes, x: Floats, runs: StuckRuns, rows: Indices, search: Search, penalty: float
) -> Changes:
    """Add the changes of level that a reading makes by sticking far from the feed.

    The search saw only the shift across such a run, which its two edges replace. A feed that sticks
    where it was makes none, even if it has moved on along its trend or cycle when it recovers.
    """
    before = np.maximum(np.searchsorted(rows, runs.starts) - NEIGHBOURS, 0)
    into, out = edge_jumps(x, runs, 1 / np.sqrt(search.cleaned.signal.w[before]))
    far = (into**2 >= penalty) | (runs.starts == 0)
    edges, sigmas = np.append(runs.starts[far], runs.ends[far]), np.append(into[far], out[far])
    jumps = Changes.of(edges, LEVEL, sigmas**2, sigmas, 0).where(sigmas**2 >= penalty)
    replaced = np.isin(changes.starts, edges) & (changes.aspects == LEVEL)
    return concatenate([changes.where(~replaced), jumps])


def _spread_changes(search: Search, timeline: Timeline, penalty: float) -> Changes:
    found = find_spread_changes(search, timeline, penalty)
    changes = Changes.of(found.starts, SPREAD, found.evidence, 0, 2 * slack_of(found.sizes))
    return beside_cycles(changes, search.cycle.periods, timeline)
