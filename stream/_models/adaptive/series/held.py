"""Finds the repeats of a feed that is polled more often than it takes a reading.

They hold no news, and would make the feed look noiseless between readings, so they become gaps.
"""

import numpy as np

from fpopstream.cengine.engine import Floats

from .arrays import Flags, Indices, run_lengths, run_starts

MIN_HELD = 40  # readings that are repeated; fewer are the steps of a noiseless feed
MIN_HELD_SHARE = 0.05  # of all readings
MAX_RETURN_SHARE = 0.1  # of readings that equal the last but one; a quantised feed flickers more
FLOOR_SHARE = 0.2  # of the repeated readings; one value that has this many is where the feed rests
REGULAR_SHARE, REGULAR_RATIO = 0.8, 0.25  # of a counter's holds, that are this near the median
MAX_HOLD_RATIO = 2  # to that median; a longer hold is a counter that has stopped


def find_repeats(x: Floats) -> Flags:
    is_repeat = np.append(False, x[1:] == x[:-1])
    reading_count = len(x) - np.count_nonzero(is_repeat)
    least = max(MIN_HELD, MIN_HELD_SHARE * reading_count)
    if len(x) - reading_count < least:
        return np.zeros(len(x), bool)
    readings, held = x[~is_repeat], np.append(is_repeat[1:], False)[~is_repeat]
    if np.count_nonzero(readings[2:] == readings[:-2]) > MAX_RETURN_SHARE * reading_count:
        return np.zeros(len(x), bool)
    values, counts = np.unique(readings[held], return_counts=True)
    held &= ~np.isin(readings, values[counts > FLOOR_SHARE * counts.sum()])
    held &= np.count_nonzero(held) >= least
    return _repeats(run_starts(x), held, len(x))


def find_counter_repeats(x: Floats) -> Flags:
    """A total also stays the same while nothing happens, so only regular holds count."""
    starts = run_starts(x)
    lengths = run_lengths(starts, len(x))
    usual = float(np.median(lengths))
    regular = (lengths > 1) & (np.abs(lengths - usual) <= max(REGULAR_RATIO * usual, 1))
    if np.mean(regular) < REGULAR_SHARE:
        return np.zeros(len(x), bool)
    return _repeats(starts, lengths <= MAX_HOLD_RATIO * usual, len(x))


def _repeats(starts: Indices, held: Flags, count: int) -> Flags:
    repeats = np.repeat(held, run_lengths(starts, count))
    repeats[starts] = False
    return repeats
