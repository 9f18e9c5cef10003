"""Describes a channel in the data's units: its segments, and its fitted curve."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import AUTO, Floats

from .arrays import Indices, prefix_sums, run_lengths, run_means, sum_by_parts
from .changes import LEVEL, SPREAD, STUCK, Changes
from .channel import Channel
from .columns import IndexColumn, by_parts, counting, repeated, select
from .timeline import Timeline

MAX_DIFFERENCE = 4.0  # noises; a larger one is a spike or a jump, and not part of the spread
MIN_SPREAD_COUNT = 8  # values; a shorter segment takes the noise measured around it
WANDER_GROWTH = 2.0  # of the inflation over one doubling, at which longer means stop improving


class Description(NamedTuple):
    """The first four have an entry for each segment, and the curves one for each value.

    `adjusted` gives the values without their cycle, or a counter's rates.
    """

    levels: Floats
    slopes: Floats
    spreads: Floats
    sigmas: Floats
    noise: float
    cost: float
    fitted: Floats
    cycle: Floats | None
    adjusted: Callable[[], Floats]


def describe(
    channel: Channel, changes: Changes, sigmas: Floats, observed: IndexColumn, timeline: Timeline
) -> Description:
    """`observed` has the indices of the channel's values in `timeline`, which includes the gaps.

    `sigmas` is the size of each change that this channel found itself, and 0 for the others.
    """
    search, units = channel.search, channel.units
    x, w, t = search.cleaned.signal
    starts, used = np.append(0, changes.starts), select(observed, channel.rows)
    firsts = np.searchsorted(channel.rows[:], starts)
    first_ticks, stuck = timeline.ticks[observed[starts]], channel.stuck[starts]
    spreads = _spreads(channel, firsts)
    levels, slopes = _segment_lines(channel, firsts, first_ticks)
    lines = search.baseline.lines.values(t)
    if channel.counts:  # its spikes were counted too, so they are part of its rate
        clipped = _segment_means(search.raw.x[:] - lines, search.raw.w, firsts)
        levels, lines = levels + clipped, lines + np.repeat(clipped, run_lengths(firsts, len(x)))
    stuck &= np.diff(firsts, append=len(x)) == 0
    levels[stuck], slopes[stuck], spreads[stuck] = channel.x[starts[stuck]], 0, 0

    lines += _wander(channel, lines)
    cost = sum_by_parts(lambda part: w[part] * (x[part] - lines[part]) ** 2, len(x))
    lines += channel.swings
    edges = np.append(0, observed[starts[1:]])
    fitted = _through_gaps(channel, lines, used, timeline)
    cycle = search.cycle.at(timeline, fitted) if search.cycle.profiles else None
    jumps = levels[1:] - levels[:-1] - slopes[:-1] * np.diff(first_ticks)
    if channel.wanders:  # so the means of its segments differ wherever they are cut
        jumps[:] = 0
    sigmas = _sigmas(changes, sigmas, jumps, spreads, search.cleaned.noise)

    if channel.counts:
        rates = fitted if cycle is None else fitted + cycle
        fitted, cycle = _totals(channel, rates, cycle, edges, observed[:], timeline)
        spans = timeline.ticks[np.append(edges[1:], len(fitted)) - 1] - first_ticks
        levels, slopes = channel.x[starts], levels + slopes * spans / 2
    else:
        fitted = fitted if cycle is None else fitted + cycle
        frozen, readings = _stuck_readings(channel, observed)
        fitted[frozen] = readings
        if cycle is not None:
            cycle[frozen] = 0
    noise = float(units.size(np.array(search.cleaned.noise)))
    return Description(
        units.level(levels),
        units.size(slopes / timeline.step),
        units.size(spreads),
        sigmas,
        min(max(noise, AUTO.MIN_SIGMA), AUTO.MAX_SIGMA),
        cost,
        by_parts(lambda part: units.level(fitted[part]), fitted),
        None if cycle is None else units.size(cycle),
        partial(_adjusted, channel, observed, timeline),
    )


def _stuck_readings(channel: Channel, observed: IndexColumn) -> tuple[Indices, Floats]:
    rows = np.flatnonzero(channel.stuck)
    return observed[rows], channel.x[rows]


def _adjusted(channel: Channel, observed: IndexColumn, timeline: Timeline) -> Floats:
    x = np.full(len(timeline.ticks), np.nan)
    x[select(observed, channel.rows)[:]] = channel.search.raw.x[:]
    if channel.counts:
        return channel.units.size(x / timeline.step)
    frozen, readings = _stuck_readings(channel, observed)
    x[frozen] = readings
    return by_parts(lambda part: channel.units.level(x[part]), x)


def _segment_means(x: Floats, w: Floats | None, firsts: Indices) -> Floats:
    """A segment with no values takes the next value, or the last. With `w`, this overwrites `x`."""
    filled = firsts < len(x)
    means = np.full(len(firsts), x[-1])
    starts = firsts[filled]
    if w is None:
        means[filled] = np.add.reduceat(x, starts) / np.maximum(run_lengths(starts, len(x)), 1)
    else:
        x *= w
        means[filled] = np.add.reduceat(x, starts) / np.add.reduceat(w, starts)
    return means


def _segment_lines(channel: Channel, firsts: Indices, first_ticks: Floats) -> tuple[Floats, Floats]:
    """Return each segment's first level and slope. One that splits a line keeps that slope."""
    (x, w, t), lines = channel.search.cleaned.signal, channel.search.baseline.lines
    if np.array_equal(firsts, lines.starts):
        return lines.at(first_ticks), lines.slope.copy()
    slopes = _segment_means(np.repeat(lines.slope, run_lengths(lines.starts, len(x))), w, firsts)
    centers = _segment_means(by_parts(t.__getitem__, np.empty(len(t))), w, firsts)
    anchors = lines.values_in(
        t, np.minimum(firsts, len(x) - 1)
    )  # so equal values have an exact mean
    rises = np.repeat(anchors, run_lengths(firsts, len(x)))
    means = anchors + _segment_means(np.subtract(x, rises, out=rises), w, firsts)
    return means - slopes * (centers - first_ticks), slopes


