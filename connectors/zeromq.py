"""ZeroMQ sockets: a source of observations, and a sender."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import zmq

from .batches import UNNAMED, BadRecord, Batch, Columns, Failure, Reading
from .faults import Faults
from .lines import POLL
from .text import STRAY_BYTES, quoted
from .wire import parse_line

Socket = zmq.Socket[bytes]

QUEUE = 100_000  # messages per peer, at each end
LARGEST_BATCH = 1000  # messages
ADDRESS = re.compile(r"tcp://[^\s/]+:(?P<port>\d{1,5}|\*)|ipc://.+")


def is_address(text: str) -> bool:
    match = ADDRESS.fullmatch(text)
    return match is not None and (match["port"] in (None, "*") or 0 < int(match["port"]) < 65536)


@contextmanager
def open_socket(kind: int, address: str, bind: bool, linger: float = 0) -> Iterator[Socket]:
    """On a clean exit, wait up to `linger` seconds for queued messages to leave."""
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger, socket.sndhwm, socket.rcvhwm = 0, QUEUE, QUEUE
        socket.ipv6 = address.startswith("tcp://[")
        socket.immediate = kind == zmq.PUSH  # queue nothing for a peer that is not there
        try:
            (socket.bind if bind else socket.connect)(address)
        except zmq.ZMQError as error:
            verb = "bind" if bind else "connect to"
            raise Failure(f"cannot {verb} {address}: {zmq.strerror(error.errno or 0)}") from None
        yield socket
        socket.linger = int(linger * 1000)


def receive(
    socket: Socket, columns: Columns, faults: Faults, stopped: Callable[[], bool]
) -> Iterator[Batch]:
    """Batch what is already waiting, so that a lone message is never delayed."""
    while not stopped():
        if not socket.poll(int(POLL * 1000)):
            continue
        readings: list[Reading] = []
        for _ in range(LARGEST_BATCH):
            try:
                frames = socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                break
            readings += filter(faults.admit, _parse_message(frames, columns, faults))
        if readings:
            yield Batch.of(readings)


def _parse_message(frames: Sequence[bytes], columns: Columns, faults: Faults) -> Iterator[Reading]:
    topic = frames[0].decode(errors=STRAY_BYTES) if len(frames) > 1 else ""
    place = f"message on topic {quoted(topic)}" if topic else "message"
    if len(frames) > 2:
        faults.skip(f"{place}: it has {len(frames)} frames, not a payload or a topic and a payload")
        return
    for line in frames[-1].splitlines():
        if text := line.decode(errors=STRAY_BYTES).strip():
            try:
                yield parse_line(text, topic or UNNAMED, columns)
            except BadRecord as error:
                faults.skip(f"{place}: {error}")


def await_subscriber(socket: Socket, seconds: float) -> bool:
    """A PUB socket drops what it sends before a subscription arrives; an XPUB one can wait."""
    if not socket.poll(int(seconds * 1000)):
        return False
    time.sleep(0.1)  # for the subscriber's other topics, and others that were waiting to connect
    return True


def send(socket: Socket, topic: str, payload: bytes) -> None:
    socket.send_multipart([topic.encode(), payload])
