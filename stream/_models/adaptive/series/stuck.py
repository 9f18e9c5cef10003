"""Finds where a noisy feed repeats one reading for far longer than it usually does."""

from typing import NamedTuple

import numpy as np

from fpopstream.cengine.engine import Floats

from .arrays import Indices, run_lengths, run_starts

MIN_RUN = 12  # equal values; fewer happen by chance in readings of ordinary resolution
LONG_RUN_SHARE, MIN_LONG_RUNS = 0.01, 5  # of the runs, that are longer than the usual longest
# If runs end at random, one in 100 reaches the usual longest, and each further such length makes a
# run 100 times rarer: 9.2 in units of the penalty. This is about half, because runs vary more.
EVIDENCE_PER_LENGTH = 5.0
NEIGHBOURS = 24  # runs on either side, which show whether the feed is noisy
MIN_READINGS, MIN_TURNS = 5, 4  # distinct values and changes of direction among those runs
NEAREST = 5  # readings beside a run, whose median is the level there
MIN_RESTS = 3  # long runs at the same value, for it to be a floor at which the feed rests


class StuckRuns(NamedTuple):
    starts: Indices
    ends: Indices
    evidence: Floats


def find_stuck(x: Floats, penalty: float) -> StuckRuns:
    if not _has_long_run(x):
        return StuckRuns(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
    starts = run_starts(x)
    lengths, readings = run_lengths(starts, len(x)), x[starts]
    rank = min(max(int(LONG_RUN_SHARE * len(starts)), MIN_LONG_RUNS) + 1, len(starts))
    evidence = EVIDENCE_PER_LENGTH * lengths / np.partition(lengths, -rank)[-rank]
    long = np.flatnonzero(lengths >= MIN_RUN)
    _, which, rests = np.unique(readings[long], return_inverse=True, return_counts=True)
    long = long[(rests[which] < MIN_RESTS) & (evidence[long] >= penalty)]
    # A run between two other long ones is a step of a noiseless feed.
    beside = np.pad(lengths, 1, constant_values=MIN_RUN)
    long = long[np.minimum(beside[long], beside[long + 2]) < MIN_RUN]
    stuck = long[[_is_noisy_around(readings, run) for run in long.tolist()]]
    return StuckRuns(starts[stuck], starts[stuck] + lengths[stuck], evidence[stuck])


def _has_long_run(x: Floats) -> bool:
    goes_on = x[1:] == x[:-1]
    for _ in range(MIN_RUN - 2):
        if not goes_on.any():
            return False
        goes_on = goes_on[1:] & goes_on[:-1]
    return bool(goes_on.any())


def edge_jumps(x: Floats, runs: StuckRuns, noise: Floats) -> tuple[Floats, Floats]:
    """Return the jumps into and out of each run, or 0 at an end of the series.

    They are in units of each run's `noise`, or of the moves around it if those are larger, as on a
    steep ramp.
    """
    into, out = np.zeros((2, len(runs.starts)))
    for k, (start, end) in enumerate(zip(runs.starts, runs.ends, strict=True)):
        before, after = x[max(start - NEIGHBOURS, 0) : start], x[end : end + NEIGHBOURS]
        moves = np.abs(np.append(np.diff(before), np.diff(after)))
        unit = max(noise[k], float(np.median(moves)))
        if len(before):
            into[k] = (x[start] - np.median(before[-NEAREST:])) / unit
        if len(after):
            out[k] = (np.median(after[:NEAREST]) - x[start]) / unit
    return into, out


def _is_noisy_around(readings: Floats, run: int) -> bool:
    """A feed that flickers between a few readings is quantised, and a clean ramp never turns."""
    around = readings[max(run - NEIGHBOURS, 0) : run + NEIGHBOURS + 1]
    turns = int(np.count_nonzero(np.diff(np.diff(around) > 0)))
    return len(np.unique(around)) >= MIN_READINGS and turns >= max(MIN_TURNS, len(around) // 8)
