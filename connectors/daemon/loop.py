"""The loop that carries observations from any number of sources to their streams.

One thread does all the feeding and telling, so a slow sink holds back the sources, and nothing
queues up in between.
"""

import sys
import time
from collections.abc import Callable, Sequence

import zmq

from fpopstream.connectors.sources.file import FileSource
from fpopstream.connectors.sources.zeromq import Receiver

from .streams import Streams

Source = Receiver | FileSource
Chore = Callable[[], None]  # called on every turn, between batches

TICK = 50  # milliseconds between turns when all is quiet
LAST_CALL = 1.0  # seconds in which, once stopped, to take what has already arrived


def run(
    sources: Sequence[Source],
    streams: Streams,
    stopped: Callable[[], bool],
    limit: int | None = None,
    chores: Sequence[Chore] = (),
) -> None:
    """Until every source has ended, `limit` observations are taken, or it is stopped."""
    poller = zmq.Poller()
    for source in sources:
        poller.register(source.handle, zmq.POLLIN)
    left, deadline = limit or sys.maxsize, None
    while sources := [source for source in sources if not source.ended]:
        if not any(source.waiting for source in sources):
            poller.poll(TICK)
        if deadline is None and stopped():
            deadline = time.monotonic() + LAST_CALL
        for source in sources:
            for batch in source.take(left):
                left -= streams.feed(batch, source.faults)
            if not left:
                return
        if deadline and (all(source.drained for source in sources) or time.monotonic() > deadline):
            return
        for chore in chores:
            chore()
