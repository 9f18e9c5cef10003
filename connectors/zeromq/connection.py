"""A long-lived socket, with a monitor that reports refused peers and reconnects it.

After a protocol error, such as a refused key or an oversized message, ZeroMQ does not reconnect by
itself. The monitor shows this as a disconnection with no retry before the next check.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import zmq
from zmq.utils.monitor import parse_monitor_message

from fpopstream.connectors.core.ingest_stats import IngestStats

from .settings import CurveSettings
from .sockets import Socket, last_endpoint, open_socket

MONITOR_ADDRESS = "inproc://monitor"
CHECK_INTERVAL = 0.25  # seconds
REFUSAL_REASONS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "a CURVE key that is not allowed",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "a wrong key, or CURVE at one end only",
}
MONITORED_EVENTS = sum(REFUSAL_REASONS) | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED


class Connection:
    """A socket and its monitor. `peer` is the address to reconnect to, or None if it is bound."""

    def __init__(
        self, socket: Socket, monitor: Socket, peer: str | None, stats: IngestStats
    ) -> None:
        self.socket, self.address = socket, last_endpoint(socket)
        self._monitor, self._peer, self._stats = monitor, peer, stats
        self._next_check, self._disconnected = 0.0, False

    def poll(self, has_unread: Callable[[], bool] = lambda: False) -> None:
        """Handle the monitor's events. The socket's owner must call this often.

        Reconnecting discards queued messages, so it is put off while `has_unread` is true.
        """
        if time.monotonic() < self._next_check:
            return
        self._next_check = time.monotonic() + CHECK_INTERVAL
        abandoned = self._disconnected
        for event in _read_events(self._monitor):
            if reason := REFUSAL_REASONS.get(event):
                self._stats.refused_peers += 1
                self._stats.warn(f"{self.address}: a connection was refused: {reason}")
            else:
                abandoned, self._disconnected = False, event == zmq.EVENT_DISCONNECTED
        if abandoned and self._peer is not None and not has_unread():
            self._reconnect(self._peer)

    def _reconnect(self, peer: str) -> None:
        self._disconnected = False
        self._stats.warn(
            f"{self.address}: the connection was cut off; connecting again. "
            "If this goes on, check that the two ends' kinds of socket go together"
        )
        with suppress(zmq.ZMQError):
            self.socket.disconnect(peer)
        self.socket.connect(peer)


@contextmanager
def open_connection(
    socket_type: int,
    address: str,
    bind: bool,
    linger: float,
    curve: CurveSettings | None,
    stats: IngestStats,
    configure: Callable[[Socket], None] = lambda socket: None,
) -> Iterator[Connection]:
    """Open a socket as `open_socket` does, and attach a monitor to it."""

    def configure_with_monitor(socket: Socket) -> None:
        configure(socket)
        socket.monitor(MONITOR_ADDRESS, MONITORED_EVENTS)

    with (
        open_socket(socket_type, address, bind, linger, curve, configure_with_monitor) as socket,
        socket.context.socket(zmq.PAIR) as monitor,
    ):
        monitor.connect(MONITOR_ADDRESS)
        try:
            yield Connection(socket, monitor, None if bind else address, stats)
        finally:
            for _ in _read_events(monitor):  # ZeroMQ's I/O thread blocks while the monitor is full
                pass
            socket.disable_monitor()


def _read_events(monitor: Socket) -> Iterator[int]:
    while monitor.poll(0):
        yield parse_monitor_message(monitor.recv_multipart())["event"]
