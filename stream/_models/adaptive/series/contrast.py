"""Says how unusual each change is for its feed, at the time scale that shows it best.

The Allan variance A(b) is half the mean squared difference between the means of adjacent blocks of
b values. It is measured on the residuals, within segments. Here it is kept as the inflation
b A(b) / variance, which is 1 at every scale for independent noise, levels off for correlated noise,
and grows as b² for a random walk.

A jump is the difference between the means of m and m' >= m values on its two sides. Its variance is
about 2 A(m') plus the sum of A(b) / 2 over b = m, 2m, … below m'. A bend is the difference between
two slopes, each taken from two adjacent blocks. A change's evidence is its squared size over that
variance, at the best scale.
"""

import math
from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats

from .arrays import Indices, enumerate_runs, prefix_sums, run_argmax, run_lengths
from .cleaning import Signal
from .columns import PrefixSums
from .lines import Lines

MAX_PAIRS = 4096  # of blocks at one scale; they measure it to about 3%
PRIOR_PAIRS = 4  # the weight of what the shorter scales predict, in pairs of blocks
CHANCE_ERRORS = 2.5  # standard errors by which the inflation must grow for that to be believed
# Steps too small to be proposed raise the long scales a little. Growth there must reach this ratio
# to be believed, or the weakest real steps would go, and take the next weakest with them.
MIN_GROWTH, LONG_SCALE = 1.5, 16
WALK_GROWTH, CURVE_GROWTH = 4.0, 8.0  # of the inflation at each doubling, for a walk and a curve
CURVE_SHARE = 0.4  # of a bend that the segments' own curvature may explain; on a parabola it is 1
MAX_SQUARE = 12.0  # times the median square, which lowers a Gaussian's mean square by only 4%
TAIL_PAIRS, TAIL_SHARE, TAIL_SQUARE = 1000, 0.005, 7.9  # a Gaussian square exceeds 7.9 that often
WALK_INFLATION = 10.0  # from single values to blocks of 8; a pure random walk has 43
TAIL_POWER = 2  # the penalty stands for a far rarer tail than is measured, about its square
MIN_WEIGHT_SHARE = 1e-14  # of the total; a difference of prefix sums cannot resolve less


class Inflation(NamedTuple):
    """The inflation at the scales 1, 2, 4, …, and the further factor for heavy tails."""

    by_scale: Floats
    tails: Floats

    def at(self, sizes: Floats | Indices) -> Floats:
        doublings = np.log2(np.maximum(sizes, 1))
        return np.exp(np.interp(doublings, np.arange(len(self.by_scale)), np.log(self.by_scale)))

    def is_white(self) -> bool:
        """Return whether the noise is nearly independent and Gaussian."""
        return bool(self.at(np.array(LONG_SCALE)) * self.tails.max() < MIN_GROWTH)

    def is_walk(self) -> bool:
        return bool(self.at(np.array(8)) > WALK_INFLATION * self.by_scale[0])

    def tail(self, scales: Indices) -> Floats:
        return self.tails[np.log2(scales).astype(np.intp)]

    def between(self, a: Indices, b: Indices) -> Floats:
        """Return the inflation of a difference between the means of `a` and of `b` values."""
        short, long = np.minimum(a, b), np.maximum(a, b)
        scales = 2.0 ** np.arange(len(self.by_scale))
        # Interpolating in 1 / b makes the sum exact for independent noise.
        sums = prefix_sums(self.by_scale / scales / 2)[:-1]
        extra = np.interp(-1 / long, -1 / scales, sums) - np.interp(-1 / short, -1 / scales, sums)
        return np.asarray((extra + 2 * self.at(long) / long) / (1 / short + 1 / long))


class Jumps(NamedTuple):
    """For each change: its evidence as a jump, and at its best scale, the size of the jump, that
    scale, and the mean residuals before and after.
    """

    evidence: Floats
    size: Floats
    scale: Indices
    before: Floats
    after: Floats


