"""Measures a channel's noise from one value to the next, and clips its spikes.

This follows `auto`, except that a steep trend is taken off first. Its steps would otherwise count
as noise, and hide spikes from the running median.
"""

import math
from typing import NamedTuple

import numpy as np

from fpopstream._models.auto.calibration import auto_penalty
from fpopstream._models.auto.noise import CHUNK, LocalNoise
from fpopstream.cengine.engine import AUTO, Floats

from .arrays import prefix_sums, run_lengths, run_starts, sample_indices, unless_ones
from .columns import Column

STEEP_SHARE = 0.85  # of a chunk's differences that have one sign; noise alone never gives this
MIN_STEEP = 4  # differences, to tell a trend from a step
MIN_STAIR = 8  # equal values, so that flicker between two stairs does not count
MIN_STAIRS, ONWARD_SHARE = 10, 0.6  # of the moves between stairs, that repeat the one before
END_SPIKE_SHARE = 0.4  # of the penalty that a spike may cost, so that two at an end are no change


class Signal(NamedTuple):
    """Values `x` at the times `t`, with weights `w` that are the inverses of their variances."""

    x: Floats
    w: Floats
    t: Column


class RawSignal(NamedTuple):
    """A signal that has not been cleaned. Its weights are right only in proportion."""

    x: Column
    w: Floats
    t: Column


class Cleaned(NamedTuple):
    """`drift` is the steep trend, if there is one. `noise` is the typical noise at a weight of 1,
    and `min_noise` the least that the values' resolution allows.
    """

    signal: Signal
    drift: Floats | None
    noise: float
    min_noise: float


def clean(given: RawSignal, min_noise: float) -> Cleaned:
    raw, count = Signal(given.x[:], given.w, given.t), len(given.x)
    if count < 2:
        return Cleaned(raw, None, 1.0, min_noise)
    drift = _steep_trend(raw)
    x = raw.x if drift is None else raw.x - drift
    local = LocalNoise(x, unless_ones(raw.w), min_noise**2)
    variances = local.variances()
    noise = math.sqrt(np.median(local.at_indices(variances, sample_indices(count))))

    max_loss = min(AUTO.OUTLIER_SCALES**2, END_SPIKE_SHARE * auto_penalty(count))
    x = local.series.winsorized(variances, max_loss, np.empty(count))
    weights = local.series.inverse_variances(variances, variances, math.inf, np.empty(count))
    signal = Signal(x if drift is None else x + drift, weights, raw.t)
    return Cleaned(signal, drift, noise, math.sqrt(local.min_variance))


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
    x, count = raw.x, len(raw.x) - 1
    size = count // max(count // CHUNK, 1)
    starts = np.arange(0, count - size + 1, size)
    earlier, later = (x[k : k + len(starts) * size].reshape(-1, size) for k in (0, 1))
    rises, falls = (way.sum(axis=1, dtype=np.uint8) for way in (later > earlier, later < earlier))
    steep = np.maximum(rises, falls) >= max(STEEP_SHARE * size, MIN_STEEP)
    if not steep.any():
        return None
    steps = np.diff(raw.t[:])
    moves, spans = later[steep] - earlier[steep], steps[: later.size].reshape(-1, size)[steep]
    slopes = np.zeros(len(starts))
    slopes[steep] = np.median(moves / np.where(spans > 0, spans, np.inf), axis=1)
    return prefix_sums(np.repeat(slopes, run_lengths(starts, count)) * steps)
