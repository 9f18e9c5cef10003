"""One key's rows, as Spark hands them to a worker, put in order of time."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

KEY, TIME, TIMED, WEIGHT = "key", "time", "timed", "weight"
NO_TIME = "the time is null or not finite"

Row = dict[str, Any]  # of the output; a column that it lacks is null


def value_name(channel: int) -> str:
    return f"value_{channel}"


@dataclass(frozen=True)
class Rows:
    """`values` has a column for each channel. `untimed` counts the rows that were left out."""

    times: NDArray[Any]
    values: NDArray[np.float64]
    weights: NDArray[np.float64] | None
    untimed: int

    @classmethod
    def gather(cls, chunks: Iterable[Any], width: int) -> Self:
        """From Arrow tables or pandas frames. No chunk is in order, nor are they among them."""
        tables = list(chunks)

        def column(name: str) -> NDArray[Any]:
            return np.concatenate([table[name].to_numpy() for table in tables])

        names = [value_name(channel) for channel in range(width)]
        weighted = WEIGHT in getattr(tables[0], "column_names", tables[0].columns)
        timed = column(TIMED)
        times = column(TIME)[timed]
        numbers = [column(name)[timed] for name in names + [WEIGHT] * weighted]
        order = _order(times, numbers)
        return cls(
            times[order],
            np.column_stack([channel[order] for channel in numbers[:width]]),
            numbers[width][order] if weighted else None,
            len(timed) - len(times),
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, part: slice) -> "Rows":
        """A view, through which values can be changed."""
        weights = None if self.weights is None else self.weights[part]
        return Rows(self.times[part], self.values[part], weights, 0)


def _order(times: NDArray[Any], numbers: list[NDArray[np.float64]]) -> NDArray[np.intp]:
    """By time, and among equal times in a way that does not depend on how the rows arrived.

    Left sorted by value, a run of equal times would be a ramp, and so full of changes. So each run
    is then shuffled, by a hash of its time and each row's rank in it.
    """
    order = np.argsort(times)
    ordered = times[order]
    if not (ordered[1:] == ordered[:-1]).any():
        return order
    order = np.lexsort([*numbers, times])
    rank = np.arange(len(times)) - np.searchsorted(ordered, ordered)
    seeds = _scramble((ordered + 0).view(np.uint64))  # adding 0 makes 0.0 of -0.0
    return order[np.lexsort([_scramble(seeds + rank.astype(np.uint64)), ordered])]


def _scramble(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def as_row(report: Any, parameters: Iterable[str], width: int) -> Row:
    """A segment or an event. Even under the kind multivariate, one channel gives plain numbers."""
    row = {name: getattr(report, name) for name in report.__struct_fields__}
    for name in parameters:
        if isinstance(row[name], tuple):
            row[name] = list(row[name]) if width > 1 else row[name][0]
    return row if width > 1 else row | {"shares": None}
