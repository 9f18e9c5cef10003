"""Changes of any aspect and channel, and the rules by which one real change is reported once."""

import bisect
from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from fpopstream._models.base import Aspect
from fpopstream.cengine.engine import Floats

from .arrays import Flags, Indices, run_lengths
from .columns import IndexColumn
from .cycle import Search
from .periods import DAY, Period
from .timeline import Timeline

ASPECTS: tuple[Aspect, ...] = get_args(Aspect)
LEVEL, TREND, SPREAD, STUCK = range(len(ASPECTS))
RANKS = np.array([1, 2, 3, 0])  # by aspect; of two that coincide, the lower rank is reported
# A jump of d noises is seldom placed more than this many values, over d², from where it happened.
SLACK = 20.0
PHASE_REACH = 0.04  # of a cycle, within which two changes have the same phase
MIN_RECURRENCES, RECURRING_SHARE = 6, 0.1  # changes at one phase, and their share of the cycles
MIN_UNUSUAL, MAX_UNUSUAL = 4, 3  # changes that come close together, and the cycles that they span


class Changes(NamedTuple):
    """`sigmas` is a level's or a trend's signed size in noises. `slack` is how many values away
    the change may really lie.
    """

    starts: Indices
    aspects: Indices
    evidence: Floats
    sigmas: Floats
    slack: Floats

    @classmethod
    def of(cls, starts: Indices, aspects: ArrayLike, *numbers: ArrayLike) -> "Changes":
        """A single number stands for all the changes."""
        columns = (np.full(len(starts), column, np.float64) for column in numbers)
        return cls(starts, np.full(len(starts), aspects, np.intp), *columns)

    def where(self, rows: Flags | Indices) -> "Changes":
        return Changes(self.starts[rows], self.aspects[rows], *(part[rows] for part in self[2:]))

    def within(self, rows: IndexColumn) -> "Changes":
        """Convert from a selection of rows to the series that they were selected from."""
        return self._replace(starts=rows[self.starts])


def slack_of(sigmas: Floats) -> Floats:
    return SLACK / np.maximum(sigmas**2, 1e-30)


def beside_cycles(changes: Changes, periods: Sequence[Period], timeline: Timeline) -> Changes:
    """Drop the changes that only trace how one cycle differs from the next.

    Those are the changes at a phase that has one in many cycles, and those within an unusual cycle
    such as a holiday, of which only the first and the last are kept.
    """
    for period in periods:
        phases = period.turns(timeline)[changes.starts] % 1
        around = np.sort(np.concatenate([phases - 1, phases, phases + 1]))
        lows, highs = (np.searchsorted(around, phases + side * PHASE_REACH) for side in (-1, 1))
        cycles = len(timeline.ticks) / period.size(timeline)
        by_chance = 2 * PHASE_REACH * len(phases)
        many = max(MIN_RECURRENCES, RECURRING_SHARE * cycles) + 2 * by_chance
        changes = changes.where(highs - lows < many)
    if not periods or len(changes.starts) == 0:
        return changes
    steps, ticks = _event_steps(periods, timeline), timeline.ticks[changes.starts]
    firsts = np.flatnonzero(np.diff(ticks, prepend=-np.inf) > steps / 2)
    counts = run_lengths(firsts, len(ticks))
    lasts = firsts + counts - 1
    unusual = (counts >= MIN_UNUSUAL) & (ticks[lasts] - ticks[firsts] <= MAX_UNUSUAL * steps)
    kept = ~np.repeat(unusual, counts)
    kept[firsts] = kept[lasts] = True
    return changes.where(kept)


def beside_holidays(
    changes: Changes, search: Search, timeline: Timeline, penalty: float
) -> Changes:
    """Drop the changes within a few cycles that differ from the others only in level and depth."""
    if not search.cycle.profiles or len(changes.starts) < 3:
        return changes
    steps, ticks = _event_steps(search.cycle.periods, timeline), timeline.ticks[changes.starts]
    (x, w, t), kept = search.cleaned.signal, np.ones(len(ticks), bool)
    shape, fit = search.cycle.parts(timeline)[0], search.baseline.lines.values(t)
    firsts = np.flatnonzero(np.diff(ticks, prepend=-np.inf) > steps)
    lasts = firsts + run_lengths(firsts, len(ticks)) - 1
    brief = (lasts - firsts > 1) & (ticks[lasts] - ticks[firsts] <= (MAX_UNUSUAL + 0.5) * steps)
    for first, last in zip(firsts[brief], lasts[brief], strict=True):
        part = slice(changes.starts[first], changes.starts[last])
        own, usual = (v[part] - np.average(v[part], weights=w[part]) for v in (x, shape))
        depth = np.sum(w[part] * own * usual) / (np.sum(w[part] * usual**2) or 1)
        loss = np.sum(w[part] * ((own - depth * usual) ** 2 - (x[part] - fit[part]) ** 2))
        kept[first + 1 : last] = loss > penalty * (last - first - 1)
    return changes.where(kept)


def _event_steps(periods: Sequence[Period], timeline: Timeline) -> float:
    """Return the length of the cycle that one event upsets: the longest, but a day at most."""
    steps = max(period.steps(timeline) for period in periods)
    return steps if timeline.local is None else min(steps, DAY / timeline.step)


def concatenate(parts: Sequence[Changes]) -> Changes:
    starts, aspects, *numbers = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Changes(starts, aspects, *numbers)


def distinct(channels: Sequence[Changes]) -> tuple[Changes, Floats]:
    """Return the distinct changes in order, and a row for each with every channel's sigmas.

    Changes are taken by rank, and then best placed first. One that lies within the slack of the
    nearest taken so far is the same change, unless one search found both.
    """
    found = concatenate(channels)
    owners = np.repeat(np.arange(len(channels)), [len(part.starts) for part in channels])
    searches = owners * len(ASPECTS) + np.where(found.aspects == TREND, LEVEL, found.aspects)
    starts, slack = found.starts.tolist(), found.slack.tolist()
    places: list[int] = []
    members: dict[int, list[int]] = {}
    for k in np.lexsort((-found.evidence, found.slack, RANKS[found.aspects])).tolist():
        after = bisect.bisect(places, starts[k])
        near = min(
            places[max(after - 1, 0) : after + 1], key=lambda p: abs(p - starts[k]), default=0
        )
        group = members.get(near, [])
        if group and (
            near == starts[k]
            or (
                abs(near - starts[k]) <= 1 + slack[k] + slack[group[0]]
                and searches[k] not in searches[group]
            )
        ):
            group.append(k)
        else:
            places.insert(after, starts[k])
            members[starts[k]] = [k]
    sigmas = np.zeros((len(places), len(channels)))
    for row, place in zip(sigmas, places, strict=True):
        group = members[place][::-1]
        row[owners[group]] = found.sigmas[group]
    return found.where(np.array([members[place][0] for place in places], np.intp)), sigmas
