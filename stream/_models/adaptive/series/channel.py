"""Runs the steps of the method on one channel, which has no gaps left in it."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fpopstream._models.adaptive import keys
from fpopstream._models.auto.calibration import auto_penalty
from fpopstream._statistics.resolution import float_error
from fpopstream.cengine.engine import AUTO, Floats

from .arrays import Flags, Indices, run_lengths, run_means, sample, select, typical_size
from .changes import LEVEL, SPREAD, STUCK, TREND, Changes, beside_cycles, concatenate, slack_of
from .cleaning import Signal, staircase_noise
from .counter import as_rates, is_counter
from .cycle import CycleFinder, Search
from .held import find_counter_repeats, find_repeats
from .periods import Period
from .short import reconsider
from .spread import find_spread_changes
from .stuck import find_stuck
from .timeline import Timeline

MAX_QUARTER = float(np.finfo(np.float64).max) / 4
MIN_NOISE = 1e-7  # in units of a typical difference; sums over a long series have about this error
PENALTY_RANGE = 1.5  # the ratio to the usual penalty within which cycles are learnt
FLOAT_ERRORS = 4  # spacings of floats, within which values are not taken to differ
WANDER_INFLATION = 30.0  # at some scale, for a feed to be called a wander
WANDER_SCALE = 64  # and the least scale at which its means must still be moving further apart


class Settings(NamedTuple):
    """`period` is None to learn it, and `counter` likewise."""

    period: Period | Literal[False] | None
    counter: bool | None
    penalty: float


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
    """

    units: Units
    x: Floats
    rows: Indices
    search: Search
    changes: Changes
    counts: bool
    stuck: Flags
    breaks: Indices

    @property
    def wanders(self) -> bool:
        early, late = self.search.baseline.inflation.at(np.array([1, 4]) * WANDER_SCALE)
        return bool(late > max(WANDER_INFLATION, 4 * early))

    @property
    def kind(self) -> keys.Baseline:
        """A feed is a trend if most of its weight lies on slopes."""
        lines = self.search.baseline.lines
        if self.counts:
            return "counter"
        if 2 * lines.weight[lines.slope != 0].sum() > lines.weight.sum():
            return "trend"
        return "wander" if self.wanders else "flat"


def fit_channel(y: Floats, weights: Floats, timeline: Timeline, settings: Settings) -> Channel:
    units, x, float_noise = _standardise(y)
    counts = settings.counter
    if counts is None:
        counts = is_counter(x, timeline.ticks, float_noise)
    if counts and (channel := _fit_counter(units, x, weights, timeline, settings, float_noise)):
        return channel

    runs, stuck = find_stuck(x, settings.penalty), np.zeros(len(x), bool)
    for start, end in zip(runs.starts, runs.ends, strict=True):
        stuck[start:end] = True
    rows = np.flatnonzero(~stuck & ~find_repeats(x))
    live = timeline.select(rows)
    raw = Signal(select(x, rows), select(weights, rows), live.ticks)
    search = _search(raw, live, settings, float_noise)
    baseline = reconsider(search.cleaned.signal, search.baseline, settings.penalty)
    search = search._replace(baseline=baseline)

    found = _level_changes(search), _spread_changes(search, live, settings.penalty)
    edges = np.concatenate([runs.starts, runs.ends])
    inside = (edges > 0) & (edges < len(x))
    changes = [
        Changes.of(edges[inside], STUCK, np.tile(runs.evidence, 2)[inside], 0, 0),
        *(beside_cycles(part, search.cycle.periods, live).within(rows) for part in found),
    ]
    no_breaks = np.empty(0, np.intp)
    return Channel(units, x, rows, search, concatenate(changes), False, stuck, no_breaks)


def _standardise(y: Floats) -> tuple[Units, Floats, float]:
    """Return the units, the values in them, and the least noise that the values can be given."""
    quarter = y / 4
    origin = float(quarter[np.argmin(np.abs(quarter))])  # so that no value loses precision
    unit = math.ldexp(0.5, math.frexp(typical_size(np.diff(quarter)) or 1)[1])  # divides exactly
    limit = AUTO.MAX_VALUE * unit
    x = np.clip(quarter - origin, -limit, limit) / unit
    # Integers are exact, however large.
    error = 0.0 if np.array_equal(sample(y), np.rint(sample(y))) else float_error(sample(y))
    return Units(origin, unit), x, min(FLOAT_ERRORS * error / 4 / unit, 0.01)


def _search(raw: Signal, timeline: Timeline, settings: Settings, float_noise: float) -> Search:
    moves = np.abs(np.diff(raw.x))
    smallest = float(np.min(moves, where=moves > float_noise, initial=np.inf))
    least = AUTO.NOISELESS_SHARE * (smallest if smallest < np.inf else 1)
    least = max(least, float_noise, MIN_NOISE, staircase_noise(raw.x, smallest))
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
    raw = Signal(
        rates.rates[rates.usable], weights[rows] * rates.spans[rates.usable], counted.ticks
    )
    search = _search(raw, counted, settings, float_noise)
    new_rates = beside_cycles(_level_changes(search), search.cycle.periods, counted).within(rows)
    jumped = fresh[rates.jumps != 0]
    sigmas = rates.jumps[rates.jumps != 0] / search.cleaned.noise
    changes = [
        Changes.of(jumped, LEVEL, sigmas**2, sigmas, 0).where(sigmas**2 >= settings.penalty),
        new_rates._replace(aspects=np.full(len(new_rates.starts), TREND)),
    ]
    breaks = np.union1d(jumped, fresh[rates.resets])
    never = np.zeros(len(x), bool)
    return Channel(units, x, rows, search, concatenate(changes), True, never, breaks)


def _level_changes(search: Search) -> Changes:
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
    return Changes.of(starts, np.where(is_bend, TREND, LEVEL), evidence, sigmas, slack)


def _spread_changes(search: Search, timeline: Timeline, penalty: float) -> Changes:
    found = find_spread_changes(search, timeline, penalty)
    return Changes.of(found.starts, SPREAD, found.evidence, 0, 2 * slack_of(found.sizes))
