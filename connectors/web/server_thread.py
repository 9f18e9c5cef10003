"""Runs uvicorn in a thread, where it leaves signals alone and can be stopped at once."""

import asyncio
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 128  # so that visitors cannot use up the descriptors that sources need
MAX_REQUEST_BYTES = 1 << 16  # of the address and the headers; a stream's name can be long
STOP_TIMEOUT = 2.0  # seconds; it takes about a tenth of one


class BoundedProtocol(H11Protocol):
    """Makes room for a new connection by closing the one that has been quiet for longest.

    uvicorn's own limit keeps every connection open, so idle ones would lock all others out.
    """

    last_active = 0.0

    def connection_made(self, transport: Any) -> None:
        others: list[Any] = [each for each in self.connections if not each.transport.is_closing()]
        if len(others) >= MAX_CONNECTIONS:
            min(others, key=lambda each: each.last_active).transport.abort()
        self.last_active = self.loop.time()
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self.last_active = self.loop.time()
        super().data_received(data)


@contextmanager
def running(app: ASGIApp, listener: socket.socket) -> Iterator[None]:
    config = uvicorn.Config(
        app,
        http=BoundedProtocol,
        ws="none",
        lifespan="off",
        interface="asgi3",
        backlog=MAX_CONNECTIONS,
        h11_max_incomplete_event_size=MAX_REQUEST_BYTES,
        proxy_headers=False,
        server_header=False,
        log_config=None,
        log_level="critical",  # otherwise any visitor could fill the log
        access_log=False,
        timeout_graceful_shutdown=0,
    )
    config.load()
    server = uvicorn.Server(config)
    thread = threading.Thread(
        target=lambda: asyncio.run(_serve(server, listener)), name="page", daemon=True
    )
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(STOP_TIMEOUT)


async def _serve(server: uvicorn.Server, listener: socket.socket) -> None:
    await server.serve([listener])
    # uvicorn leaves open a connection that awaits an answer, or whose client does not read.
    for listening in server.servers:
        listening.close()
    for connection in list(server.server_state.connections):
        connection.transport.abort()
    await asyncio.sleep(0)