def _usual_square(squares: Floats, least: float) -> float:
    """Return a mean that the few pairs which span a dropped step do not raise by much."""
    if len(squares) == 0:
        return 0.0
    median = np.partition(squares, len(squares) // 2)[len(squares) // 2]
    return float(np.minimum(squares, MAX_SQUARE * max(median, least)).mean())


def _chance_ratio(pairs: float) -> float:
    """Return how far a mean of that many squares seldom exceeds its expectation.

    Its cube root is nearly Gaussian.
    """
    variance = 2 / 9 / max(pairs, 1)
    return (1 - variance + CHANCE_ERRORS * math.sqrt(variance)) ** 3


def weight_sums_of(signal: Signal) -> PrefixSums:
    return PrefixSums(len(signal.w), signal.w.__getitem__)


class Residuals:
    """What some lines leave unexplained, with the mean of any stretch of it at hand."""

    def __init__(self, signal: Signal, lines: Lines, weight_sums: PrefixSums) -> None:
        self.t, self.lines, self.weight_sums = signal.t, lines, weight_sums
        self.lengths = run_lengths(lines.starts, len(signal.x))
        self.sums = PrefixSums(
            len(signal.x), lambda rows: signal.w[rows] * lines.residuals_in(signal, rows)
        )

    def means(self, starts: Indices, ends: Indices) -> tuple[Floats, Floats]:
        """Return the means of some stretches, and their variances if the noise is independent."""
        totals = self.weight_sums[ends]
        weights = totals - self.weight_sums[starts]
        resolved = weights > MIN_WEIGHT_SHARE * totals
        variances = 1 / np.where(resolved, weights, 1e-200)
        return np.where(resolved, self.sums[ends] - self.sums[starts], 0) * variances, variances

    def inflation(self) -> Inflation:
        """Measure each scale, and lean on the shorter ones where there are few pairs of blocks."""
        squares, pair_counts = self._measure_scales()
        by_scale, growth = [max(_usual_square(squares[0], 1), 1.0)], 1.0
        for some, pairs in zip(squares[1:], pair_counts[1:], strict=True):
            seen = _usual_square(some, by_scale[-1]) / by_scale[-1]
            expected = min(growth**2, max(growth, WALK_GROWTH))
            least = MIN_GROWTH if 2 ** len(by_scale) >= LONG_SCALE else 1
            if growth > 1 or seen > max(_chance_ratio(pairs), least):
                growth = max((pairs * seen + PRIOR_PAIRS * expected) / (pairs + PRIOR_PAIRS), 1)
            by_scale.append(by_scale[-1] * growth)
            growth = min(growth, CURVE_GROWTH)
        tails = np.ones(len(by_scale))
        for k, pairs in enumerate(pair_counts):
            if pairs >= TAIL_PAIRS:
                tail = np.quantile(squares[k], 1 - TAIL_SHARE) / TAIL_SQUARE / by_scale[k]
                tails[k:] = max(tail, 1) ** TAIL_POWER
        return Inflation(np.array(by_scale), tails)

    def _measure_scales(self) -> tuple[list[Floats], list[float]]:
        """Return each scale's standardised squares, and about how many are independent."""
        count, starts = len(self.t), self.lines.starts
        scales = 2 ** np.arange(count.bit_length() + 1)
        strides = np.maximum(np.maximum(scales // 2, count // MAX_PAIRS | 1), 1)
        levels, places, _ = enumerate_runs(np.maximum((count - 2 * scales) // strides + 1, 0))
        sizes, firsts = scales[levels], places * strides[levels]
        segments = np.searchsorted(starts, firsts, "right") - 1
        # A fitted slope absorbs the difference between the halves of its segment.
        longest = self.lengths // np.where(self.lines.slope == 0, 2, 4)
        ends = starts + self.lengths
        inside = (firsts + 2 * sizes <= ends[segments]) & (sizes <= longest[segments])
        levels, sizes, firsts = levels[inside], sizes[inside], firsts[inside]
        rises, variances = self._rises(firsts, sizes)
        pairs = np.bincount(levels, minlength=len(scales))
        squares = np.split(rises**2 / variances, np.cumsum(pairs)[:-1])
        return squares, (pairs * np.minimum(strides / scales, 1)).tolist()

    def _rises(self, firsts: Indices, sizes: Indices) -> tuple[Floats, Floats]:
        """Return the differences between adjacent blocks, and their variances."""
        early, early_variance = self.means(firsts, firsts + sizes)
        late, late_variance = self.means(firsts + sizes, firsts + 2 * sizes)
        return late - early, early_variance + late_variance

    def _scales(self) -> tuple[Indices, Indices, Indices]:
        """List the scales that fit beside each change: its number, the scale, each list's start."""
        longer = np.maximum(self.lengths[:-1], self.lengths[1:])
        changes, doublings, firsts = enumerate_runs(np.ceil(np.log2(longer)).astype(np.intp) + 1)
        return changes, 2**doublings, firsts

    def jumps(self, inflation: Inflation) -> Jumps:
        changes, scales, firsts = self._scales()
        at = self.lines.starts[changes + 1]
        left, right = (np.minimum(scales, self.lengths[changes + side]) for side in (0, 1))
        before, before_variance = self.means(at - left, at)
        after, after_variance = self.means(at, at + right)
        sizes = self.line_gaps()[changes] + after - before
        evidence = sizes**2 / (before_variance + after_variance) / inflation.between(left, right)
        evidence /= inflation.tail(scales)
        # Where two lines soon meet, a bend that is slightly misplaced looks like a jump.
        spans = self.t[at + right - 1] - self.t[at - left]
        partings = np.abs(np.diff(self.lines.slope))[changes] * spans
        evidence[(scales > 1) & (partings > np.abs(sizes))] = 0
        best = run_argmax(evidence, firsts)
        return Jumps(evidence[best], sizes[best], scales[best], before[best], after[best])

    def line_gaps(self) -> Floats:
        """Return the least gap between the lines at each change; they may meet between values."""
        before, after = self.lines.select(slice(-1)), self.lines.select(slice(1, None))
        early, late = (
            after.at(t) - before.at(t) for t in (self.t[after.starts - 1], self.t[after.starts])
        )
        return np.asarray(np.clip(0, np.minimum(early, late), np.maximum(early, late)))

    def bends(self, inflation: Inflation) -> Floats:
        """Return each change's evidence as a bend, which is 0 where two lines follow one curve."""
        slopes = self.lines.slope
        possible = (slopes[:-1] != slopes[1:]) & (self.lengths[:-1] > 1) & (self.lengths[1:] > 1)
        evidence = np.zeros(len(possible))
        if not possible.any():
            return evidence
        changes, scales, _ = self._scales()
        changes, scales = changes[possible[changes]], scales[possible[changes]]
        at = self.lines.starts[changes + 1]
        left, right = (np.minimum(scales, self.lengths[changes + side] // 2) for side in (0, 1))
        before, before_variance = self._slopes(at - 2 * left, left, inflation)
        after, after_variance = self._slopes(at, right, inflation)
        sizes = np.diff(slopes)[changes] + after - before
        variances = (before_variance + after_variance) * inflation.tail(scales)
        np.maximum.at(evidence, changes, sizes**2 / variances)
        curves, turns = self._curvature(inflation), np.diff(slopes)
        return np.where((curves[:-1] + curves[1:]) * turns > CURVE_SHARE * turns**2, 0, evidence)

    def _curvature(self, inflation: Inflation) -> Floats:
        """Return by how much each segment's slope grows from its first half to its second."""
        long = self.lengths >= 4
        starts, lengths = self.lines.starts[long], self.lengths[long]
        quarters, curves = lengths // 4, np.zeros(len(long))
        early, _ = self._slopes(starts, quarters, inflation)
        late, _ = self._slopes(starts + lengths - 2 * quarters, quarters, inflation)
        curves[long] = late - early
        return curves

    def _slopes(
        self, firsts: Indices, sizes: Indices, inflation: Inflation
    ) -> tuple[Floats, Floats]:
        rises, variances = self._rises(firsts, sizes)
        t, middles = self.t, firsts + sizes
        runs = (t[middles] + t[middles + sizes - 1] - t[firsts] - t[middles - 1]) / 2
        runs = np.maximum(runs, 1e-9)  # for times that repeat
        return rises / runs, variances * inflation.at(sizes) / runs**2
