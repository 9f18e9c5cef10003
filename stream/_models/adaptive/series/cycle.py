"""Learns a channel's cycles, and takes them off.

The model is y = L + (1 + k (L - L0)) p, for a level L, a sum of profiles p, and a gain k by which
the cycle grows with the level. The level and the profiles are fitted in turn. A period is taken if
each cycle predicts the next, and if the series is then cheaper to describe with lines and steps.
"""

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats
from fpopstream.cengine.series import running_median

from .arrays import (
    moves_by_parts,
    prefix_sums,
    run_lengths,
    run_means,
    sample,
    sum_by_parts,
    typical_move,
)
from .baseline import Baseline, propose, verify
from .bursts import without_bursts
from .cleaning import Cleaned, RawSignal, Signal, clean
from .columns import Column, computed, parts_of, repeated
from .lines import SLOPE_PRICE, Lines
from .periods import (
    CALENDAR,
    PARAMETER_PRICE,
    Period,
    clipped_moves,
    fold,
    moving_mean,
    refine_period,
    repeat_score,
    spectral_periods,
    whole_periods,
)
from .profile import MIN_HABIT, Profile, fit_profile, fit_shapes
from .timeline import Timeline

# The repeat scores that a period needs. One from the spectrum was picked from many, so needs more.
CALENDAR_SCORE, SPECTRAL_SCORE = 4.0, 5.0
# Off the calendar, steps are part of a cycle only if it is this short and repeats this often.
MAX_STEPPED_PERIOD, MIN_STEPPED_CYCLES = 600, 6
MAX_SPECTRAL_SEARCHES = 3  # and so the most cycles off the calendar
EXTRA_CYCLE_GAIN = 0.15  # about the share of the noise's variance that a further cycle must explain
# Values, for a series in which the test of repeats would miss a cycle that is plain to see.
MIN_BRIEF, MAX_BRIEF = 12, 120
MULTIPLES = range(2, 8)  # of a period, that are tried as a longer one
MIN_GIVEN_CYCLES = 2  # with fewer, a profile would be the series itself
REFITS = 2  # of the profiles, first beside a running median, and then beside the changes found
LEVEL_BLOCKS = 32  # in the window of that median
PROFILE_PRECISION = 5e-3  # of the cycle's size; what is left of it is never taken as quieter
MIN_ERROR = 0.5  # in noise variances; a noiseless fit is no cheaper than this
MIN_GAIN_CYCLES = 6  # fewer amplitudes often follow their levels by chance
MIN_GAIN_SHARE = 0.6  # of the variance of the cycles' amplitudes that their levels must explain
MAX_GAIN = 1.5  # times the depth of the cycle
MIN_FACTOR = 0.1  # the least part of a change of level, or of the noise, that a phase has
MAX_LEVEL_SIZES = 1e6  # typical deviations; the level's moving mean loses precision beyond this


class Cycle(NamedTuple):
    """`noise` is a profile of the noise's size, about a mean of 1."""

    profiles: tuple[Profile, ...] = ()
    gain: float = 0.0
    usual_level: float = 0.0
    noise: Profile | None = None

    @property
    def periods(self) -> list[Period]:
        return [profile.period for profile in self.profiles]

    def habit_changes(self) -> int:
        return sum(len(profile.habits) - 1 for profile in self.profiles)

    def longest(self, timeline: Timeline) -> tuple[Profile, float]:
        """Return the profile that has the longest period, and its values in a cycle."""
        profile = max(self.profiles, key=lambda profile: profile.period.steps(timeline))
        return profile, profile.period.size(timeline)

    def parts(self, timeline: Timeline) -> tuple[Floats, Floats]:
        """Return the cycle at the usual level, and by what factor each phase shows a change."""
        shape = np.sum([profile.at(timeline) for profile in self.profiles], axis=0)
        return shape, np.maximum(1 + self.gain * shape, MIN_FACTOR)

    def at(self, timeline: Timeline, level: Floats) -> Floats:
        shape, factor = self.parts(timeline)
        return shape + (level - self.usual_level) * (factor - 1)

    def removed(self, x: Column, timeline: Timeline) -> Floats:
        shape, factor = self.parts(timeline)
        return self.usual_level + (x[:] - self.usual_level - shape) / factor


