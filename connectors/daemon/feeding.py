"""Feeding a batch to keyed detectors. The daemon and the asyncio wrapper both do it this way."""

from typing import NamedTuple

from fpopstream import Event
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.text import quoted
from fpopstream.keyed import Detectors


class FeedOutcome(NamedTuple):
    events: list[tuple[str, Event]]  # with their streams, in the order of their observations
    accepted: int  # the number of observations that were not skipped
    error: str | None = None  # the refusal at which `events` stops, if there were no stats


def feed_detectors(detectors: Detectors, batch: Batch, stats: IngestStats | None) -> FeedOutcome:
    """Feed a non-empty batch. A refused observation is counted in `stats`, or else is an error."""
    untimed = batch.times[0] is None and batch.times.count(None) == len(batch)
    times = None if untimed else batch.times  # detectors are faster without times
    events, accepted = [], len(batch)
    for stream, item in detectors.update_many(batch.streams, batch.values, times, batch.weights):
        if isinstance(item, Event):
            events.append((stream, item))
        elif stats is None:
            return FeedOutcome(events, accepted, f"stream {quoted(stream)}: {item}")
        else:
            accepted -= 1
            stats.refuse(stream, item.reason, stream in detectors)
    return FeedOutcome(events, accepted)
