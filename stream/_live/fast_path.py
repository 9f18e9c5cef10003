"""Converts what `Detector.update` cannot read in C, so that it can still take the fast path."""

from typing import Any

import numpy as np

from fpopstream._data.times import TIME_TYPES, Stamp

# What `DetectorBase._step` returns. After CALL_DUE, events or many times are waiting.
NOT_FED, FED, CALL_DUE = -1, 0, 1

NUMPY_NUMBERS = (np.floating, np.int64, np.int32)
FAST_TIMES = (*TIME_TYPES, Stamp)


def plain(x: Any) -> Any:
    """Turn numpy's numbers and rows into Python's. Anything else is returned as it is."""
    if isinstance(x, NUMPY_NUMBERS):
        return float(x)
    return x.tolist() if type(x) is np.ndarray and x.dtype.kind in "fiu" else x


def label_of(time: Any) -> Any:
    return time.label if type(time) is Stamp else time
