"""Finds the jumps and bends of a channel that has no cycle.

1. The exact `mean` search proposes changes as if the noise were independent.
2. They are merged into flat and sloped segments.
3. Those that are not unusual at any time scale are dropped, weakest first. Each one that goes adds
   to what the residuals show as usual, so a wander loses all of them, and real steps lose none.
"""

from typing import NamedTuple

import numpy as np

from fpopstream._models.auto.noise import CHUNK
from fpopstream._models.base import BaseModel
from fpopstream._models.mean import Mean
from fpopstream.cengine.engine import Floats

from .arrays import Flags, Indices, run_lengths
from .cleaning import Cleaned, Signal
from .columns import Column
from .contrast import Inflation, Jumps, Residuals, weight_sums_of
from .lines import (
    SLOPE_PRICE,
    Lines,
    best_boundaries,
    fit_lines,
    simplify,
    weakest,
    without,
)

MIN_STEPS, STEPPED_SHARE = 40, 0.4  # verified segments, and their share of the proposed
ROUNDING = 8  # steps of rounding in the least noise
MAX_TRANSITION, TRANSITION_SHARE = 64, 0.2  # values, and of the shorter segment beside it


class Baseline(NamedTuple):
    """The lines, and for each change its evidence, whether it is a bend, and its jump."""

    lines: Lines
    evidence: Floats
    is_bend: Flags
    jumps: Floats
    inflation: Inflation


def exact_starts(model: BaseModel, x: Floats, weights: Floats | None) -> Indices:
    return model._search(np.ascontiguousarray(x), weights).starts


