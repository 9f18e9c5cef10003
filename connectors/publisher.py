"""Sending observations as a sensor would, numbered so that a receiver can see any loss."""

import secrets
from collections import Counter
from collections.abc import Iterable

import zmq

from .batches import Batch, Failure, Reading
from .wire import format_line
from .zeromq import Socket, await_subscriber, send


def publish(source: Iterable[Batch], socket: Socket, patience: float, topic: str | None) -> int:
    """Send to an XPUB or PUSH socket, and return the count.

    Waits up to `patience` seconds for a receiver, and for a slow one, rather than drop anything.
    """
    address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
    absent = Failure(f"{address}: no receiver took data for {patience:g} s; see --wait")
    socket.sndtimeo = int(patience * 1000)
    epoch, counts = secrets.token_hex(4), Counter[str]()
    for batch in source:
        if not counts and socket.type == zmq.XPUB:
            socket.setsockopt(zmq.XPUB_NODROP, 1)
            if not await_subscriber(socket, patience):
                raise absent
        columns = batch.streams, batch.values.tolist(), batch.times, batch.weights.tolist()
        for name, value, time, weight in zip(*columns, strict=True):
            stream = topic or name
            counts[stream] += 1
            line = format_line(Reading(stream, value, time, weight, counts[stream], epoch))
            try:
                send(socket, stream, line)
            except zmq.Again:
                raise absent from None
    return counts.total()
