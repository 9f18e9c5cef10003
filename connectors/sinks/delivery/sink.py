"""A sink that queues its results for a background thread, in memory or in the store.

With a store, a result is sent only once a checkpoint has made it durable. So a receiver never hears
of a result that a crash then undoes, and a result that is sent again is the same in every byte.
"""

import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import count
from typing import Self

from fpopstream import Event
from fpopstream.connectors.core.destination import Delivery, Destination, Outbox
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.reader import as_unix_time

from .worker import Worker, describe_delivery

log = logging.getLogger(__name__)

MAX_QUEUED = 50_000  # results in memory without a store, beyond which the oldest is dropped
PAGE_SIZE = 2000  # results that are read from the store at a time
STALL_TIMEOUT = 5.0  # seconds that an ending run waits for a sink that takes nothing
SLOW_TIMEOUT = 20.0  # the same for a sink that has not answered yet, or has asked for a pause
# Seconds of sending after a signal. The whole stop must fit in the 10 that Docker allows.
SIGNAL_TIMEOUT = 7.0
JOIN_TIMEOUT = 0.5  # seconds for a thread to close its connection
POLL_INTERVAL = 0.01

LinkMaker = Callable[[str, int | None], str]  # from a stream and an event's id, to the page


class BackgroundSink(Sink):
    def __init__(
        self, name: str, store_key: str, connection: AbstractContextManager[Destination]
    ) -> None:
        self.name, self.store_key, self.dropped = name, store_key, 0
        self.worker = Worker(name, connection)
        self.link_to: LinkMaker | None = None
        self._outbox: Outbox | None = None
        self._unread = self._uncommitted = self._last_read = 0  # of the results in the store
        self._numbers, self._warnings = count(1), IngestStats()
        self._units: dict[str, str] = {}
        self._progress, self._progress_at = 0, 0.0
        self._join_by: float | None = None  # set once the sink has been stopped

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self.worker.join(self._stop())
        self._report_losses(fail=error_type is None)

    @property
    def waiting(self) -> int:
        return len(self.worker) + self._unread + self._uncommitted

    @property
    def lag(self) -> float:
        """The seconds for which the oldest result has waited."""
        oldest = self.worker.oldest
        return 0.0 if oldest is None else max(time.time() - oldest.created, 0.0)

    @property
    def wants_checkpoint(self) -> bool:
        """Whether a checkpoint now would let a result go out sooner."""
        return self._uncommitted > 0 and not self._unread

    def use_outbox(self, outbox: Outbox) -> None:
        """Keep results in the store from now on, and send those that it holds already."""
        self._outbox, self._unread = outbox, outbox.counts().get(self.store_key, 0)

    def committed(self) -> None:
        self._unread, self._uncommitted = self._unread + self._uncommitted, 0
        self.poll()

    def set_units(self, units: Mapping[str, str]) -> None:
        self._units.update(units)

    def send(self, results: Sequence[Result]) -> None:
        deliveries = list(map(self._to_delivery, results))
        if self._outbox is not None:
            self._outbox.add(self.store_key, deliveries)
            self._uncommitted += len(deliveries)
            return
        self.worker.put((next(self._numbers), self._with_link(delivery)) for delivery in deliveries)
        while len(self.worker) > MAX_QUEUED and (oldest := self.worker.drop_oldest()):
            self.dropped += 1
            self._warnings.warn(
                f"{self.name}: its queue is full; dropping {describe_delivery(oldest)}"
            )

    def poll(self) -> None:
        done = self.worker.take_done()
        if self._outbox is None:
            return
        if done:
            self._outbox.remove(done)
        if self._unread and len(self.worker) < PAGE_SIZE:
            page = self._outbox.read(self.store_key, self._last_read, min(self._unread, PAGE_SIZE))
            self._unread = self._unread - len(page) if page else 0
            self._last_read = page[-1][0] if page else self._last_read
            self.worker.put((number, self._with_link(delivery)) for number, delivery in page)

    def _to_delivery(self, result: Result) -> Delivery:
        stream, report = result
        if isinstance(report, Event):
            seconds, unit = as_unix_time(report.time), self._units.get(stream, "")
        else:
            seconds, unit = None, self._units.pop(stream, "")
        return Delivery(stream, result.to_json(), time.time(), seconds, unit)

    def _with_link(self, delivery: Delivery) -> Delivery:
        if self.link_to is None:
            return delivery
        return delivery._replace(link=self.link_to(delivery.stream, delivery.fields().get("id")))

    def _stop(self) -> float:
        """Return the time by which the thread should have ended."""
        self.worker.stop()
        self._join_by = self._join_by or time.monotonic() + JOIN_TIMEOUT
        return self._join_by

    def _begin_finishing(self) -> None:
        self._progress_at = time.monotonic()
        self.worker.flush()

    def _is_draining(self, is_stopped: bool) -> bool:
        """Return whether results wait, and the server has taken one recently enough to go on."""
        self.poll()
        worker, now = self.worker, time.monotonic()
        if (progress := worker.delivered + worker.refused) != self._progress:
            self._progress, self._progress_at = progress, now
        timeout = STALL_TIMEOUT if is_stopped or worker.is_failing else SLOW_TIMEOUT
        return self.waiting > 0 and now - self._progress_at < timeout

    def _report_losses(self, fail: bool) -> None:
        """Warn of lost results. With `fail` and no store, raise if some wait or none arrived."""
        worker, waiting = self.worker, self.waiting
        lost = self.dropped + worker.refused + (waiting if self._outbox is None else 0)
        if waiting and self._outbox is not None:
            log.warning(
                "%s: results that wait in the store for the next run: %d", self.name, waiting
            )
        if lost:
            cause = worker.last_error or ("it was too slow" if waiting else "")
            reason = f" ({cause})" if cause else ""
            message = f"{self.name}: results that were not delivered: {lost}{reason}"
            if fail and self._outbox is None and (waiting or not worker.delivered):
                raise ConnectorError(message)
            log.warning("%s", message)


def finish_delivery(sinks: Sequence[BackgroundSink], stopped: Callable[[], bool]) -> None:
    """Wait while any of the sinks is still taking results, and then stop them all."""
    sinks = [sink for sink in sinks if sink._join_by is None]
    for sink in sinks:
        sink._begin_finishing()
    deadline = math.inf
    while time.monotonic() < deadline:
        draining = [sink._is_draining(stopped()) for sink in sinks]  # polls each
        if not any(draining):
            break
        if stopped():
            deadline = min(deadline, time.monotonic() + SIGNAL_TIMEOUT)
        time.sleep(POLL_INTERVAL)
    for sink, join_by in [(sink, sink._stop()) for sink in sinks]:
        sink.worker.join(join_by)
        sink.poll()
