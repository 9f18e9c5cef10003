"""A thread that follows a socket's connections, and reports the peers that are refused.

ZeroMQ stops all of a socket's traffic while about 1,000 of its events are unread, so the loop,
which a sink may hold up, cannot be the one to read them.
"""

import logging
import secrets
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import zmq
from zmq.utils.monitor import parse_monitor_message

from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.system.descriptors import descriptor_limit

from .gate import Gate
from .sockets import Socket, bind_or_connect, has_input

log = logging.getLogger(__name__)

MONITOR_ADDRESS = "inproc://monitor"
GATE_CHECK_INTERVAL_MS = 100  # after which the thread notices that another has closed its gate
FULL_WARNING_INTERVAL = 60.0  # seconds; a refused sender tries again ten times in each
REFUSAL_REASONS: dict[int, str] = {
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: "a CURVE key that is not allowed",
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: "a wrong key, or CURVE at one end only",
    # Whichever end first sees that the other lacks CURVE hangs up, without saying why.
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: (
        "the other end left the handshake, as it does with a wrong key or without CURVE"
    ),
}
BIND_EVENTS = zmq.EVENT_LISTENING | zmq.EVENT_ACCEPTED
CONNECT_EVENTS = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED


class Monitor:
    """`disconnected_at` is set from a disconnection until ZeroMQ tries to connect again."""

    def __init__(self, events: Socket, stats: IngestStats) -> None:
        self.disconnected_at: float | None = None
        self.accepted_count = 0
        self._events, self._stats = events, stats
        self._gate: Gate | None = None
        self._next_full_warning = 0.0
        self._address = ""

    def run(self) -> None:
        """Handle events until the socket's monitoring is turned off."""
        try:
            while True:
                self._wait()
                while has_input(self._events):
                    event = parse_monitor_message(self._events.recv_multipart())
                    if event["event"] == zmq.EVENT_MONITOR_STOPPED:
                        return
                    self._address = event["endpoint"].decode(errors="replace")
                    self._handle(event["event"], event["value"])
        finally:
            if self._gate:
                self._gate.remove()

    def _wait(self) -> None:
        """Wait for an event, or deal with a connection at the closed gate."""
        gate, poller = self._gate, zmq.Poller()
        poller.register(self._events, zmq.POLLIN)
        if gate and gate.is_closed:
            poller.register(gate.fileno(), zmq.POLLIN)
        ready = dict(poller.poll(GATE_CHECK_INTERVAL_MS if gate else None))
        if gate and gate.fileno() in ready and gate.admit_or_refuse():
            self._report_full()

    def _handle(self, event: int, value: int) -> None:
        if reason := REFUSAL_REASONS.get(event):
            self._stats.refused_peers += 1
            self._stats.warn(f"{self._address}: a connection was refused: {reason}")
        elif event == zmq.EVENT_LISTENING and sys.platform == "linux":
            self._install_gate(value)
        elif event == zmq.EVENT_ACCEPTED:
            self.accepted_count += 1
            if self._gate:
                self._gate.check()
        elif event & CONNECT_EVENTS:
            self.disconnected_at = time.monotonic() if event == zmq.EVENT_DISCONNECTED else None

    def _install_gate(self, descriptor: int) -> None:
        """A sandbox may forbid what the gate needs, and the events must be read all the same."""
        try:
            self._wait_for_io_thread()
            self._gate = Gate(descriptor)
        except (OSError, zmq.ZMQError) as error:
            log.warning("%s: cannot limit the number of connections: %s", self._address, error)

    def _wait_for_io_thread(self) -> None:
        """Wait until ZeroMQ's thread watches the new listener, or it would watch the gate's decoy.

        That thread works in order, so any later event from it is proof. A second listener that is
        closed at once gives one.
        """
        address = f"ipc://@fpopstream-{secrets.token_hex(8)}"
        with (
            self._events.context.socket(zmq.PULL) as probe,
            probe.get_monitor_socket(zmq.EVENT_CLOSED) as probe_events,
        ):
            probe.bind(address)
            probe.unbind(address)
            poller = zmq.Poller()
            poller.register(probe_events, zmq.POLLIN)
            poller.register(self._events, zmq.POLLIN)
            poller.poll()
            probe.disable_monitor()

    def _report_full(self) -> None:
        self._stats.refused_peers += 1
        if time.monotonic() >= self._next_full_warning:
            self._next_full_warning = time.monotonic() + FULL_WARNING_INTERVAL
            log.warning(
                "%s: refusing new connections, because the limit of %d open files is nearly "
                "reached; raise the hard limit, with LimitNOFILE or ulimit -Hn",
                self._address,
                descriptor_limit(),
            )


@contextmanager
def bind_or_connect_monitored(
    socket: Socket, address: str, bind: bool, stats: IngestStats
) -> Iterator[Monitor]:
    """Do as `bind_or_connect`, and monitor the socket during the block."""
    events = sum(REFUSAL_REASONS) | (BIND_EVENTS if bind else CONNECT_EVENTS)
    if socket.mechanism != zmq.CURVE:  # a peer that hangs up may then be any probe of the port
        events &= ~zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    with socket.context.socket(zmq.PAIR) as receiver, ExitStack() as stack:
        receiver.rcvhwm = 1  # see MAX_UNSEEN_CONNECTIONS
        socket.monitor(MONITOR_ADDRESS, events | zmq.EVENT_MONITOR_STOPPED)
        receiver.connect(MONITOR_ADDRESS)
        monitor = Monitor(receiver, stats)
        thread = threading.Thread(target=monitor.run, name="zeromq monitor", daemon=True)
        try:
            bind_or_connect(socket, address, bind)
            thread.start()
            stack.callback(thread.join)
            yield monitor
        finally:
            socket.disable_monitor()
