"""Judges the changes of a short series, which shows too little of what is usual for it.

A change that explains a major share of such a series is kept on that ground alone. The others must
together describe the series better than correlated noise does.
"""

import math

import numpy as np

from fpopstream._models.auto.calibration import auto_penalty
from fpopstream._models.linear import Linear
from fpopstream._models.mean import Mean
from fpopstream.cengine.engine import Floats

from .baseline import Baseline, exact_starts
from .cleaning import Signal
from .contrast import Residuals, weight_sums_of
from .lines import SLOPE_PRICE, Lines, change_gains, fit_lines, merge, simplify

SHORT_SERIES = 1000  # values
MIN_VALUES = 4  # for two lines
MAJOR_SHARE = 0.1  # of the series' variance
MIN_SPACING = 25  # values for each change; with fewer, changes are what the series is made of
MIN_CROWD = 4  # changes, for that to apply
CORRELATED = 0.3  # the correlation of neighbouring residuals, above which segments are not plateaus
MAX_CORRELATION = 0.5  # that is allowed for; more would hide the major changes of a wander
MAX_PRICE = 1e100  # the engine's limit


def reconsider(signal: Signal, found: Baseline, penalty: float) -> Baseline:
    count, verified = len(signal.x), found.lines.starts
    if not MIN_VALUES <= count < SHORT_SERIES:
        return found
    even = signal._replace(w=np.full(count, 1 / np.mean(1 / signal.w)))
    major, price = _major_changes(even, penalty)
    lines = merge(fit_lines(even, np.union1d(major.starts, verified)), price, verified)

    cost, correlation = _correlated_cost(signal, lines, penalty)
    is_crowded = len(verified) > max(count / MIN_SPACING, MIN_CROWD) and correlation > CORRELATED
    if is_crowded or _correlated_cost(signal, major, penalty)[0] < cost:
        lines = major
    if np.array_equal(lines.starts, verified):
        return found
    evidence = change_gains(lines, price) * penalty / (price or 1)
    return _described(signal, lines, evidence, found, penalty)


def _major_changes(even: Signal, penalty: float) -> tuple[Lines, float]:
    """Return the lines between the major changes, and the price that each change has paid."""
    x, w, t = even
    total = float(np.sum(w * (x - x.mean()) ** 2))
    price = min(penalty * max(MAJOR_SHARE * total / auto_penalty(len(x)), 1), MAX_PRICE)
    proposals = [exact_starts(kind(sigma=1, penalty=price), x, w) for kind in (Mean, Linear)]
    lines = simplify(even, np.union1d(*proposals), price)
    # Correlated noise alone can make a change that explains much of a very short series.
    variance = float(np.mean(w * (x - lines.priced(penalty).values(t)) ** 2))
    rho = min(_correlated_cost(even, lines, penalty)[1], MAX_CORRELATION)
    price = max(price, penalty * variance * (1 + rho) / (1 - rho))
    return merge(lines, price), price


def _correlated_cost(signal: Signal, lines: Lines, penalty: float) -> tuple[float, float]:
    """Return the cost of lines with AR(1) noise that has Laplace steps, and its correlation."""
    lines = lines.priced(penalty)
    residuals, scale = signal.x - lines.values(signal.t), np.sqrt(signal.w[1:])
    now, previous = residuals[1:] * scale, residuals[:-1] * scale
    correlation = max(float(np.sum(now * previous) / (np.sum(previous**2) + 1)), 0)
    size = max(float(np.mean(np.abs(now - correlation * previous))), 1e-3)
    count = len(lines.starts) + SLOPE_PRICE * int(np.count_nonzero(lines.slope))
    return 2 * len(now) * math.log(size) + penalty * count, correlation


def _described(
    signal: Signal, lines: Lines, evidence: Floats, found: Baseline, penalty: float
) -> Baseline:
    """A change is a bend if its lines part by more than they jump. Verified ones stay as found."""
    flat = lines.priced(penalty).slope == 0
    lines = fit_lines(signal, lines.starts).flattened(flat)
    residuals = Residuals(signal, lines, weight_sums_of(signal))
    jumps, lengths = residuals.line_gaps(), residuals.lengths
    parting = np.abs(np.diff(lines.slope)) * np.minimum(lengths[:-1], lengths[1:]) / 2
    is_bend = parting > np.abs(jumps)
    _, here, there = np.intersect1d(lines.starts[1:], found.lines.starts[1:], return_indices=True)
    is_bend[here] = False
    starts = lines.starts.copy()
    for k in np.flatnonzero(is_bend) + 1:
        part = slice(starts[k - 1], np.append(starts, len(signal.x))[k + 1])
        corner = _best_corner(signal.x[part], signal.t[part])
        starts[k] = part.start + corner if corner else starts[k]
    evidence[here], is_bend[here] = found.evidence[there], found.is_bend[there]
    jumps[here] = found.jumps[there]
    lines = fit_lines(signal, starts).flattened(flat)
    return Baseline(lines, evidence, is_bend, jumps, found.inflation)


def _best_corner(x: Floats, t: Floats) -> int:
    """Return where two lines that meet fit best, or 0 if no corner helps."""
    if len(x) < MIN_VALUES:
        return 0
    columns = np.vstack([x, np.maximum(t - t[1:-1, None], 0)])
    columns -= columns.mean(axis=1, keepdims=True)
    ages = t - t.mean()
    columns -= np.outer(columns @ ages / (ages @ ages or 1), ages)
    gains = (columns[1:] @ columns[0]) ** 2 / (np.sum(columns[1:] ** 2, axis=1) + 1e-9)
    return 1 + int(np.argmax(gains)) if gains.any() else 0
