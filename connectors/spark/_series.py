"""Sorts the rows that Spark hands to a worker for one key into a series, in order of time."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fpopstream import Model
from fpopstream._internal import Stamp, reads_dates, uses_times

# The names of the columns that workers receive. HAS_TIME is false where TIME stands for a null.
KEY, TIME, HAS_TIME, WEIGHT = "key", "time", "timed", "weight"
# By `InputColumns.time_unit`. A column of plain numbers is taken as it is, as the library does.
SECONDS_PER_TICK = {"timestamp": 1e-6, "timestamp_ntz": 1e-6, "date": 86400.0}


def value_column(channel: int) -> str:
    return f"value_{channel}"


@dataclass(frozen=True)
class Series:
    times: NDArray[Any]
    values: NDArray[np.float64]  # with a column for each channel
    weights: NDArray[np.float64] | None
    untimed_count: int  # of the rows that were left out because they have no time

    @classmethod
    def from_chunks(cls, chunks: Iterable[Any], channel_count: int) -> Self:
        """Join and sort Arrow tables or pandas frames, whose rows may come in any order."""
        tables = list(chunks)

        def column(name: str) -> NDArray[Any]:
            return np.concatenate([table[name].to_numpy() for table in tables])

        names = [value_column(channel) for channel in range(channel_count)]
        weighted = WEIGHT in getattr(tables[0], "column_names", tables[0].columns)
        if weighted:
            names.append(WEIGHT)
        has_time = column(HAS_TIME)
        times = column(TIME)[has_time]
        numbers = [column(name)[has_time] for name in names]
        order = _sort_order(times, numbers)
        return cls(
            times[order],
            np.column_stack([channel[order] for channel in numbers[:channel_count]]),
            numbers[-1][order] if weighted else None,
            len(has_time) - len(times),
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice) -> "Series":
        """Return a view that shares its arrays with this series."""
        weights = None if self.weights is None else self.weights[rows]
        return Series(self.times[rows], self.values[rows], weights, 0)

    def times_for(self, model: Model, time_unit: str) -> Any:
        """Return the encoded times, as dates if the model has a use for them.

        A timestamp keeps no zone, so its clock is UTC.
        """
        if not (uses_times(model) or reads_dates(model)) or time_unit not in SECONDS_PER_TICK:
            return self.times
        seconds = self.times * SECONDS_PER_TICK[time_unit]
        return list(map(Stamp, self.times.tolist(), seconds.tolist(), repeat(0.0)))

    def make_gap(self, row: int) -> None:
        self.values[row] = np.nan
        if self.weights is not None:
            self.weights[row] = 1


def _sort_order(times: NDArray[Any], numbers: list[NDArray[np.float64]]) -> NDArray[np.intp]:
    """Order the rows by time, in a way that does not depend on the order in which they arrived.

    Rows with equal times are first sorted by value, to make their order repeatable. That would
    leave a ramp, which is full of changes, so they are then shuffled by a hash of time and rank.
    """
    order = np.argsort(times)
    sorted_times = times[order]
    if not (sorted_times[1:] == sorted_times[:-1]).any():
        return order
    order = np.lexsort([*numbers, times])
    rank = np.arange(len(times)) - np.searchsorted(sorted_times, sorted_times)
    seeds = _hash((sorted_times + 0).view(np.uint64))  # adding 0 turns -0.0 into 0.0
    return order[np.lexsort([_hash(seeds + rank.astype(np.uint64)), sorted_times])]


def _hash(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Apply the finaliser of SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
