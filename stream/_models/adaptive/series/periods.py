"""Finds the periods that a channel may have, and tests whether it repeats with one."""

import math
from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats

from .arrays import (
    Indices,
    binned_sums,
    prefix_sums,
    run_lengths,
    run_starts,
    sample,
    typical_move,
    typical_size,
)
from .columns import Column, parts_of
from .spectrum import MAX_GRID_RATIO, MIN_BAND, fast_size, find_peaks, on_grid, power_spectrum
from .timeline import AxisName, Timeline

DAY = 86_400.0
CALENDAR = (DAY / 24, DAY, 7 * DAY)
MIN_CYCLES = 2.8
PEAK_MARGIN = 4.0  # noise makes a peak in about one spectrum in e to this power
MAX_HARMONIC = 64  # the highest harmonic that the strongest peak may be
MAX_REPEAT_BINS, MIN_REPEAT_BINS = 256, 6
MAX_CELLS = 2**17  # in the test for repeats; more add time and no power
FOLD_BINS, FOLD_HARMONICS = 4096, 256  # the first is a power of 2, so that a mask gives the bin
PARAMETER_PRICE, MIN_WHOLE_SCORE = 3.0, 6.0  # as twice a log-likelihood; they only shortlist
SNAP_ENERGY = 12.0  # in noise variances; a whole number of steps that fits within this is taken


class Period(NamedTuple):
    """`length` is along the timeline's axis of that name."""

    length: float
    axis: AxisName

    def turns(self, timeline: Timeline) -> Floats:
        """Return the number of cycles at each time. The fraction is the phase."""
        return np.asarray(getattr(timeline, self.axis)[:] / self.length)

    def steps(self, timeline: Timeline) -> float:
        """Return the length in usual steps between observations."""
        return self.length / timeline.step if self.axis == "local" else self.length

    def size(self, timeline: Timeline) -> float:
        """Return about how many of the timeline's values one cycle has."""
        return self.steps(timeline) / timeline.spacing


def fold(turns: Floats, bin_count: int) -> tuple[Indices, Indices]:
    """Return each value's cycle, counting only those that have values, and its bin of phase."""
    # Regular times fall on the edges of bins, where rounding must not decide.
    places = np.floor(turns * bin_count + 0.01).astype(np.intp)
    cycles = places // bin_count  # several times faster than divmod
    starts, bins = run_starts(cycles), places - cycles * bin_count
    return np.repeat(np.arange(len(starts)), run_lengths(starts, len(turns))), bins


