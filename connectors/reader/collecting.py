"""Joins batches into whole streams, in little more memory than their values take.

Batches wait in a group until it has enough rows to be worth sorting by stream. Each stream's values
are then appended to one growing buffer. Its times are compressed, and a time becomes a Python
object again only if a result names it.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from fpopstream._internal import MIN_PACKED, CompressedTexts, Floats, LazyTimes, Texts
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import DecimalMark
from fpopstream.connectors.core.parsing.times import Time

from .cells.coded import Coded, select
from .cells.number_texts import NumberTexts

ROWS_PER_STREAM = 1000  # in a group, beside which the cost of each stream is small
MAX_GROUP_BATCHES = 64  # since each holds on to a chunk of the file


class Stream(NamedTuple):
    """All the observations of one stream. `weights` is None if all are 1."""

    name: str
    values: Floats
    times: LazyTimes
    weights: Floats | None


def collect_streams(batches: Iterable[Batch]) -> list[Stream]:
    """Join the batches into whole streams, in the order in which the streams first appear."""
    builders: dict[str, _StreamBuilder] = {}
    for _, alike in groupby(batches, _form_of):
        for names, group in _groups(alike):
            values = _join([batch.values for batch in group])
            weights = _join([batch.weights for batch in group])
            times, is_weighted = _join_times([batch.times for batch in group]), (weights != 1).any()
            for name, rows in names.groups():
                builder = builders.get(name) or builders.setdefault(name, _StreamBuilder(name))
                own_times = times if isinstance(rows, slice) else select(times, rows)
                builder.add(values[rows], own_times, weights[rows] if is_weighted else None)
    return [builder.build() for builder in builders.values()]


def _form_of(batch: Batch) -> tuple[Any, ...]:
    """Batches can be joined if this is the same."""
    return batch.values.shape[1:], type(batch.times), getattr(batch.times, "mark", None)


def _groups(batches: Iterable[Batch]) -> Iterator[tuple[Coded[str], list[Batch]]]:
    """Yield runs of batches, each after the streams of its rows."""
    group, names, rows = list[Batch](), list[Coded[str]](), 0
    for batch in batches:
        group.append(batch)
        names.append(Coded.of(batch.streams))
        rows += len(batch)
        if rows >= ROWS_PER_STREAM * len(names[-1].items) or len(group) == MAX_GROUP_BATCHES:
            yield Coded.concatenate(names), group
            group, names, rows = [], [], 0
    if group:
        yield Coded.concatenate(names), group


def _join(parts: list[Floats]) -> Floats:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _join_times(parts: list[Any]) -> Sequence[Time]:
    first: Sequence[Time] = parts[0]
    if len(parts) == 1:
        return first
    if isinstance(first, NumberTexts):
        return NumberTexts(Texts.concatenate([part.texts for part in parts]), first.mark)
    return Texts.concatenate(parts) if isinstance(first, Texts) else list(chain(*parts))


class _StreamBuilder:
    def __init__(self, name: str) -> None:
        self._name, self._times = name, _StoredTimes()
        self._values = bytearray()  # which grows in place, where joining arrays would copy them
        self._weights: bytearray | None = None
        self._shapes: set[tuple[int, ...]] = set()  # of one observation

    def add(self, values: Floats, times: Sequence[Time], weights: Floats | None) -> None:
        if weights is not None and self._weights is None:
            self._weights = bytearray(np.ones(len(self._times)).data)
        if self._weights is not None:
            self._weights += _bytes_of(np.ones(len(values)) if weights is None else weights)
        self._values += _bytes_of(values)
        self._shapes.add(values.shape[1:])
        self._times.append(times)

    def build(self) -> Stream:
        if len(self._shapes) > 1:
            raise ConnectorError(f"the stream {self._name!r} changes its number of channels")
        values = np.frombuffer(self._values).reshape(-1, *self._shapes.pop())
        weights = None if self._weights is None else np.frombuffer(self._weights)
        return Stream(self._name, values, self._times, weights)


def _bytes_of(numbers: Floats) -> memoryview:
    return np.ascontiguousarray(numbers, np.float64).data


class _Compressed(NamedTuple):
    texts: CompressedTexts
    mark: DecimalMark | None  # if the times are numbers


class _StoredTimes(LazyTimes):
    """Each block is a list, or compressed, or only a count if it has no times."""

    def __init__(self) -> None:
        self._blocks: list[list[Time] | _Compressed | int] = []
        self._starts = [0]  # of each block, and of the next
        self._latest: tuple[int, Sequence[Time]] = -1, ()  # the block that was last looked into

    def append(self, times: Sequence[Time]) -> None:
        self._blocks.append(_compress(times))
        self._starts.append(len(self) + len(times))

    def __len__(self) -> int:
        return self._starts[-1]

    def at(self, index: int) -> Time:
        number, (latest, times) = bisect_right(self._starts, index) - 1, self._latest
        if number != latest:
            times = _expand(self._blocks[number])
            self._latest = number, times
        return times[index - self._starts[number]]

    def blocks(self) -> Iterator[Sequence[Time]]:
        return map(_expand, self._blocks)

    def first(self) -> Time:
        timed = (_expand(block) for block in self._blocks if not isinstance(block, int))
        return next((time for time in chain.from_iterable(timed) if time is not None), None)


def _compress(times: Sequence[Time]) -> list[Time] | _Compressed | int:
    if isinstance(times, list | tuple) and times[0] is None and times.count(None) == len(times):
        return len(times)
    if len(times) >= MIN_PACKED:
        mark = times.mark if isinstance(times, NumberTexts) else None
        texts = times.texts if isinstance(times, NumberTexts) else Texts.pack(times)
        if texts and (compressed := texts.compressed()):
            return _Compressed(compressed, mark)
    return list(times)


def _expand(block: list[Time] | _Compressed | int) -> Sequence[Time]:
    if isinstance(block, _Compressed):
        texts = block.texts.expand()
        return NumberTexts(texts, block.mark) if block.mark else texts
    return [None] * block if isinstance(block, int) else block
