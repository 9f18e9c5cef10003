"""A whole recording, stream by stream, for the commands that need all of it."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fpopstream import DataError
from fpopstream._internal import Floats
from fpopstream.connectors.core.batch import Batch, Time
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import printable

from .read import read_file
from .source import display_name

log = logging.getLogger(__name__)

Result = TypeVar("Result")


def whole_streams(source: Iterable[Batch]) -> dict[str, tuple[Floats, list[Time], Floats]]:
    """All of each stream's values, times and weights."""
    parts: dict[str, list[tuple[Any, ...]]] = {}
    for batch in source:
        for stream, *columns in batch.by_stream():
            parts.setdefault(stream, []).append(tuple(columns))
    for stream, own in parts.items():
        if len({values.shape[1:] for values, _, _ in own}) > 1:
            raise ConnectorError(f"the stream {stream!r} changes its number of channels")
    return {
        stream: (
            np.concatenate([values for values, _, _ in own]),
            [time for _, times, _ in own for time in times],
            np.concatenate([weights for _, _, weights in own]),
        )
        for stream, own in parts.items()
    }


class Stream(NamedTuple):
    name: str
    values: Floats
    times: list[Time]
    weights: Floats


class Recording:
    """A stream that is refused does not hold up the others. It is told of at the end."""

    def __init__(self, path: str, columns: Columns) -> None:
        batches = list(read_file(path, columns, wait_for_sample=True))
        self.channels, self.clock = batches[0].channels, batches[0].clock
        self._streams = [Stream(name, *own) for name, own in whole_streams(batches).items()]
        self._place, self._refusals = display_name(path), list[str]()

    def solve(self, work: Callable[[Stream], Result]) -> Iterator[tuple[Stream, Result]]:
        for stream in self._streams:
            try:
                result = work(stream)
            except DataError as error:
                self._refusals.append(f"{self._place}, stream {printable(stream.name)}: {error}")
            else:
                yield stream, result

    def require_all_solved(self) -> None:
        for refusal in self._refusals[:-1]:
            log.error("%s", refusal)
        if self._refusals:
            raise ConnectorError(self._refusals[-1])
