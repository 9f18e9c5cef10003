"""Events from a ZeroMQ socket, for a program that runs on asyncio."""

import asyncio
from collections.abc import AsyncGenerator, Sequence
from contextlib import ExitStack
from typing import Literal

import zmq
import zmq.asyncio

from fpopstream import Event
from fpopstream.keyed import Detectors

from .core.errors import ConnectorError
from .core.ingest_stats import IngestStats
from .sources.zeromq import Endpoint, open_receiver
from .zeromq.curve import load_curve

__all__ = ["watch"]

TURN = 1000  # observations between turns of the event loop
TICK = 250  # milliseconds between looks at a quiet connection


async def watch(
    address: str,
    detectors: Detectors,
    *,
    socket: Literal["sub", "pull"] = "sub",
    bind: bool = False,
    topics: Sequence[str] = (),
    payload: Literal["text", "f64"] = "text",
    curve_key: str | None = None,
    curve_allow: Sequence[str] = (),
    curve_server: str | None = None,
) -> AsyncGenerator[tuple[str, Event], None]:
    """Feed `detectors` from a socket, and yield each event with its stream, without end.

    The options and the messages are those of `fpopstream watch`. Bad lines are logged and skipped.
    Cancel the task or close the generator to close the socket; the detectors stay open.
    """
    if isinstance(topics, str) or isinstance(curve_allow, str):
        raise TypeError("topics and curve_allow are lists of text")
    faults = IngestStats()
    with ExitStack() as stack:
        try:
            curve = load_curve(curve_key, curve_allow, curve_server)
            endpoint = Endpoint(address, socket, bind, tuple(topics), payload, curve=curve)
            receiver = stack.enter_context(open_receiver(endpoint, faults))
        except ConnectorError as error:
            raise OSError(str(error)) from None
        stack.callback(faults.report)
        poller = zmq.asyncio.Poller()
        poller.register(receiver.handle, zmq.POLLIN)
        while True:
            if not receiver.waiting:
                await poller.poll(TICK)
            await asyncio.sleep(0)  # a poll that finds data lets no other task run
            for batch in receiver.take(TURN):
                columns = batch.streams, batch.values, batch.times, batch.weights
                for stream, item in detectors.update_many(*columns):
                    if isinstance(item, Event):
                        yield stream, item
                    else:
                        faults.refuse(stream, item.reason, stream in detectors)
