"""Feeding a batch to keyed detectors. The daemon and the asyncio wrapper both do it this way."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fpopstream import DataError, Event
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.text import quoted
from fpopstream.keyed import Detectors

from .timelines import Timelines

Outcome = tuple[str, Event | DataError]


class Refusal(NamedTuple):
    stream: str
    position: int | None  # the index that the observation would have had, if the stream is open


class FeedOutcome(NamedTuple):
    events: list[tuple[str, Event]]  # with their streams, in the order of their observations
    accepted: int  # the number of observations that were not skipped
    error: str | None = None  # the refusal at which `events` stops, if there were no stats
    refused: Sequence[Refusal] = ()  # the observations that were skipped


def feed_detectors(
    detectors: Detectors, batch: Batch, stats: IngestStats | None, timelines: Timelines | None
) -> FeedOutcome:
    """Feed a non-empty batch. A refused observation is counted in `stats`, or else is an error.

    `timelines` may be None if no model has a use for times.
    """
    untimed = batch.times[0] is None and batch.times.count(None) == len(batch)
    if untimed or timelines is None:
        # Detectors are faster without times and weights.
        times = None if untimed else batch.times
        weights = None if (batch.weights == 1).all() else batch.weights
        outcomes = iter(detectors.update_many(batch.streams, batch.values, times, weights))
    else:
        outcomes = _feed_with_seconds(detectors, batch, stats, timelines)
    events, refused = [], list[Refusal]()
    for stream, item in outcomes:
        if isinstance(item, Event):
            events.append((stream, item))
        elif stats is None:
            return FeedOutcome(events, len(batch), f"stream {quoted(stream)}: {item}")
        else:
            refused.append(Refusal(stream, item.index))
            stats.refuse(stream, item.reason, stream in detectors)
    return FeedOutcome(events, len(batch) - len(refused), None, refused)


def _feed_with_seconds(
    detectors: Detectors, batch: Batch, stats: IngestStats | None, timelines: Timelines
) -> Iterator[Outcome]:
    """A row whose time has no seconds is fed alone, so that its refusal can be given the cause."""
    times, problems = timelines.stamp(batch, stats)

    def feed(start: int, end: int) -> list[Outcome]:
        rows = slice(start, end)
        return detectors.update_many(
            batch.streams[rows], batch.values[rows], times[rows], batch.weights[rows]
        )

    start = 0
    try:
        for row in sorted(problems):
            yield from feed(start, row)
            for stream, item in feed(row, row + 1):
                # An error without an index is about the stream, and not about this row.
                if isinstance(item, DataError) and item.index is not None:
                    item = DataError(problems[row], item.index)
                yield stream, item
            start = row + 1
        yield from feed(start, len(batch))
    finally:
        timelines.adopt_new()