class Search(NamedTuple):
    """A search for changes in the values `raw`, from which `cycle` has been taken.

    `length` gives what it costs to describe the series that way, as minus twice a log-likelihood.
    That is needed only if there is a cycle to compare.
    """

    cycle: Cycle
    raw: RawSignal
    cleaned: Cleaned
    baseline: Baseline
    length: Callable[[], float]

    def noise_moves(self, part: slice) -> Floats:
        """Return each residual less the one before, at a weight of 1."""
        raw, lines = self.raw, self.baseline.lines
        return moves_by_parts(lambda k: lines.residuals_in(raw, k) * np.sqrt(raw.w[k]), part)


class CycleFinder:
    """Searches one channel for changes, beside one cycle after another."""

    def __init__(
        self, raw: RawSignal, timeline: Timeline, min_noise: float, penalty: float
    ) -> None:
        self.raw, self.timeline, self.min_noise, self.penalty = raw, timeline, min_noise, penalty

    def search(self, cycle: Cycle) -> Search:
        raw, min_noise = self.raw, self.min_noise
        if cycle.profiles:
            raw = raw._replace(x=cycle.removed(raw.x, self.timeline))
            size = max(float(profile.table.std()) for profile in cycle.profiles)
            min_noise = max(min_noise, PROFILE_PRECISION * size)
        if cycle.noise:
            raw = raw._replace(w=raw.w / cycle.noise.at(self.timeline) ** 2)
        cleaned = clean(raw, min_noise)
        proposed = propose(cleaned, self.penalty)
        length = functools.cache(
            functools.partial(self._length, cycle, raw, cleaned.signal, proposed)
        )
        signal, proposed = without_bursts(cleaned.signal, proposed, self.penalty)
        baseline = verify(signal, proposed, self.penalty)
        cleaned = cleaned._replace(signal=signal)
        return Search(cycle, raw, cleaned, baseline, length)

    def _length(self, cycle: Cycle, raw: RawSignal, signal: Signal, lines: Lines) -> float:
        fitted = sum(profile.parameters for profile in cycle.profiles)
        length = _description_length(raw, signal, lines, fitted, self.penalty)
        if cycle.gain:  # which has rescaled the values
            length += 2 * float(np.sum(np.log(cycle.parts(self.timeline)[1])))
        return length

    def without_cycle(self) -> Search:
        return self.search(Cycle())

    def with_period(self, period: Period) -> Search:
        """Fit a period that was given."""
        best = self.without_cycle()
        if len(self.raw.x) < MIN_GIVEN_CYCLES * max(period.size(self.timeline), 2):
            return best
        return self._polished(self._extended(best, period), refine=False)

    def learn(self) -> Search:
        best = self.without_cycle()
        lines = best.baseline.lines
        if len(lines.starts) < MIN_STEPPED_CYCLES and self._fits_exactly(lines):
            return best
        if self.timeline.local is not None:
            for seconds in CALENDAR:
                period = Period(seconds, "local")
                if repeat_score(best.raw.x, self.timeline, period) >= CALENDAR_SCORE:
                    best = self._better(best, period)
        if MIN_BRIEF <= len(self.raw.x) <= MAX_BRIEF and not best.cycle.profiles:
            best = self._with_whole_period(best)
        for _ in range(MAX_SPECTRAL_SEARCHES):
            before = best
            if best.cycle.profiles and _leaves_nothing(best):
                break
            for periods in self._candidates(before):
                best = functools.reduce(self._better, periods, best)
                if best is not before:
                    break
            if best is before:
                break
        return self._polished(best, refine=True) if best.cycle.profiles else best

    def _with_whole_period(self, plain: Search) -> Search:
        """Without the test of repeats, a period must pay for its profile as well."""
        for period in whole_periods(self.raw.x[:], self.timeline):
            trial = self._extended(plain, period)
            price = self.penalty + PARAMETER_PRICE * trial.cycle.profiles[0].parameters
            moves = clipped_moves(trial.raw.x[:])
            is_smooth = moves[1:] @ moves[:-1] > 0  # a few smooth swings fit some period by chance
            if trial.length() + price < plain.length() and not is_smooth:
                return trial
        return plain

    def _fits_exactly(self, lines: Lines) -> bool:
        """What is left is then the rounding of floats, which has cycles of its own."""
        residuals = (lines.residuals_in(self.raw, part) for part in parts_of(len(self.raw.x)))
        return all(np.abs(some).max() <= self.min_noise for some in residuals)

    def _candidates(self, search: Search) -> Iterator[list[Period]]:
        """Yield the fast periods, then multiples of the longest so far, and then the slow ones."""
        timeline, baseline = self.timeline, search.baseline
        x, count = _without_glitches(search), len(timeline.ticks)
        span = count * timeline.spacing
        limit = max(min(MAX_STEPPED_PERIOD, span / MIN_STEPPED_CYCLES), 2)
        yield self._spectral_periods(x, search.cycle, 2, limit)

        # A multiple finds a week in which some days differ from the others.
        known = search.cycle.longest(timeline)[0].period if search.cycle.profiles else None
        if known and known.axis != "local":
            multiples = [known._replace(length=k * known.length) for k in MULTIPLES]
            scores = [repeat_score(x, timeline, period) for period in multiples]
            if max(scores) >= SPECTRAL_SCORE:
                yield [multiples[int(np.argmax(scores))]]

        # The jumps are taken off, so that regular steps stay changes.
        levels = prefix_sums(np.where(baseline.is_bend, 0, baseline.jumps))
        level = computed(
            count, lambda rows: x[rows] - repeated(levels, baseline.lines.starts, rows)
        )
        yield self._spectral_periods(level, search.cycle, limit, span)

    def _spectral_periods(self, x: Column, cycle: Cycle, low: float, high: float) -> list[Period]:
        timeline = self.timeline
        periods = [
            refine_period(_detail(x, timeline, period), timeline, period)
            for period in spectral_periods(x, timeline, low, high)
            if repeat_score(x, timeline, period) >= SPECTRAL_SCORE  # a rough period is enough
        ]
        return [p for p in periods if not any(self._ratio(q.period, p) for q in cycle.profiles)]

    def _ratio(self, long: Period, short: Period) -> int:
        """Return how many times one period holds another, or 0 if not a whole number of times."""
        ratio = long.steps(self.timeline) / short.steps(self.timeline)
        drift = abs(ratio - round(ratio)) * len(self.raw.x) / long.size(self.timeline)
        return round(ratio) if drift < 1 else 0

    def _better(self, best: Search, period: Period) -> Search:
        trial = self._extended(best, period)
        is_extra = bool(best.cycle.profiles) and period.axis != "local"
        margin = self.penalty + is_extra * EXTRA_CYCLE_GAIN * len(self.raw.x)
        return trial if trial.length() + margin < best.length() else best

    def _extended(self, search: Search, period: Period) -> Search:
        """Add a period. It replaces those that divide it, if it predicts as well without them."""
        timeline, profiles = self.timeline, search.cycle.profiles
        others = tuple(p for p in profiles if not self._ratio(period, p.period))
        trials = []
        for kept in (others, profiles) if len(others) < len(profiles) else (profiles,):
            x = self.raw.x[:] - np.sum([profile.at(timeline) for profile in kept], axis=0)
            trials.append((*kept, fit_profile(_detail(x, timeline, period), timeline, period)))
        chosen = min(trials, key=lambda trial: trial[-1].error)
        cycle = Cycle(chosen)
        for _ in range(REFITS):
            cycle = self._refitted(cycle, self._slow_level(cycle), refine=False)
        return self.search(cycle)

    def _polished(self, search: Search, refine: bool) -> Search:
        """A gain is kept only if it fits better, and takes the place of most changes of habit."""
        growing = self._refitted_search(search, refine, may_grow=True)
        if not growing.cycle.gain:
            return growing
        fixed = self._refitted_search(search, refine, may_grow=False)
        explains = 2 * growing.cycle.habit_changes() <= fixed.cycle.habit_changes() + 2
        return growing if explains and growing.length() < fixed.length() else fixed

    def _refitted_search(self, search: Search, refine: bool, may_grow: bool) -> Search:
        for _ in range(REFITS):
            level = self._level(search)
            cycle = self._refitted(search.cycle, level, refine, may_grow)
            before, search = search, self.search(self._with_noise(cycle, level))
            is_same = np.array_equal(search.baseline.lines.starts, before.baseline.lines.starts)
            if is_same and not cycle.gain and not before.cycle.gain:
                break  # the next fit would start from the same level
        return search

    def _slow_level(self, cycle: Cycle) -> Floats:
        """Return a running median over one period. It keeps steps, and takes none of the cycle.

        A search would take an error in the profile for changes, and the next fit would keep it.
        """
        x, steps = cycle.removed(self.raw.x, self.timeline), cycle.longest(self.timeline)[1]
        block = max(round(steps / LEVEL_BLOCKS), 1)
        starts = np.arange(0, len(x), block)
        window = min(round(max(steps / block, LEVEL_BLOCKS / 2)), len(starts) - 1) | 1
        return np.repeat(running_median(run_means(x, starts), window), run_lengths(starts, len(x)))

    def _level(self, search: Search) -> Floats:
        """Return the lines, and whatever else is too slow to be part of the cycle."""
        x, _, t = search.cleaned.signal
        lines = search.baseline.lines.values(t)
        return lines + moving_mean(x - lines, round(search.cycle.longest(self.timeline)[1]))

    def _refitted(self, cycle: Cycle, level: Floats, refine: bool, may_grow: bool = True) -> Cycle:
        timeline = self.timeline
        profiles, usual = list(cycle.profiles), float(np.median(sample(level)))
        shapes = [profile.at(timeline) for profile in profiles]
        gain = _gain(self.raw.x[:] - level, level - usual, profiles, timeline) if may_grow else 0.0
        x = (self.raw.x[:] - level) / np.maximum(1 + gain * (level - usual), MIN_FACTOR)
        for k, profile in enumerate(profiles):
            own, period = x - np.sum(shapes[:k] + shapes[k + 1 :], axis=0), profile.period
            if refine and period.axis != "local":
                period = refine_period(own, timeline, period)
            profiles[k] = fit_profile(own, timeline, period)
            shapes[k] = profiles[k].at(timeline)
        return Cycle(tuple(profiles), gain, usual)

    def _with_noise(self, cycle: Cycle, level: Floats) -> Cycle:
        timeline = self.timeline
        sizes = np.abs(cycle.removed(self.raw.x, timeline) - level)
        sizes *= np.sqrt(self.raw.w)
        longest, _ = cycle.longest(timeline)
        noise = fit_shapes(sizes, timeline, longest.period, longest.habits)
        means = noise.table.mean(axis=1, keepdims=True)
        table = np.maximum(noise.table / np.where(means > 0, means, 1), MIN_FACTOR)
        return cycle._replace(noise=noise._replace(table=table))


