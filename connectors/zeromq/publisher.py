"""Sending observations as a sensor would, numbered so that a receiver can see any loss."""

import logging
import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import zmq

from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.payloads.text import format_line
from fpopstream.connectors.reader import paced

from .sockets import Socket, await_subscriber, subscription_changes

log = logging.getLogger(__name__)

QUEUE = 1000  # messages; a short queue keeps "sent" close to "delivered"
SHOWN = 5  # names in a message


def prepare_sender(socket: Socket) -> None:
    socket.sndhwm = QUEUE
    if socket.type == zmq.XPUB:
        socket.setsockopt(zmq.XPUB_NODROP, 1)


class Audience:
    """Who listens to an XPUB socket, which silently drops whatever nobody has subscribed to."""

    def __init__(self, socket: Socket, patience: float) -> None:
        self._socket, self._patience = socket, patience
        self.prefixes: tuple[bytes, ...] = ()

    def wants(self, stream: str) -> bool:
        for joined, prefix in subscription_changes(self._socket):
            others = tuple(other for other in self.prefixes if other != prefix)
            self.prefixes = (*others, prefix) if joined else others
        return stream.encode().startswith(self.prefixes)

    def wait(self, streams: Iterable[str], meanwhile: Callable[[], None] = lambda: None) -> bool:
        """For a subscriber to any of the streams. `meanwhile` hears of subscribers to others."""
        deadline = time.monotonic() + self._patience
        while await_subscriber(self._socket, max(deadline - time.monotonic(), 0)):
            if any(map(self.wants, streams)):
                return True
            meanwhile()
        return False


def publish(
    source: Iterable[Batch],
    socket: Socket,
    patience: float,
    topic: str | None = None,
    speed: float | None = None,
) -> int:
    """Send to a prepared XPUB or PUSH socket, and return the count that had a receiver.

    Waits up to `patience` seconds for a receiver, and for a slow one, rather than drop anything.
    """
    address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
    absent = ConnectorError(f"{address}: no receiver took data for {patience:g} s; see --wait")
    socket.sndtimeo = int(patience * 1000)
    audience = Audience(socket, patience) if socket.type == zmq.XPUB else None
    batches = iter(source)
    first = next(batches, None)
    if first is None:
        return 0
    if audience is not None and not _await_first(audience, {topic} if topic else {*first.streams}):
        raise absent
    epoch, sent, unwanted = secrets.token_hex(4), Counter[str](), Counter[str]()
    for name, value, moment, weight in _rows(paced(chain([first], batches), speed)):
        stream = topic or name
        if audience is not None and not audience.wants(stream):
            if audience.prefixes and stream not in sent:
                unwanted[stream] += 1
                continue
            left = f"{address}: the receiver left after {sent.total()} observations were sent"
            log.warning("%s; what it had not read is lost. Waiting for another.", left)
            if not audience.wait([stream]):
                raise ConnectorError(
                    f"{left}, and no receiver came within {patience:g} s; see --wait"
                )
        sent[stream] += 1
        line = format_line(Reading(stream, value, moment, weight, sent[stream], epoch))
        try:
            socket.send_multipart([stream.encode(), line])
        except zmq.Again:
            raise absent from None
    if unwanted:
        message = f"{address}: no receiver subscribed to {_listed(unwanted)}"
        if not sent:
            raise ConnectorError(f"{message}; nothing was sent. Check --topic at both ends.")
        log.warning("%s; %d observations were not sent", message, unwanted.total())
    return sent.total()


def _await_first(audience: Audience, streams: set[str]) -> bool:
    """Subscribers to other streams count in the end, as those may come later in the recording."""

    def explain() -> None:
        if audience.prefixes:
            others = _listed(prefix.decode(errors="replace") for prefix in audience.prefixes)
            log.warning("Waiting: receivers want %s, not %s", others, _listed(sorted(streams)))

    return audience.wait(streams, explain) or bool(audience.prefixes)


def _rows(source: Iterable[Batch]) -> Iterator[tuple[Any, ...]]:
    for batch in source:
        columns = batch.streams, batch.values.tolist(), batch.times, batch.weights.tolist()
        yield from zip(*columns, strict=True)


def _listed(names: Iterable[str]) -> str:
    shown = list(islice(names, SHOWN + 1))
    return ", ".join(map(quoted, shown[:SHOWN])) + (", …" if len(shown) > SHOWN else "")