def propose(cleaned: Cleaned, penalty: float) -> Lines:
    """Return the segments that would be best if the noise were independent."""
    signal, drift = cleaned.signal, cleaned.drift
    x = signal.x
    if drift is not None:
        # What is left may be a smooth curve far below the noise, on which the search cannot prune.
        x, grid = x - drift, cleaned.min_noise / ROUNDING
        x = np.round((x - x[0]) / grid) * grid
    starts = exact_starts(Mean(sigma=1, penalty=penalty), x, signal.w)
    if drift is not None:  # which hides its own bends from the search
        chunks = np.arange(1, len(x), CHUNK // 2)
        starts = np.union1d(starts, chunks[drift[chunks] != drift[chunks - 1]])
    return simplify(signal, starts, penalty)


def verify(signal: Signal, proposed: Lines, penalty: float) -> Baseline:
    """Keep the proposed changes that are unusual at some time scale."""
    weight_sums = weight_sums_of(signal)
    residuals = Residuals(signal, proposed.priced(penalty), weight_sums)
    first = residuals.inflation()
    verdict = _drop_usual(signal, proposed, residuals, first, penalty, remeasure=True)
    kept = len(verdict.lines.starts)
    # If many proposals hold and leave independent noise, the feed moves in steps. The smaller ones
    # are then real too, and were only taken for a wander.
    is_stepped = max(MIN_STEPS, STEPPED_SHARE * len(proposed.starts)) <= kept < len(proposed.starts)
    if is_stepped and first.is_white():
        verdict = _drop_usual(signal, proposed, residuals, first, penalty, remeasure=False)

    lines, jumps, evidence, inflation = verdict
    is_bend = jumps.evidence < penalty
    if 1 < len(lines.starts) < len(proposed.starts) or is_bend.any():
        lines = _placed(signal, lines, jumps, is_bend, penalty * inflation.by_scale[0])
    found = Baseline(lines, evidence, is_bend, jumps.size, inflation)
    return _with_abrupt_transitions(signal, found)


class _Verdict(NamedTuple):
    lines: Lines
    jumps: Jumps
    evidence: Floats
    inflation: Inflation


def _drop_usual(
    signal: Signal,
    lines: Lines,
    residuals: Residuals,
    first: Inflation,
    penalty: float,
    remeasure: bool,
) -> _Verdict:
    """Drop the weakest changes until all pass. `residuals` and `first` are those of `lines`."""
    inflation = first
    while True:
        jumps = residuals.jumps(inflation)
        evidence = np.maximum(jumps.evidence, residuals.bends(inflation))
        if len(failed := weakest(evidence, penalty)) == 0:
            is_whole = len(lines.starts) == 1  # so no evidence rests on its slope
            lines = _significant(signal, lines, inflation, penalty) if is_whole else residuals.lines
            return _Verdict(lines, jumps, evidence, inflation)
        lines = without(lines, failed)
        significant = _significant(signal, lines, inflation, penalty)
        residuals = Residuals(signal, significant, residuals.weight_sums)
        if remeasure:
            inflation = residuals.inflation()
            # Dropped steps would count as heavy tails, and take ever larger ones with them. Only
            # in a walk, where every move lasts, is that right.
            if not inflation.is_walk():
                inflation = inflation._replace(tails=first.tails)


def _placed(signal: Signal, lines: Lines, jumps: Jumps, is_bend: Flags, sharp: float) -> Lines:
    """Move each jump to where it fits best at its own scale, and each bend to its corner.

    A jump stays if its one step has the evidence `sharp`, since the lines may fit far worse.
    """
    (x, w, _), at = signal, lines.starts[1:]
    is_sharp = (x[at] - x[at - 1]) ** 2 >= sharp * (1 / w[at] + 1 / w[at - 1])
    before, after = lines.select(slice(-1)), lines.select(slice(1, None))
    starts = best_boundaries(
        signal,
        before._replace(mean=before.mean + jumps.before),
        after._replace(mean=after.mean + jumps.after),
        np.where(is_bend | is_sharp, 0, jumps.scale // 2),
    )
    starts = _at_corners(signal.t, lines._replace(starts=starts), is_bend)
    return fit_lines(signal, starts).flattened(lines.slope == 0)


def _with_abrupt_transitions(signal: Signal, found: Baseline) -> Baseline:
    """A brief slope from one level to another is one jump, where it is halfway."""
    lines = found.lines
    lengths = run_lengths(lines.starts, len(signal.x))
    longest = np.minimum(TRANSITION_SHARE * np.minimum(lengths[:-2], lengths[2:]), MAX_TRANSITION)
    brief = 1 + np.flatnonzero((lines.slope[1:-1] != 0) & (lengths[1:-1] <= longest))
    middles = lines.starts[brief] + lengths[brief] // 2
    before, after = (lines.select(brief + side).at(signal.t[middles]) for side in (-1, 1))
    between = (lines.mean[brief] - before) * (after - lines.mean[brief]) > (after - before) ** 2 / 8
    if not between.any():
        return found
    halfway = lines.center[brief] + ((before + after) / 2 - lines.mean[brief]) / lines.slope[brief]
    places = np.clip(np.searchsorted(signal.t[:], halfway), *lines.starts[[brief, brief + 1]])
    brief, starts = brief[between], lines.starts.copy()
    evidence, is_bend, jumps = found.evidence.copy(), found.is_bend.copy(), found.jumps.copy()
    starts[brief + 1], is_bend[brief], jumps[brief] = (
        places[between],
        False,
        (after - before)[between],
    )
    evidence[brief] += evidence[brief - 1]
    kept = np.delete(np.arange(len(starts)), brief)
    changes = kept[1:] - 1
    lines = lines._replace(starts=starts).select(kept)
    return Baseline(lines, evidence[changes], is_bend[changes], jumps[changes], found.inflation)


def _significant(signal: Signal, lines: Lines, inflation: Inflation, penalty: float) -> Lines:
    """Keep the slopes that are unusual at the scale of their segments."""
    usual = inflation.at(run_lengths(lines.starts, len(signal.x)) / 2)
    return lines.flattened(lines.slope_gain() <= SLOPE_PRICE * penalty * usual)


def _at_corners(t: Column, lines: Lines, is_bend: Flags) -> Indices:
    """Return the starts, with each bend moved to where its lines meet, if that is near."""
    before, after = lines.select(slice(-1)), lines.select(slice(1, None))
    at, turn = t[after.starts], np.where(is_bend, before.slope - after.slope, np.inf)
    corners = at + (after.at(at) - before.at(at)) / np.where(turn == 0, np.inf, turn)
    places = np.searchsorted(t[:], corners - 1e-3)  # a value on the corner starts the new segment
    lengths, moves = run_lengths(lines.starts, len(t)), places - after.starts
    near = is_bend & (-2 * moves < lengths[:-1]) & (2 * moves < lengths[1:])
    return np.append(0, np.where(near, places, after.starts))
