"""A socket that is kept for a long time, and whose connections need looking after.

After a breach of protocol, such as a refused key or a giant message, ZeroMQ never connects again by
itself. The sign is a disconnection that no retry has followed by the next look.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import zmq
from zmq.utils.monitor import parse_monitor_message

from fpopstream.connectors.core.ingest_stats import IngestStats

from .curve import Curve
from .sockets import Socket, open_socket

MONITOR, LOOK_EVERY = "inproc://monitor", 0.25  # seconds
REFUSALS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "a CURVE key that is not allowed",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "a wrong key, or CURVE at one end only",
}


class Connection:
    """`target` is the address to connect to again, and None if the socket is bound."""

    def __init__(
        self, socket: Socket, monitor: Socket, target: str | None, faults: IngestStats
    ) -> None:
        self.socket, self.address = socket, socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._monitor, self._target, self._faults = monitor, target, faults
        self._next_look, self._cut_off = 0.0, False

    def tend(self, has_unread: Callable[[], bool] = lambda: False) -> None:
        """Call this often. Connecting again discards what is queued, so that is read first."""
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + LOOK_EVERY
        given_up = self._cut_off
        for event in _events(self._monitor):
            if event in REFUSALS:
                self._faults.refused_peers += 1
                self._faults.warn(f"{self.address}: a connection was refused: {REFUSALS[event]}")
            else:
                given_up, self._cut_off = False, event == zmq.EVENT_DISCONNECTED
        if given_up and self._target is not None and not has_unread():
            self._cut_off = False
            self._faults.warn(
                f"{self.address}: the connection was cut off; connecting again. "
                "If this goes on, check that the two ends' kinds of socket go together"
            )
            with suppress(zmq.ZMQError):
                self.socket.disconnect(self._target)
            self.socket.connect(self._target)


def _events(monitor: Socket) -> Iterator[int]:
    while monitor.poll(0):
        yield parse_monitor_message(monitor.recv_multipart())["event"]


@contextmanager
def open_connection(
    kind: int,
    address: str,
    bind: bool,
    linger: float,
    curve: Curve | None,
    faults: IngestStats,
    prepare: Callable[[Socket], None] = lambda socket: None,
) -> Iterator[Connection]:
    """As `open_socket`."""

    def prepare_and_monitor(socket: Socket) -> None:
        prepare(socket)
        socket.monitor(MONITOR, sum(REFUSALS) | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED)

    with (
        open_socket(kind, address, bind, linger, curve, prepare_and_monitor) as socket,
        socket.context.socket(zmq.PAIR) as monitor,
    ):
        monitor.connect(MONITOR)
        try:
            yield Connection(socket, monitor, None if bind else address, faults)
        finally:
            for _ in _events(monitor):  # ZeroMQ's own thread waits while the monitor is full
                pass
            socket.disable_monitor()
