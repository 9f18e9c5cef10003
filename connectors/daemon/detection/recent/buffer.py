"""A stream's recent values, in a bounded number of rows.

A full buffer keeps its newest values as they are, and of the older ones the lowest and the highest
of each stretch. Only the loop's thread changes a buffer. Any thread may call `points`, since it
copies the rows in one step, and each change to them is one step too.
"""

import random
from array import array
from bisect import bisect_left

import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.web.points import MAX_CHANNELS, Points, extreme_rows

DOUBLE_SIZE = 8
MAX_INDEX = 2.0**53  # up to which a double can count
LEADING_COLUMNS = 2  # of a row, before its values: the index and the time
MIN_ROWS = 16
MIN_ROWS_TO_THIN = 128  # a smaller buffer drops its oldest half, which is far quicker
HORIZON = 256  # the observations that a buffer spans, as a multiple of its rows


def count_points(data: bytes, channel_count: int) -> int:
    """Return how many points some saved doubles hold. Raise ValueError unless they are whole."""
    if not 1 <= channel_count <= MAX_CHANNELS:
        raise ValueError(f"it has {channel_count} channels")
    count, rest = divmod(len(data), DOUBLE_SIZE * (LEADING_COLUMNS + channel_count))
    if rest:
        raise ValueError("its values end within a point")
    return count


def check_indices(indices: Floats) -> None:
    """Raise ValueError unless some saved indices could be those of a stream."""
    if not ((indices >= 0) & (indices < MAX_INDEX)).all() or (np.diff(indices) < 0).any():
        raise ValueError("its indices are out of order")


class ValueBuffer:
    __slots__ = ("channel_count", "limit_share", "numbers")

    def __init__(self, channel_count: int, data: bytes = b"") -> None:
        self.channel_count, self.numbers = channel_count, array("d", data)
        # Streams that are fed in step would otherwise all be thinned in the same turn of the loop.
        self.limit_share = random.uniform(0.8, 1)

    def extend(self, indices: Floats, seconds: Floats, values: Floats) -> None:
        self.numbers.frombytes(np.column_stack([indices, seconds, values]).tobytes())

    def points(self) -> Points:
        return _as_points(self._rows())

    def shrink(self, capacity: int) -> None:
        """Make room, so that well under `capacity` numbers are left."""
        limit = max(capacity // self._width, MIN_ROWS)
        if limit < MIN_ROWS_TO_THIN:
            self.numbers = self.numbers[-(limit // 2) * self._width :]
        else:
            self.numbers = array("d", self._thinned(limit).tobytes())

    def to_bytes(self, max_rows: int) -> bytes:
        """Return the rows as little-endian doubles."""
        is_small = len(self.numbers) <= max_rows * self._width
        rows = np.array(self.numbers) if is_small else self._thinned(max_rows)
        return rows.astype("<f8").tobytes()

    @property
    def _width(self) -> int:
        return LEADING_COLUMNS + self.channel_count

    def _rows(self) -> Floats:
        return np.frombuffer(self.numbers.tobytes()).reshape(-1, self._width)

    def _thinned(self, limit: int) -> Floats:
        rows, newest = self._rows(), limit // 4
        start = bisect_left(rows[:, 0], rows[-1, 0] - HORIZON * limit)
        split = max(len(rows) - newest, start)
        older = rows[start:split]
        kept = older.take(extreme_rows(_as_points(older), limit // 2), axis=0)
        return np.concatenate([kept, rows[split:]])


def _as_points(rows: Floats) -> Points:
    return Points(rows[:, 0], rows[:, 1], rows[:, LEADING_COLUMNS:])
