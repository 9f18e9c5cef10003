"""A series in one line of block characters."""

import numpy as np
from numpy.typing import ArrayLike

BLOCKS = "▁▂▃▄▅▆▇█"
MIN_CHANNEL_WIDTH = 8  # characters; the channels that would get fewer are left out


def sparkline(values: ArrayLike, width: int) -> str:
    """Draw the values in at most `width` characters.

    Each character shows the mean of its part of the series, and is blank if that part is all gaps.
    Several channels are drawn side by side, each on its own scale.

    >>> sparkline([0, 0, 7, 7, float("nan"), float("nan"), 3, 3], 4)
    '▁█ ▄'
    """
    series = np.asarray(values, np.float64)
    if series.ndim == 2:
        shown = series.T[: max((width + 1) // (MIN_CHANNEL_WIDTH + 1), 1)]
        channel_width = (width + 1) // max(len(shown), 1) - 1
        return "│".join(sparkline(channel, channel_width) for channel in shown)
    count = min(width, len(series))
    if count < 1:
        return ""
    finite = np.isfinite(series)
    if not finite.any():
        return " " * count
    # Scale so that sums cannot overflow, and shift so that a constant stays exactly flat.
    series = np.where(finite, series, 0) / (np.abs(series[finite]).max() or 1)
    series -= np.where(finite, series[finite][0], 0)
    starts = np.arange(count) * len(series) // count
    sizes = np.add.reduceat(finite, starts, dtype=np.int64)
    means = np.add.reduceat(series, starts) / np.maximum(sizes, 1)
    low, spread = means[sizes > 0].min(), np.ptp(means[sizes > 0])
    heights = np.rint((means - low) / (spread or 1) * (len(BLOCKS) - 1))
    return "".join(BLOCKS[int(h)] if size else " " for h, size in zip(heights, sizes, strict=True))
