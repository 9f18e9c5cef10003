"""Events from a ZeroMQ socket, for a program that runs on asyncio.

A cancellation, which is also how a timeout acts, would end a native generator and all that it
holds. So the generator here is a class. It waits only while it holds no event, and a cancellation
of that wait changes nothing.
"""

import asyncio
import os
import time
from collections import deque
from collections.abc import AsyncGenerator, Coroutine, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Literal, NoReturn

from fpopstream import Event
from fpopstream.keyed import Detectors

from .core.errors import ConnectorError
from .core.settings.validation import Table, UnusableSetting, load_settings
from .core.source import Source, SourceContext
from .daemon.detection.feeding import feed_detectors
from .daemon.detection.timelines import Timelines
from .sources.zeromq import ZeroMQSourceSettings

__all__ = ["watch"]

BATCH_SIZE = 1000  # observations between turns of the event loop
IDLE_WAIT = 0.25  # seconds between reads of a quiet source, which may have to reconnect
DRAIN_TIMEOUT = 1.0  # seconds for which closing reads a feed that never pauses


def watch(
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
    After a timeout, ask for the next event again. To close the socket, close the generator or
    cancel the task that loops over it. The detectors stay open, and keep the events that were not
    yielded for the next `watch` or `update_many`.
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
    return _Events(_Feed(table, detectors))


class _Feed:
    """A source that is opened on demand, and the events that it has caused."""

    def __init__(self, table: Table, detectors: Detectors) -> None:
        self._table, self._detectors = table, detectors
        self._context, self._timelines = SourceContext(), Timelines(detectors)
        self._source: Source | None = None
        self._resources = ExitStack()
        self._events: deque[tuple[str, Event]] = deque()
        self._task: asyncio.Task[Any] | None = None  # whose cancellation closes the source
        self.is_waiting = self.has_ended = False

    async def next_event(self) -> tuple[str, Event]:
        self.is_waiting = True
        try:
            with _as_os_errors():
                source = self._source or self._open()
                while not self._events:
                    await _wait_for_data(source)
                    self._read(source)
        except Exception:
            self.end(drain=False)
            raise
        finally:
            self.is_waiting = False
        return self._events.popleft()

    def follow(self, task: "asyncio.Task[Any] | None") -> None:
        """Close the source if this task is cancelled, and no longer if another is."""
        if task is not self._task:
            if self._task is not None:
                self._task.remove_done_callback(self._close_if_cancelled)
            if task is not None:
                task.add_done_callback(self._close_if_cancelled)
            self._task = task

    def end(self, drain: bool = True) -> None:
        self.has_ended = True
        self.follow(None)
        self._close(drain)

    def _open(self) -> Source:
        settings = load_settings(ZeroMQSourceSettings, self._table)
        self._source = source = self._resources.enter_context(settings.open(self._context))
        for stream, item in self._detectors.update_many([], []):
            if isinstance(item, Event):
                self._events.append((stream, item))
            else:
                self._context.stats.refuse(stream, item.reason, stream in self._detectors)
        return source

    def _read(self, source: Source) -> None:
        for batch in source.read(BATCH_SIZE):
            outcome = feed_detectors(self._detectors, batch, self._context.stats, self._timelines)
            self._events += outcome.events

    def _drain(self, source: Source) -> None:
        while not source.wind_down():
            self._read(source)
        deadline = time.monotonic() + DRAIN_TIMEOUT
        while source.pending and time.monotonic() < deadline:
            source.wind_down()  # or it would read ahead again
            self._read(source)

    def _close_if_cancelled(self, task: "asyncio.Task[Any]") -> None:
        if task is self._task and task.cancelled():
            self._close(drain=True)

    def _close(self, drain: bool) -> None:
        """Feed what has already arrived, and leave the events with the detectors."""
        source, self._source = self._source, None
        if source is None:
            return
        try:
            with _as_os_errors(), self._resources:
                if drain:
                    self._drain(source)
        finally:
            self._detectors._put_back(self._events)
            self._events.clear()
            self._context.stats.report()


class _Events(AsyncGenerator[tuple[str, Event], None]):
    """What the user holds. Nothing refers to it, so that dropping it closes the socket."""

    def __init__(self, feed: _Feed) -> None:
        self._feed = feed

    def __anext__(self) -> Coroutine[Any, Any, tuple[str, Event]]:
        return self.asend(None)

    async def asend(self, value: None) -> tuple[str, Event]:
        feed = self._idle_feed()
        if feed.has_ended:
            raise StopAsyncIteration
        # A task that is only this call, such as the one of `wait_for`, is cancelled by a timeout.
        task = asyncio.current_task()
        is_only_this = task and getattr(task.get_coro(), "cr_code", None) is _Events.asend.__code__
        feed.follow(None if is_only_this else task)
        try:
            return await feed.next_event()
        finally:
            del self  # or a traceback would keep the socket open

    async def athrow(self, kind: Any, value: Any = None, traceback: Any = None) -> NoReturn:
        self._idle_feed().end()
        raise value if isinstance(value, BaseException) else kind

    def _idle_feed(self) -> _Feed:
        if self._feed.is_waiting:
            raise RuntimeError("another task is waiting for the next event")
        return self._feed

    def __del__(self) -> None:
        self._feed.end()


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except UnusableSetting as error:
        raise OSError(error.reason) from None
    except ConnectorError as error:
        raise OSError(str(error)) from None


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