def moving_mean(x: Floats, width: int) -> Floats:
    """The window is centred, except near the ends, where it keeps its width."""
    width = min(max(width, 1), len(x))
    sums = prefix_sums(x)
    means = (sums[width:] - sums[:-width]) / width
    return np.pad(means, (width // 2, (width - 1) // 2), "edge")


def repeat_score(x: Column, timeline: Timeline, period: Period) -> float:
    """Return by how many standard errors each cycle predicts the next, at the best resolution.

    It correlates the differences between the means of bins. In those a step is one outlier, a
    trend is a constant, and a wander is independent noise.
    """
    steps = period.size(timeline)
    if steps < 2 or len(x) < MIN_CYCLES * steps:
        return 0.0
    bin_count = round(steps) if steps < 2 * MIN_REPEAT_BINS else 2 ** int(math.log2(steps))
    bin_count = min(bin_count, MAX_REPEAT_BINS)
    while len(x) / steps * bin_count > MAX_CELLS and bin_count >= 2 * MIN_REPEAT_BINS:
        bin_count //= 2
    if (cells := _cell_sums(x, getattr(timeline, period.axis), period.length, bin_count)) is None:
        return 0.0
    sums, counts = cells
    score = _lag_score(sums, counts, bin_count)
    while bin_count >= 2 * MIN_REPEAT_BINS:
        sums, counts, bin_count = sums[::2] + sums[1::2], counts[::2] + counts[1::2], bin_count // 2
        score = max(score, _lag_score(sums, counts, bin_count))
    return score


def _cell_sums(
    x: Column, t: Column, length: float, bin_count: int
) -> tuple[Floats, Indices] | None:
    """Return the sum and the count in each bin of each cycle, or None if nearly all are empty."""
    found, cycle_count = [], 1
    for part in parts_of(len(x)):
        # The value before the part shows whether a new cycle starts with it.
        overlap = min(part.start, 1)
        cycles, bins = fold(t[part.start - overlap : part.stop] / length, bin_count)
        first, cycle_count = (cycle_count - 1) * bin_count, cycle_count + int(cycles[-1])
        if cycle_count * bin_count > MAX_GRID_RATIO * len(x):
            return None
        cells = (cycles * bin_count + bins)[overlap:]
        found.append((first, binned_sums(cells, x[part]), np.bincount(cells)))
    sums, counts = np.zeros(cycle_count * bin_count), np.zeros(cycle_count * bin_count, np.intp)
    for first, some_sums, some_counts in found:
        sums[first : first + len(some_sums)] += some_sums
        counts[first : first + len(some_sums)] += some_counts
    return sums, counts


def _lag_score(sums: Floats, counts: Indices, lag: int) -> float:
    known = (counts[1:] > 0) & (counts[:-1] > 0)
    pairs = np.count_nonzero(known[lag:] & known[:-lag])
    if pairs < max(lag, 8):
        return 0.0
    moves = np.diff(sums / np.maximum(counts, 1))
    moves = np.where(known, moves - np.median(sample(moves[known])), 0)
    # What happens once in every cycle is not an outlier.
    limit = max(4 * typical_size(moves), float(np.quantile(np.abs(sample(moves)), 1 - 0.5 / lag)))
    moves = np.clip(moves, -limit, limit)
    fast = np.where(known, moves - moving_mean(moves, lag), 0)
    total = np.sum(moves**2) / np.count_nonzero(known)
    correlation = np.sum(fast[lag:] * fast[:-lag]) / pairs / total if total else 0.0
    # Neighbouring differences of independent noise are correlated, which widens the error by this.
    return math.atanh(min(max(correlation, 0), 0.999)) * math.sqrt(pairs / 1.5)


def spectral_periods(x: Column, timeline: Timeline, low: float, high: float) -> list[Period]:
    """Return the period of the strongest peak from `low` to `high` steps, and the multiples of it
    that have peaks at most of their lower harmonics.
    """
    along_time = timeline.ticks[-1] - timeline.ticks[0] < MAX_GRID_RATIO * len(x) * timeline.spacing
    axis: AxisName = "ticks" if along_time else "indices"
    block = max(int(low) // 16, int(timeline.spacing))
    grid = on_grid(x, getattr(timeline, axis), block)
    if grid is None:
        return []
    size = fast_size(len(grid) * (2 if len(grid) < MAX_CELLS else 1))
    power, span = power_spectrum(grid, size), size * block
    first = math.ceil(max(span / high, MIN_CYCLES * size / len(grid)))
    last = min(int(span / low), len(power) - 1)
    if first > last:
        return []
    peaks = find_peaks(power, math.log(len(grid)) + PEAK_MARGIN)
    peaks = peaks[(first <= peaks) & (peaks <= last)]
    if len(peaks) == 0:
        if first > 4 * MIN_BAND:
            return []
        # Few cycles leave too few frequencies between their harmonics to show the background.
        peaks = np.arange(first, min(last + 1, 4 * MIN_BAND))
        return [Period(span / float(peaks[np.argmax(power[peaks] * peaks)]), axis)]
    top = int(peaks[np.argmax(power[peaks])])
    is_peak = np.zeros(len(power) + 1, bool)
    is_peak[peaks] = True
    multiples = [1]
    for multiple in range(2, min(MAX_HARMONIC, top // first) + 1):
        lower = np.arange(1, multiple) * top // multiple
        seen = is_peak[lower] | is_peak[lower + 1]
        if seen[0] and seen.mean() > 0.5:
            multiples.append(multiple)
    return [Period(multiple * span / top, axis) for multiple in sorted({1, *multiples[-2:]})]


def clipped_moves(x: Floats) -> Floats:
    """Return the differences about their mean, with those of steps and spikes clipped."""
    moves = np.diff(x)
    moves -= np.median(moves)
    limit = max(3 * typical_size(moves), float(np.quantile(np.abs(moves), 0.8)))
    moves = np.clip(moves, -limit, limit)
    return np.asarray(moves - moves.mean())


def whole_periods(x: Floats, timeline: Timeline) -> list[Period]:
    """Return the whole number of steps, if any, that best explains a brief series' differences.

    Such a series has too few values for a spectrum, or for the test of repeats. Each period is
    tried as a sine and as a mean for each phase.
    """
    moves = clipped_moves(x)
    ticks, total = np.round(timeline.ticks[1:]), float(moves @ moves)
    scores = {}
    for steps in range(2, int(len(x) / MIN_CYCLES) + 1) if total else ():
        phases = (ticks % steps).astype(np.intp)
        sums = binned_sums(phases, moves, steps)
        free = np.sum(sums**2 / np.maximum(np.bincount(phases, minlength=steps), 1))
        sine = min(2 * abs(np.fft.rfft(sums)[1]) ** 2 / len(moves), free)
        scores[steps] = max(
            -len(moves) * math.log(max(1 - explained / total, 1e-6)) - PARAMETER_PRICE * count
            for explained, count in ((sine, 2), (free, steps - 1))
        )
    best = max(scores, key=scores.__getitem__, default=0)
    return [Period(float(best), "ticks")] if best and scores[best] >= MIN_WHOLE_SCORE else []


def refine_period(x: Floats, timeline: Timeline, period: Period) -> Period:
    """Return the nearby period at which `x`, which has no level, folds to the strongest profile."""
    t = getattr(timeline, period.axis)[:]
    t, span = t - t[0], float(t[-1] - t[0])
    limit = max(
        6 * typical_size(x),
        float(np.quantile(np.abs(sample(x)), 1 - 0.5 / max(period.size(timeline), 1))),
    )
    x = np.clip(x, -limit, limit)
    noise = min(typical_move(x), typical_size(x) * 1.5) ** 2
    harmonics = min(max(int(period.size(timeline) / 2), 1), FOLD_HARMONICS)

    def energy(cycles: float, count: int) -> float:
        bins = (t * (cycles / span * FOLD_BINS)).astype(np.intp) & (FOLD_BINS - 1)
        spectrum = np.fft.rfft(np.bincount(bins, x, FOLD_BINS))[1 : count + 1]
        return float(np.sum(np.maximum(2 * np.abs(spectrum) ** 2 / len(x) - 4 * noise, 0)))

    # The peak of harmonic h is 1 / h cycles wide, so each finer grid can use more harmonics.
    cycles = span / period.length
    for stride in 0.25 / 3.0 ** np.arange(7):
        count = min(harmonics, round(0.5 / stride))
        trials = cycles + stride * np.array([0, -1, 1, -2, 2])
        cycles = float(max(trials, key=lambda trial: energy(trial, count)))
    whole = max(round(span / cycles), 2)
    # Few cycles bias the peak, so a drift of under a hundredth of a cycle in all is no evidence.
    lost = energy(cycles, harmonics) - energy(span / whole, harmonics)
    snaps = abs(span / whole - cycles) < 0.5 and lost <= SNAP_ENERGY * noise
    snaps = snaps or abs(span / whole - cycles) < 0.01
    return Period(float(whole) if snaps else max(span / cycles, 2), period.axis)
