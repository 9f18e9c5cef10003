"""What sources yield: observations in the order of their arrival, in columns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from fpopstream._internal import Floats

from .errors import BadRecord

if TYPE_CHECKING:
    from fpopstream.connectors.reader.times.clock import Clock

DEFAULT_STREAM = "default"  # the stream of observations that name none
MIN_WEIGHT, MAX_WEIGHT = 1e-100, 1e100  # of weights

Time = str | int | float | None


class Reading(NamedTuple):
    stream: str
    value: float | tuple[float, ...]  # a tuple has two or more channels
    time: Time = None
    weight: float = 1.0
    seq: int | None = None
    epoch: str | int | None = None


def channel_count(reading: Reading) -> int:
    return len(reading.value) if isinstance(reading.value, tuple) else 1


def bad_weight_message(weight: float) -> str:
    return f"the weight {weight:g} is not between 1e-100 and 1e100"


def validate_reading(reading: Reading) -> Reading:
    """Refuse what a detector would, while the line is still known."""
    values = reading.value if isinstance(reading.value, tuple) else (reading.value,)
    for value in values:
        if math.isinf(value):
            raise BadRecord(f"the value {value} is not finite")
    if not (MIN_WEIGHT <= reading.weight <= MAX_WEIGHT or any(map(math.isnan, values))):
        raise BadRecord(bad_weight_message(reading.weight))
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
    def from_readings(cls, readings: Sequence[Reading], names: tuple[str, ...] = ()) -> Self:
        """From readings of one width. The channels get the `names` if there are as many."""
        streams, values, times, weights, _, _ = zip(*readings, strict=True)
        named = channel_count(readings[0]) == len(names)
        return cls(streams, np.array(values), times, np.array(weights), names if named else ())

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
