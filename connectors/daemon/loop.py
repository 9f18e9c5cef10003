"""The loop that carries observations from any number of sources to their streams.

One thread feeds the detectors and calls the sinks. A slow file or terminal therefore holds back the
sources, and nothing queues up in between. A sink that sends to a server has a thread of its own.
"""

import select
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fpopstream.connectors.core.arrival import with_arrival_time
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.source import Source

from .streams import Streams

PeriodicTask = Callable[[], None]  # called on every turn of the loop, between batches

IDLE_WAIT_MS = 50  # the longest wait between turns
DRAIN_TIMEOUT = 1.0  # seconds in which, after a stop, to take what has already arrived


class Input(NamedTuple):
    """An open source. Without `stats`, an observation that a detector refuses ends the run."""

    source: Source
    stats: IngestStats | None
    stamps: bool = False  # whether to give the time of arrival to observations without one


def run_loop(
    inputs: Sequence[Input],
    streams: Streams,
    tasks: Sequence[PeriodicTask],
    stopped: Callable[[], bool],
    limit: int | None,
) -> None:
    """Run until every source has ended, `limit` observations are accepted, or `stopped` is true."""
    remaining, deadline = limit or sys.maxsize, None
    while inputs := [each for each in inputs if not each.source.ended]:
        _wait_for_data(inputs)
        if deadline is None and stopped():
            deadline = time.monotonic() + DRAIN_TIMEOUT
        for source, stats, stamps in inputs:
            with streams.deferring_sink_errors():
                for batch in source.read(remaining):
                    timed = with_arrival_time(batch, time.time()) if stamps else batch
                    remaining -= streams.feed(timed, stats)
            if not remaining:
                return
        if deadline is not None and (_all_drained(inputs) or time.monotonic() > deadline):
            return
        for task in tasks:
            task()


def _wait_for_data(inputs: Sequence[Input]) -> None:
    if any(each.source.pending for each in inputs):
        return
    poller = select.poll()  # made anew each time, as a source that reconnects has a new descriptor
    for each in inputs:
        if (descriptor := each.source.fileno()) is not None:
            poller.register(descriptor, select.POLLIN)
    poller.poll(IDLE_WAIT_MS)


def _all_drained(inputs: Sequence[Input]) -> bool:
    return all(each.source.drained for each in inputs)
