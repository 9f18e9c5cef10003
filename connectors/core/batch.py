"""Observations as sources return them: one as a `Reading`, and many in columns as a `Batch`."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from fpopstream._internal import Floats, KeyRuns

from .errors import BadRecord
from .parsing.times import Time, TimeConverter

DEFAULT_STREAM = "default"  # for observations that name no stream
MIN_WEIGHT, MAX_WEIGHT = 1e-100, 1e100
MIN_SEQ, MAX_SEQ = -(1 << 63), (1 << 64) - 1  # any integer of 64 bits, with or without a sign


class Reading(NamedTuple):
    """One observation. A sender counts with `seq`, and changes `epoch` when it counts afresh."""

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
    """Raise BadRecord for what a detector would refuse, so that the error can name the line."""
    values = reading.value if isinstance(reading.value, tuple) else (reading.value,)
    for value in values:
        if math.isinf(value):
            raise BadRecord(f"the value {value} is not finite")
    if not (MIN_WEIGHT <= reading.weight <= MAX_WEIGHT or any(map(math.isnan, values))):
        raise BadRecord(bad_weight_message(reading.weight))
    return reading


@dataclass(frozen=True)
class Batch:
    """Observations of any streams, in the order of their arrival."""

    streams: Sequence[str]
    values: Floats  # a number for each observation, or a row of two or more channels
    times: Sequence[Time]
    weights: Floats
    channels: tuple[str, ...] = ()  # the names of the channels, if they have any
    position: bytes | None = None  # where a file can be resumed after the last observation
    clock: TimeConverter | None = None
    units: Mapping[str, str] = field(default_factory=dict)  # by stream or channel, where known
    is_history: bool = False  # if so, streams learn from it, and report no change that it reveals

    @classmethod
    def from_readings(cls, readings: Sequence[Reading], names: tuple[str, ...] = ()) -> Self:
        """Join readings with equally many channels. `names` is used if it has one for each."""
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

    def select(self, rows: Sequence[int]) -> "Batch":
        """Return the observations at these places."""
        return replace(
            self,
            streams=[self.streams[row] for row in rows],
            values=self.values[list(rows)],
            times=[self.times[row] for row in rows],
            weights=self.weights[list(rows)],
            position=None,
        )

    def split(self, count: int) -> "tuple[Batch, Batch | None]":
        """Return the first `count` observations, and the rest or None if there are no more."""
        return (self[:count], self[count:]) if len(self) > count else (self, None)

    @cached_property
    def names(self) -> Collection[str]:
        """The streams' names, each once, in the order of their first rows."""
        if isinstance(self.streams, KeyRuns):
            return self.streams.distinct
        return dict.fromkeys(self.names_in_turn or self.streams)

    @cached_property
    def names_in_turn(self) -> Sequence[str] | None:
        """The streams' names if they take turns in whole rounds, as a table's columns do."""
        streams = self.streams
        rounds = streams.count(streams[0]) if streams else 0
        if rounds == len(streams):
            return streams[:1]
        names = streams[: len(streams) // rounds]
        if len(streams) % rounds or streams[-len(names)] != streams[0]:
            return None
        is_regular = len(set(names)) == len(names) and list(streams) == list(names) * rounds
        return names if is_regular else None

    def rows_by_stream(self) -> Iterator[tuple[str, slice | list[int]]]:
        """Yield each stream's name and rows. The rows are a slice where that is easy to see."""
        if isinstance(streams := self.streams, KeyRuns):
            for name, own in streams.rows_by_key():
                yield name, slice(own.start, own.stop) if isinstance(own, range) else own.tolist()
            return
        if (names := self.names_in_turn) is not None:
            yield from ((name, slice(k, None, len(names))) for k, name in enumerate(names))
            return
        rows: dict[str, list[int]] = {name: [] for name in self.names}
        for row, stream in enumerate(streams):
            rows[stream].append(row)
        yield from rows.items()
