"""Publishing results on an XPUB socket, to whoever is subscribed."""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import zmq

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink

from .connection import Connection, open_connection
from .settings import CurveSettings
from .sockets import SUBSCRIBER_PAUSE, subscription_changes

WAIT = 1.0  # seconds to wait for a first subscriber, and at the end for the last messages to leave
MAX_CHANGES = 10_000  # of subscriptions in one poll, so that no subscriber can hold up the loop


class Emitter(Sink):
    """Only a result waits for a first subscriber, so opening the sink holds nothing up."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._socket = connection, connection.socket
        self._ready_at = time.monotonic() + WAIT  # from when results are sent without waiting

    def send(self, results: Sequence[Result]) -> None:
        self.poll()  # commands without a loop never call it
        while (remaining := self._ready_at - time.monotonic()) > 0:
            self._socket.poll(math.ceil(1000 * remaining))
            self.poll()
        for result in results:
            self._socket.send_multipart([result.stream.encode(), result.to_json()])

    def poll(self) -> None:
        """Reading the subscriptions also makes ZeroMQ free the subscribers that have left."""
        self._connection.poll()
        for _ in islice(subscription_changes(self._socket), MAX_CHANGES):
            self._ready_at = min(self._ready_at, time.monotonic() + SUBSCRIBER_PAUSE)


@contextmanager
def open_emitter(
    address: str, bind: bool, curve: CurveSettings | None, stats: IngestStats
) -> Iterator[Emitter]:
    with open_connection(zmq.XPUB, address, bind, WAIT, curve, stats) as connection:
        yield Emitter(connection)
