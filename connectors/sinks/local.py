"""Guards a sink that the loop writes to itself, such as standard output or a file.

A failure is kept, and not raised in the middle of a batch. With a store, the events that the sink
may have missed go to the outbox, and the next run writes them first. That is every event since the
last checkpoint, because a pipe's reader may have died with some of them unread.
"""

import time
from collections.abc import Sequence

from fpopstream import Event
from fpopstream.connectors.core.destination import Delivery, Outbox
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.results import Result, parse_event
from fpopstream.connectors.core.sink import Sink

from .delivery.sink import PAGE_SIZE
from .wrapping import WrappingSink


class LocalSink(WrappingSink):
    def __init__(self, sink: Sink, store_key: str) -> None:
        super().__init__(sink)
        self.store_key = store_key
        self.error: ConnectorError | OSError | None = None
        self._outbox: Outbox | None = None
        self._uncommitted: list[Result] = []

    def use_outbox(self, outbox: Outbox) -> None:
        """Write the events that an earlier run could not."""
        self._outbox, last = outbox, 0
        while page := outbox.read(self.store_key, last, PAGE_SIZE):
            self._write([Result(each.stream, parse_event(each.json)) for _, each in page])
            if self.error is not None:
                return
            outbox.remove([number for number, _ in page])
            last = page[-1][0]

    def committed(self) -> None:
        self._uncommitted.clear()

    def send(self, results: Sequence[Result]) -> None:
        self._write(results)
        if self._outbox is None:
            return
        self._uncommitted += [result for result in results if isinstance(result.report, Event)]
        if self.error is not None:
            missed, self._uncommitted, now = self._uncommitted, [], time.time()
            self._outbox.add(self.store_key, [Delivery(r.stream, r.to_json(), now) for r in missed])

    def _write(self, results: Sequence[Result]) -> None:
        if self.error is None:
            try:
                self._sink.send(results)
            except (ConnectorError, OSError) as error:
                self.error = error
