"""Measures a channel's noise from one value to the next, and clips its spikes.

This follows `auto`, except that a steep trend is taken off first. Its steps would otherwise count
as noise, and hide spikes from the running median.
"""

import math
from typing import NamedTuple

import numpy as np

from fpopstream._models.auto.calibration import SHORT_SERIES, SHORT_WINDOW, auto_penalty
from fpopstream._models.auto.noise import CHUNK, local_variance, rounding_variance, running_median
from fpopstream.cengine.engine import AUTO, Floats

from .arrays import prefix_sums, run_lengths, run_starts, sample

STEEP_SHARE = 0.85  # of a chunk's differences that have one sign; noise alone never gives this
MIN_STEEP = 4  # differences, to tell a trend from a step
MIN_STAIR = 8  # equal values, so that flicker between two stairs does not count
MIN_STAIRS, ONWARD_SHARE = 10, 0.6  # of the moves between stairs, that repeat the one before
END_SPIKE_SHARE = 0.4  # of the penalty that a spike may cost, so that two at an end are no change


class Signal(NamedTuple):
    """Values `x` at the times `t`, with weights `w` that are the inverses of their variances."""

    x: Floats
    w: Floats
    t: Floats


class Cleaned(NamedTuple):
    """`drift` is the steep trend, if there is one. `noise` is the typical noise at a weight of 1,
    and `min_noise` the least that the values' resolution allows.
    """

    signal: Signal
    drift: Floats | None
    noise: float
    min_noise: float


def clean(raw: Signal, min_noise: float) -> Cleaned:
    """The weights of `raw` need only be right in proportion to their neighbours'."""
    count = len(raw.x)
    if count < 2:
        return Cleaned(raw, None, 1.0, min_noise)
    drift = _steep_trend(raw)
    x = raw.x if drift is None else raw.x - drift
    min_variance = max(min_noise**2, rounding_variance(x))
    given = 1 / raw.w
    squares = np.diff(x) ** 2 / (given[1:] + given[:-1])
    variance = local_variance(squares, min_variance)
    noise = math.sqrt(np.median(sample(variance)))

    median = running_median(x, SHORT_WINDOW if count < SHORT_SERIES else AUTO.MEDIAN_WINDOW)
    max_loss = min(AUTO.OUTLIER_SCALES**2, END_SPIKE_SHARE * auto_penalty(count))
    band = np.sqrt(max_loss * variance * given)
    x = np.minimum(np.maximum(x, median - band), median + band)

    surge = np.append(running_median(squares, SHORT_WINDOW), 0) - AUTO.SURGE_RATIO * variance
    np.maximum(variance, surge, out=variance)
    variance *= given
    weights = np.clip(1 / variance, AUTO.MIN_WEIGHT, AUTO.MAX_WEIGHT)
    signal = Signal(x if drift is None else x + drift, weights, raw.t)
    return Cleaned(signal, drift, noise, math.sqrt(min_variance))


def staircase_noise(x: Floats, step: float) -> float:
    """Return the long-run noise of a slow trend that is rounded to `step`, or 0 if `x` is not one.

    Rounding errs the same way for a whole stair, so the error counts as often as a stair is long.
    """
    if np.count_nonzero(x[1:] != x[:-1]) > len(x) / 2:
        return 0.0
    starts = run_starts(x)
    lengths = run_lengths(starts, len(x))
    stairs = starts[lengths >= MIN_STAIR]
    stairs = stairs[run_starts(x[stairs])] if len(stairs) else stairs
    moves = np.round(np.diff(x[stairs]) / step)
    onward = (np.abs(moves[1:]) == 1) & (moves[1:] == moves[:-1])
    if np.count_nonzero(onward) < max(MIN_STAIRS, ONWARD_SHARE * len(onward)):
        return 0.0
    return step * math.sqrt(np.mean(np.diff(stairs)[1:][onward]) / 12)


def _steep_trend(raw: Signal) -> Floats | None:
    """Return a path that has the median slope of each chunk which nearly always moves one way."""
    moves = np.diff(raw.x)
    size = len(moves) // max(len(moves) // CHUNK, 1)
    starts = np.arange(0, len(moves) - size + 1, size)
    chunks = moves[: len(starts) * size].reshape(-1, size)
    one_way = np.maximum((chunks > 0).sum(axis=1), (chunks < 0).sum(axis=1))
    steep = one_way >= max(STEEP_SHARE * size, MIN_STEEP)
    if not steep.any():
        return None
    steps = np.diff(raw.t)
    spans = steps[: chunks.size].reshape(-1, size)[steep]
    slopes = np.zeros(len(starts))
    slopes[steep] = np.median(chunks[steep] / np.where(spans > 0, spans, np.inf), axis=1)
    return prefix_sums(np.repeat(slopes, run_lengths(starts, len(moves))) * steps)
