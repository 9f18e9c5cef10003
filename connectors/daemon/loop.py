"""The loop that carries observations from any number of sources to their streams.

One thread feeds the detectors and calls the sinks. A slow file or terminal therefore holds back the
sources, and nothing queues up in between. A sink that sends to a server has a thread of its own.
"""

import select
import sys
import time
from collections.abc import Callable, Sequence

from fpopstream.connectors.core.source import Source
from fpopstream.connectors.core.system.posix import IS_POSIX

from .detection.streams import Streams
from .inputs import Inputs

# Called on every turn of the loop, between batches. It returns True if it has more to do at once.
PeriodicTask = Callable[[], bool | None]

IDLE_WAIT_MS = 50  # the longest wait between turns
# After a stop, the loop takes what has arrived. A sender may never pause, so that ends after this
# many seconds and the turns that empty a full queue, or at the latest after the last number.
DRAIN_TIMEOUT, DRAIN_TURNS, MAX_DRAIN_TIME = 1.0, 40, 4.0


def run_loop(
    inputs: Inputs,
    streams: Streams,
    tasks: Sequence[PeriodicTask],
    stopped: Callable[[], bool],
    limit: int | None,
    strict: bool,
) -> None:
    """Run until every source has ended, `limit` observations are accepted, or `stopped` is true.

    If the run is `strict`, an observation that a detector refuses ends it.
    """
    remaining, is_busy = limit or sys.maxsize, False
    stopped_at, drain_turns = None, 0
    while active := inputs.active():
        if not is_busy:
            _wait_for_data([source for _, source in active])
        if stopped_at is None and stopped():
            stopped_at = time.monotonic()
        for each, source in active:
            for batch in inputs.read(each, source, remaining):
                remaining -= streams.feed(batch, None if strict else each.stats)
            if not remaining:
                return
        if stopped_at is not None:
            drain_turns += 1
            timeout = MAX_DRAIN_TIME if drain_turns < DRAIN_TURNS else DRAIN_TIMEOUT
            if _can_stop(inputs, stopped_at + timeout):
                return
        is_busy = True in [task() for task in tasks]
    inputs.raise_failure()


def _can_stop(inputs: Inputs, deadline: float) -> bool:
    sources = [source for _, source in inputs.active()]
    if False in [source.wind_down() for source in sources]:
        return False
    return time.monotonic() > deadline or all(source.drained for source in sources)


def _wait_for_data(sources: Sequence[Source]) -> None:
    if any(source.pending for source in sources):
        return
    if not IS_POSIX:  # where only a recording is read
        time.sleep(IDLE_WAIT_MS / 1000)
        return
    poller = select.poll()  # made anew each time, as a source that reconnects has a new descriptor
    for source in sources:
        if (descriptor := source.fileno()) is not None:
            poller.register(descriptor, select.POLLIN)
    poller.poll(IDLE_WAIT_MS)
