"""Sending observations as a sensor would, numbered so that a receiver can see any loss."""

import logging
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice

import zmq

from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.payloads.json_value import format_object

from .settings import CurveSettings
from .sockets import (
    Socket,
    bind_or_connect,
    create_socket,
    last_endpoint,
    subscription_changes,
    wait_for_subscriber,
)

log = logging.getLogger(__name__)

QUEUE_SIZE = 1000  # messages; a short queue keeps "sent" close to "delivered"
MIN_LINGER = 1.0  # seconds
MAX_LISTED_NAMES = 5

# Takes batches, and yields their observations at the pace at which they are to be sent.
Pacer = Callable[[Iterable[Batch]], Iterable[Batch]]


class Subscriptions:
    """The prefixes that an XPUB socket has subscribers for. It silently drops anything else."""

    def __init__(self, socket: Socket, timeout: float) -> None:
        self._socket, self._timeout = socket, timeout
        self.prefixes: tuple[bytes, ...] = ()

    def match(self, stream: str) -> bool:
        """Bring the prefixes up to date, and return whether any matches the stream."""
        for subscribed, prefix in subscription_changes(self._socket):
            others = tuple(other for other in self.prefixes if other != prefix)
            self.prefixes = (*others, prefix) if subscribed else others
        return stream.encode().startswith(self.prefixes)

    def wait(self, streams: Iterable[str], on_mismatch: Callable[[], None] = lambda: None) -> bool:
        """Wait for a subscriber to any of the streams. Call `on_mismatch` at any other change."""
        deadline = time.monotonic() + self._timeout
        while wait_for_subscriber(self._socket, max(deadline - time.monotonic(), 0)):
            if any(map(self.match, streams)):
                return True
            on_mismatch()
        return False


class Publisher:
    """Sends on an XPUB or PUSH socket. It waits up to `timeout` seconds rather than drop data."""

    def __init__(self, socket: Socket, timeout: float) -> None:
        self.address = last_endpoint(socket)
        self._socket, self._timeout = socket, timeout
        self._subscriptions = Subscriptions(socket, timeout) if socket.type == zmq.XPUB else None
        self._epoch = secrets.token_hex(4)
        self._sent, self._unwanted = Counter[str](), Counter[str]()

    def publish(
        self, batches: Iterable[Batch], topic: str | None = None, pace: Pacer = iter
    ) -> int:
        """Send every observation, under `topic` if it is given. Return how many had a receiver."""
        batches = iter(batches)
        first = next(batches, None)
        if first is None:
            return 0
        self._wait_for_first_subscriber({topic} if topic else set(first.streams))
        for batch in pace(chain([first], batches)):
            rows = batch.streams, batch.values.tolist(), batch.times, batch.weights.tolist()
            for stream, value, moment, weight in zip(*rows, strict=True):
                if self._is_wanted(stream := topic or stream):
                    self._sent[stream] += 1
                    self._send(
                        Reading(stream, value, moment, weight, self._sent[stream], self._epoch)
                    )
        self._report_unwanted()
        return self._sent.total()

    def _wait_for_first_subscriber(self, streams: set[str]) -> None:
        """At the timeout a subscriber to other streams will do, as those may come later."""
        subscriptions = self._subscriptions
        if subscriptions is None:
            return

        def explain() -> None:
            if subscriptions.prefixes:
                wanted = _list_names(p.decode(errors="replace") for p in subscriptions.prefixes)
                offered = _list_names(sorted(streams))
                log.warning("Waiting: receivers want %s, not %s", wanted, offered)

        if not subscriptions.wait(streams, explain) and not subscriptions.prefixes:
            raise self._timeout_error()

    def _is_wanted(self, stream: str) -> bool:
        """Return whether the stream has a receiver. If its receiver has left, wait for another."""
        subscriptions = self._subscriptions
        if subscriptions is None or subscriptions.match(stream):
            return True
        if subscriptions.prefixes and stream not in self._sent:
            self._unwanted[stream] += 1
            return False
        left = (
            f"{self.address}: the receiver left after {self._sent.total()} observations were sent"
        )
        log.warning("%s; what it had not read is lost. Waiting for another.", left)
        if not subscriptions.wait([stream]):
            raise ConnectorError(
                f"{left}, and no receiver came within {self._timeout:g} s; see --wait"
            )
        return True

    def _send(self, reading: Reading) -> None:
        try:
            self._socket.send_multipart([reading.stream.encode(), format_object(reading)])
        except zmq.Again:
            raise self._timeout_error() from None

    def _report_unwanted(self) -> None:
        if self._unwanted:
            message = f"{self.address}: no receiver subscribed to {_list_names(self._unwanted)}"
            if not self._sent:
                raise ConnectorError(f"{message}; nothing was sent. Check --topic at both ends.")
            log.warning("%s; %d observations were not sent", message, self._unwanted.total())

    def _timeout_error(self) -> ConnectorError:
        return ConnectorError(
            f"{self.address}: no receiver took data for {self._timeout:g} s; see --wait"
        )


@contextmanager
def open_publisher(
    address: str,
    timeout: float,
    *,
    push: bool = False,
    bind: bool = True,
    curve: CurveSettings | None = None,
) -> Iterator[Publisher]:
    """Open a publisher. Leaving the block waits for its queue to empty, and fails if it cannot."""
    socket_type, linger = zmq.PUSH if push else zmq.XPUB, max(timeout, MIN_LINGER)
    with create_socket(socket_type, address, linger, curve) as socket:
        socket.sndhwm, socket.sndtimeo = QUEUE_SIZE, int(timeout * 1000)
        if not push:
            socket.setsockopt(zmq.XPUB_NODROP, 1)
        bind_or_connect(socket, address, bind)
        publisher = Publisher(socket, timeout)
        yield publisher
        closed_at = time.monotonic()
    # ZeroMQ discards its queue without an error, so only the time taken shows that it did.
    if time.monotonic() - closed_at >= 0.99 * linger:
        raise ConnectorError(
            f"{publisher.address}: no receiver took the last messages for {linger:g} s; see --wait"
        )


def _list_names(names: Iterable[str]) -> str:
    shown = list(islice(names, MAX_LISTED_NAMES + 1))
    more = ", …" if len(shown) > MAX_LISTED_NAMES else ""
    return ", ".join(map(quoted, shown[:MAX_LISTED_NAMES])) + more
