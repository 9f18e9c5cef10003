"""Publishing results on an XPUB socket, to whoever is subscribed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import zmq

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink

from .connection import Connection, open_connection
from .settings import CurveSettings
from .sockets import subscription_changes, wait_for_subscriber

WAIT = 1.0  # seconds to wait for a first subscriber, and at the end for the last messages to leave


class Emitter(Sink):
    def __init__(self, connection: Connection) -> None:
        self._connection, self._socket = connection, connection.socket

    def send(self, results: Sequence[Result]) -> None:
        self.poll()  # commands without a loop never call it
        for _ in subscription_changes(self._socket):  # unread, they would pile up without limit
            pass
        for result in results:
            self._socket.send_multipart([result.stream.encode(), result.to_json()])

    def poll(self) -> None:
        self._connection.poll()


@contextmanager
def open_emitter(
    address: str, bind: bool, curve: CurveSettings | None, stats: IngestStats
) -> Iterator[Emitter]:
    with open_connection(zmq.XPUB, address, bind, WAIT, curve, stats) as connection:
        wait_for_subscriber(connection.socket, WAIT)
        yield Emitter(connection)
