"""Holds a whole recording in memory, stream by stream, for the commands that work offline."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, Self, TypeVar

import numpy as np

from fpopstream import DataError, Model
from fpopstream._internal import Floats, load_or_default
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.data_warnings import data_warnings_to, warn_of_empty_streams
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.text import printable

from .bytes.stream import display_name
from .collecting import Stream, collect_streams
from .read import read_whole_file
from .times.clock import Clock
from .times.timeline import StampedWhenRead, Timeline

log = logging.getLogger(__name__)

SAMPLE = 1000  # times that are enough to learn how a stream writes them

Result = TypeVar("Result")


class Recording:
    """The streams of one input. If the data of one are refused, the others are still solved.

    `name` stands for the input in messages, and `title` in a picture.
    """

    def __init__(self, batches: Iterable[Batch], name: str, title: str) -> None:
        batches = iter(batches)
        first = next(batches)
        self.channels, self.clock, self.units = first.channels, first.clock, dict[str, str]()
        self._streams = collect_streams(map(self._note_units, chain([first], batches)))
        self._name, self.title = name, title
        self._errors: list[str] = []

    @classmethod
    def from_file(cls, path: str, columns: Columns) -> Self:
        title = display_name(os.path.basename(path))
        return read_whole_file(path, columns, partial(cls, name=display_name(path), title=title))

    def _note_units(self, batch: Batch) -> Batch:
        self.units.update(batch.units)
        return batch

    def __len__(self) -> int:
        """Return the number of streams."""
        return len(self._streams)

    def solve(self, solver: Callable[[Stream], Result]) -> Iterator[tuple[Stream, Result]]:
        """Yield each stream with its result. A DataError is kept for `require_all_solved`."""
        warn_of_empty_streams([s.name for s in self._streams if np.isnan(s.values).all()])
        for stream in self._streams:
            place = f"{self._name}, stream {printable(stream.name)}"
            try:
                with data_warnings_to(partial(log.warning, "%s: %s", place)):
                    result = solver(stream)
            except DataError as error:
                self._errors.append(f"{place}: {error}")
            else:
                yield stream, result

    def times_for(self, stream: Stream, model: Model | None) -> Sequence[Any] | None:
        """Return the stream's times, with their seconds if the model has a use for them."""
        first = stream.times.first()
        if first is None:
            return None
        timeline = Timeline.for_stream(load_or_default(model), first, self.clock)
        if timeline is None or not timeline.along_time:
            return stream.times
        if isinstance(self.clock, Clock) and StampedWhenRead.suits(timeline, self.clock):
            return StampedWhenRead(stream.times, timeline, self.clock)
        stamps, problems, _ = timeline.stamp(stream.times, self.clock)
        for row, problem in problems.items():
            if not np.isnan(stream.values[row]).all():  # a gap needs no time
                raise DataError(problem, row)
        return stamps

    def seconds(self, stream: Stream) -> Floats | None:
        """Return the stream's times in seconds, or None if they have no one meaning."""
        return self.clock.seconds(stream.times) if self.clock else None

    def timeline(self, stream: Stream, model: Model) -> Timeline | None:
        """Return what relates the model's slopes to time, or None if it has no slopes."""
        if timeline := Timeline.for_model(model):
            timeline.observe(stream.times[: SAMPLE if timeline.dates_only else None], self.clock)
        return timeline

    def require_all_solved(self) -> None:
        """Raise the last error that `solve` kept, after logging the earlier ones."""
        for error in self._errors[:-1]:
            log.error("%s", error)
        if self._errors:
            raise ConnectorError(self._errors[-1])
