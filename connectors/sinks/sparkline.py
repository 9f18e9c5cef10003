"""A series in one line of block characters."""

import numpy as np
from numpy.typing import ArrayLike

BLOCKS = "▁▂▃▄▅▆▇█"


def sketch(values: ArrayLike, width: int) -> str:
    """At most `width` characters, each the mean of its stretch; a blank is a stretch of gaps.

    Several channels stand side by side, each on its own scale.

    >>> sketch([0, 0, 7, 7, float("nan"), float("nan"), 3, 3], 4)
    '▁█ ▄'
    """
    series = np.asarray(values, np.float64)
    if series.ndim == 2:
        shown = series.T[: max((width + 1) // 9, 1)]
        each = (width + 1) // max(len(shown), 1) - 1
        return "│".join(sketch(channel, each) for channel in shown)
    count = min(width, len(series))
    if count < 1:
        return ""
    seen = np.isfinite(series)
    if not seen.any():
        return " " * count
    series = np.where(seen, series, 0) / (np.abs(series[seen]).max() or 1)  # sums must not overflow
    series -= np.where(seen, series[seen][0], 0)  # and a constant must stay exactly flat
    starts = np.arange(count) * len(series) // count
    sizes = np.add.reduceat(seen, starts, dtype=np.int64)
    means = np.add.reduceat(series, starts) / np.maximum(sizes, 1)
    low, spread = means[sizes > 0].min(), np.ptp(means[sizes > 0])
    heights = np.rint((means - low) / (spread or 1) * (len(BLOCKS) - 1))
    return "".join(BLOCKS[int(h)] if size else " " for h, size in zip(heights, sizes, strict=True))