def _spreads(channel: Channel, firsts: Indices) -> Floats:
    """Return each segment's noise from one value to the next, at a weight of 1."""
    search, w = channel.search, channel.search.cleaned.signal.w

    def clipped_squares(part: slice) -> Floats:
        limit = MAX_DIFFERENCE**2 * (search.raw.w[part] / w[part])
        return np.minimum(search.noise_moves(part) ** 2 / 2, limit)

    squares, lengths = by_parts(clipped_squares, np.empty(len(w))), run_lengths(firsts, len(w))
    short = np.repeat(lengths < MIN_SPREAD_COUNT, lengths)
    squares[short] = search.raw.w[short] / w[short]
    variances = _segment_means(squares, None, firsts)
    return np.sqrt(np.maximum(variances, search.cleaned.min_noise**2))


def _sigmas(changes: Changes, own: Floats, jumps: Floats, spreads: Floats, noise: float) -> Floats:
    """Measure the changes that the channel did not find as a jump or a bend of its own."""
    of_spread = np.isin(changes.aspects, (SPREAD, STUCK))
    sizes = np.where(of_spread, np.diff(spreads), jumps * (changes.aspects == LEVEL))
    units = np.where(spreads[:-1] > 0, spreads[:-1], np.where(spreads[1:] > 0, spreads[1:], noise))
    return np.append(0, np.where((own == 0) | of_spread, sizes / units, own))


def _wander(channel: Channel, fit: Floats) -> Floats | float:
    """Return the residuals' moving mean in each segment, at the scale where means agree best."""
    baseline = channel.search.baseline
    by_scale, count = baseline.inflation.by_scale, len(fit)
    growing = np.flatnonzero(by_scale[1:] > WANDER_GROWTH * by_scale[:-1])
    if not channel.wanders or len(growing) == 0:
        return 0.0
    starts, index, reach = baseline.lines.starts, np.arange(count), 2 ** int(growing[0])
    lengths = run_lengths(starts, count)
    lows = np.maximum(index - reach, np.repeat(starts, lengths))
    highs = np.minimum(index + reach + 1, np.repeat(starts + lengths, lengths))
    sums = prefix_sums(channel.search.cleaned.signal.x - fit)
    return np.asarray((sums[highs] - sums[lows]) / (highs - lows))


def _through_gaps(channel: Channel, fit: Floats, used: IndexColumn, timeline: Timeline) -> Floats:
    """Extend a fit to every index, along the line of the last value before it."""
    ticks, lines = timeline.ticks, channel.search.baseline.lines
    if len(used) == len(ticks):
        return fit
    index, places = counting(len(ticks), np.intp), used[:]

    def extended(part: slice) -> Floats:
        last = np.maximum(np.searchsorted(places, index[part], "right") - 1, 0)
        slopes = repeated(lines.slope, lines.starts, last)
        return np.asarray(fit[last] + slopes * (ticks[part] - ticks[places[last]]))

    return by_parts(extended, np.empty(len(ticks)))


def _totals(
    channel: Channel,
    rates: Floats,
    cycle: Floats | None,
    edges: Indices,
    observed: Indices,
    timeline: Timeline,
) -> tuple[Floats, Floats | None]:
    """Add up a counter's fitted rates. Between changes and resets, they have the totals' mean."""
    spans = np.diff(timeline.ticks[:], prepend=timeline.ticks[0])
    totals, starts = np.cumsum(rates * spans), np.union1d(edges, observed[channel.breaks])
    offsets = run_means(channel.x[:] - totals[observed], np.searchsorted(observed, starts))
    totals += np.repeat(offsets, run_lengths(starts, len(totals)))
    if cycle is None:
        return totals, None
    cycle = np.cumsum(cycle * spans)
    return totals, cycle - cycle.mean()