def _description_length(
    raw: RawSignal, signal: Signal, lines: Lines, parameters: float, penalty: float
) -> float:
    """Count the noise, the spikes that were clipped, and the lines. A cycle's `parameters` cost
    just what they gain by fitting noise.
    """
    (x, w, _), lines = signal, lines.priced(penalty)
    squares = sum_by_parts(lambda part: w[part] * lines.residuals_in(signal, part) ** 2, len(x))
    error = squares / max(len(x) - parameters, 1)
    clipped = np.flatnonzero(raw.x[:] != x)
    return (
        len(x) * math.log(max(error, MIN_ERROR))
        - sum_by_parts(lambda part: np.log(w[part]), len(w))
        + 2 * float(np.sum(np.log1p(w[clipped] * (raw.x[clipped] - x[clipped]) ** 2)))
        + penalty * (len(lines.starts) + SLOPE_PRICE * int(np.count_nonzero(lines.slope)))
    )


def _leaves_nothing(search: Search) -> bool:
    """Return whether the residuals are so small that no further cycle could lower the length."""
    lines, count = search.baseline.lines, len(search.raw.x)
    squares = sum_by_parts(lambda part: lines.residuals_in(search.raw, part) ** 2, count)
    return squares / count <= MIN_ERROR * search.cleaned.min_noise**2


