"""Events from a ZeroMQ socket, for a program that runs on asyncio."""

import asyncio
import os
from collections.abc import AsyncGenerator, Sequence
from typing import Literal

from fpopstream import Event
from fpopstream.keyed import Detectors

from .core.errors import ConnectorError
from .core.settings import Table, UnusableSetting, load_settings
from .core.source import Source, SourceContext
from .daemon.feeding import feed_detectors
from .daemon.timelines import Timelines
from .sources.zeromq import ZeroMQSourceSettings

__all__ = ["watch"]

BATCH_SIZE = 1000  # observations between turns of the event loop
IDLE_WAIT = 0.25  # seconds between reads of a quiet source, which may have to reconnect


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
    if not isinstance(address, str):
        raise TypeError(f"the address must be text, not {type(address).__name__}")
    if isinstance(topics, str) or isinstance(curve_allow, str):
        raise TypeError("topics and curve_allow are lists of text")
    table = {
        "address": address,
        "socket": socket,
        "bind": bool(bind),
        "topics": list(map(os.fsdecode, topics)),
        "payload": payload,
        "curve": _curve_table(curve_key, curve_allow, curve_server),
    }
    context, timelines = SourceContext(), Timelines(detectors)
    try:
        with load_settings(ZeroMQSourceSettings, table).open(context) as source:
            while True:
                await _wait_for_data(source)
                for batch in source.read(BATCH_SIZE):
                    for item in feed_detectors(detectors, batch, context.stats, timelines).events:
                        yield item
    except UnusableSetting as error:
        raise OSError(error.reason) from None
    except ConnectorError as error:
        raise OSError(str(error)) from None
    finally:
        context.stats.report()


def _curve_table(key: str | None, allow: Sequence[str], server: str | None) -> Table | None:
    if key is None and server is None and not allow:
        return None
    return {
        "key": key and os.fspath(key),
        "allow": list(map(os.fspath, allow or ())),
        "server": server and os.fspath(server),
    }


async def _wait_for_data(source: Source) -> None:
    """Wait until the source may have data. Other tasks get a turn even if it has some already."""
    descriptor = source.fileno()
    if source.pending or descriptor is None:
        await asyncio.sleep(0 if source.pending else IDLE_WAIT)
        return
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(descriptor, ready.set)
    timer = loop.call_later(IDLE_WAIT, ready.set)
    try:
        await ready.wait()
    finally:
        timer.cancel()
        loop.remove_reader(descriptor)
