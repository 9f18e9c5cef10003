"""What sources yield: observations in the order of their arrival, in columns."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from fpopstream.cengine.engine import Floats

from .failures import BadRecord

if TYPE_CHECKING:
    from .reader.clock import Clock

UNNAMED = "default"  # the stream of observations that name none

Time = str | int | float | None


class Reading(NamedTuple):
    stream: str
    value: float | tuple[float, ...]  # a tuple has two or more channels
    time: Time = None
    weight: float = 1.0
    seq: int | None = None
    epoch: str | int | None = None


def checked(reading: Reading) -> Reading:
    """Refuse what a detector would, while the line is still known."""
    values = reading.value if isinstance(reading.value, tuple) else (reading.value,)
    for value in values:
        if math.isinf(value):
            raise BadRecord(f"the value {value} is not finite")
    if not (1e-100 <= reading.weight <= 1e100 or any(map(math.isnan, values))):
        raise BadRecord(f"the weight {reading.weight:g} is not between 1e-100 and 1e100")
    return reading


@dataclass(frozen=True)
class Batch:
    """`values` has a number per observation, or a row of two or more `channels`.

    `channels` is empty where they have no names. `position` says where a file's reader stands after
    the last observation, for it to resume from; it is None where there is no such place.
    `clock` knows what a file's times mean.
    """

    streams: Sequence[str]
    values: Floats
    times: Sequence[Time]
    weights: Floats
    channels: tuple[str, ...] = ()
    position: bytes | None = None
    clock: "Clock | None" = None

    @classmethod
    def of(cls, readings: Sequence[Reading]) -> Self:
        streams, values, times, weights, _, _ = zip(*readings, strict=True)
        return cls(streams, np.array(values), times, np.array(weights))

    @classmethod
    def all_of(cls, readings: Iterable[Reading]) -> Iterator[Self]:
        """A batch for each run of readings with the same number of channels."""
        for _, run in groupby(readings, lambda r: isinstance(r.value, tuple) and len(r.value)):
            yield cls.of(list(run))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Batch":
        return replace(
            self,
            streams=self.streams[rows],
            values=self.values[rows],
            times=self.times[rows],
            weights=self.weights[rows],
            position=self.position if rows.indices(len(self))[1] == len(self) else None,
        )

    def rows_by_stream(self) -> Iterator[tuple[str, slice | list[int]]]:
        streams = self.streams
        alike = len(streams) and streams.count(streams[0]) == len(streams)
        names = [streams[0]] if alike else list(dict.fromkeys(streams))
        if alike or (names and list(streams) == names * (len(streams) // len(names))):  # in turn
            yield from ((name, slice(k, None, len(names))) for k, name in enumerate(names))
            return
        rows: dict[str, list[int]] = {name: [] for name in names}
        for row, stream in enumerate(streams):
            rows[stream].append(row)
        yield from rows.items()

    def by_stream(self) -> Iterator[tuple[str, Floats, Sequence[Time], Floats]]:
        """Each stream's name, values, times and weights."""
        for stream, own in self.rows_by_stream():
            times = self.times[own] if isinstance(own, slice) else [self.times[row] for row in own]
            yield stream, self.values[own], times, self.weights[own]
