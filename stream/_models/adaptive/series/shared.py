"""Finds shifts that several channels share, and that are too small to show in any one."""

from collections.abc import Sequence

import numpy as np

from fpopstream._models.multivariate import Multivariate
from fpopstream._statistics.penalty import across_channels

from .arrays import run_lengths, run_means
from .baseline import exact_starts
from .changes import LEVEL, Changes, slack_of
from .channel import Channel


def find_shared_changes(channels: Sequence[Channel], penalty: float) -> Changes:
    """Run the exact `multivariate` search on what the channels' own lines leave unexplained.

    Each channel is in units of its noise at the longest scale, so one that wanders has no say.
    """
    count = len(channels[0].x)
    table = np.zeros((count, len(channels)))
    for column, channel in zip(table.T, channels, strict=True):
        (x, w, t), baseline = channel.search.cleaned.signal, channel.search.baseline
        scale = np.sqrt(w / baseline.inflation.at(np.array(count / 2)))
        column[channel.rows] = (x - baseline.lines.values(t)) * scale
    # Channels that repeat the same noise count as one.
    unit = table / np.maximum(np.linalg.norm(table, axis=0), np.sqrt(count))
    redundancy = float(np.linalg.eigvalsh(unit.T @ unit)[-1])
    price = min(max(across_channels(penalty, len(channels)), redundancy * penalty), 1e100)
    starts = exact_starts(Multivariate(sigma=[1.0] * len(channels), penalty=price), table, None)

    means = np.column_stack([run_means(column, starts) for column in table.T])
    sizes, lengths = np.linalg.norm(np.diff(means, axis=0), axis=1), run_lengths(starts, count)
    evidence = sizes**2 / (1 / lengths[:-1] + 1 / lengths[1:])
    return Changes.of(starts[1:], LEVEL, evidence, 0, slack_of(sizes))
