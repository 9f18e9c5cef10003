"""A long-lived socket, which is monitored, and connected again when ZeroMQ gives up.

After a protocol error, such as a refused key or an oversized message, ZeroMQ does not reconnect by
itself. The monitor shows this as a disconnection that no retry follows.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import zmq

from fpopstream.connectors.core.ingest_stats import IngestStats

from .monitor import Monitor, bind_or_connect_monitored
from .settings import CurveSettings
from .sockets import Socket, create_socket, last_endpoint

RETRY_WAIT = 0.5  # seconds after a disconnection, by which ZeroMQ has retried if it ever will


class Connection:
    """A socket and its monitor. `peer` is the address to reconnect to, or None if it is bound."""

    def __init__(
        self, socket: Socket, monitor: Monitor, peer: str | None, stats: IngestStats
    ) -> None:
        self.socket, self.address = socket, last_endpoint(socket)
        self._monitor, self._peer, self._stats = monitor, peer, stats

    def count_accepted(self) -> int:
        return self._monitor.accepted_count

    def poll(self, has_unread: Callable[[], bool] = lambda: False) -> None:
        """Reconnect if ZeroMQ has given up. The socket's owner must call this often.

        Reconnecting discards queued messages, so it is put off while `has_unread` is true.
        """
        since = self._monitor.disconnected_at
        is_abandoned = since is not None and time.monotonic() - since > RETRY_WAIT
        if is_abandoned and self._peer is not None and not has_unread():
            self._reconnect(self._peer)

    def _reconnect(self, peer: str) -> None:
        self._monitor.disconnected_at = None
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
    """Open a socket as `create_socket` does. `configure` sets options before any connection."""
    with create_socket(socket_type, address, linger, curve) as socket:
        configure(socket)
        with bind_or_connect_monitored(socket, address, bind, stats) as monitor:
            yield Connection(socket, monitor, None if bind else address, stats)
