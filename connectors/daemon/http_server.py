"""A small HTTP server for read-only routes, in threads of its own."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.addresses import HostPort

log = logging.getLogger(__name__)

SHUTDOWN_POLL_INTERVAL = 0.1  # seconds
MAX_CONNECTIONS = 16  # each takes a thread, and one of the descriptors that the sockets leave free


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain"


class BoundedServer(ThreadingTCPServer):
    """Ends its oldest connection to make room, so that idle clients keep no scrape out."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 128  # a client that finds no room waits for a second or more

    def __init__(self, address: HostPort, handler: type[BaseHTTPRequestHandler]) -> None:
        self._connections: list[socket.socket] = []  # the oldest first
        self._changed = threading.Condition()
        super().__init__(address, handler)

    def get_request(self) -> tuple[socket.socket, Any]:
        with self._changed:
            if len(self._connections) >= MAX_CONNECTIONS:
                with suppress(OSError):
                    self._connections[0].shutdown(socket.SHUT_RDWR)
                self._changed.wait_for(lambda: len(self._connections) < MAX_CONNECTIONS)
        try:
            connection, client_address = super().get_request()
        except OSError:  # such as a lack of descriptors, at which the server would spin
            time.sleep(SHUTDOWN_POLL_INTERVAL)
            raise
        with self._changed:
            self._connections.append(connection)
        return connection, client_address

    def close_request(self, request: Any) -> None:
        with self._changed:
            request.close()
            self._connections.remove(request)
            self._changed.notify()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("an HTTP request failed", exc_info=True)


@contextmanager
def serve_routes(
    address: HostPort, routes: Mapping[str, Callable[[], Response]], purpose: str
) -> Iterator[str]:
    """Answer GET requests during the block, and yield the server's URL."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            route = routes.get(self.path.partition("?")[0])
            response = Response(404, b"not found\n") if route is None else route()
            self.send_response(response.status)
            self.send_header("Content-Type", response.content_type)
            self.send_header("Content-Length", str(len(response.body)))
            self.end_headers()
            self.wfile.write(response.body)

        def log_message(self, format: str, *args: Any) -> None:
            """Log nothing, because routine requests would fill the log."""

    host, port = address
    is_ipv6 = ":" in host

    class Server(BoundedServer):
        address_family = socket.AF_INET6 if is_ipv6 else socket.AF_INET

    url_host = f"[{host}]" if is_ipv6 else host
    try:
        server = Server(address, Handler)
    except (OSError, UnicodeError) as error:
        raise ConnectorError(f"cannot serve {purpose} on {url_host}:{port}: {error}") from None
    with server:
        threading.Thread(
            target=server.serve_forever, args=[SHUTDOWN_POLL_INTERVAL], daemon=True
        ).start()
        try:
            yield f"http://{url_host}:{server.server_address[1]}"
        finally:
            server.shutdown()