def _without_glitches(search: Search) -> Column:
    """Return the values with only their rarest spikes clipped, since a cycle may be all spikes."""
    raw, x = search.raw.x, search.cleaned.signal.x
    spikes = np.abs(sample(raw) - sample(x))
    limit = float(np.quantile(spikes, 1 - 0.5 / MAX_STEPPED_PERIOD, method="lower"))
    return computed(len(x), lambda k: x[k] + np.clip(raw[k] - x[k], -limit, limit))


def _detail(x: Column, timeline: Timeline, period: Period) -> Floats:
    """Return the values less their mean over one period."""
    center, limit = np.median(sample(x)), MAX_LEVEL_SIZES * typical_move(x)
    x = np.clip(x[:] - center, -limit, limit)
    return x - moving_mean(x, round(period.size(timeline)))


def _gain(x: Floats, level: Floats, profiles: list[Profile], timeline: Timeline) -> float:
    """Return by what share the cycle in `x` grows for each unit of level, or 0 if by none.

    It is the slope of each cycle's amplitude against its level.
    """
    shape = np.sum([profile.pooled().at(timeline) for profile in profiles], axis=0)
    main = max(profiles, key=lambda profile: float(profile.table.std()))
    cycles, _ = fold(main.period.turns(timeline), 1)
    weights = np.bincount(cycles, shape * shape)
    whole = weights > np.median(weights) / 2
    if np.count_nonzero(whole) < MIN_GAIN_CYCLES:
        return 0.0
    amplitudes, levels = (
        np.bincount(cycles, shape * part)[whole] / weights[whole] for part in (x, shape * level)
    )
    # A holiday is both low and shallow, so the most unusual cycles must not be all the evidence.
    ordinary = np.argsort(np.abs(levels - np.median(levels)))[
        : -min(MIN_HABIT - 1, len(levels) // 4)
    ]
    slope = _following(amplitudes, levels)
    if not slope or not _following(amplitudes[ordinary], levels[ordinary]):
        return 0.0
    usual = float(amplitudes.mean() - slope * levels.mean())
    if usual + slope * levels.min() <= MIN_FACTOR * abs(usual):
        return 0.0
    # A feed in proportion to its level has a factor of at least 0 at every phase.
    return slope / usual if slope * shape.min() > -MAX_GAIN * usual else 0.0


def _following(amplitudes: Floats, levels: Floats) -> float:
    """Return the slope of amplitudes that mostly rise with their levels, or 0."""
    rises, runs = amplitudes - amplitudes.mean(), levels - levels.mean()
    if (product := float(np.sum(rises * runs))) <= 0:
        return 0.0
    slope = product / float(np.sum(runs**2))
    return slope if slope * product >= MIN_GAIN_SHARE * np.sum(rises**2) else 0.0
