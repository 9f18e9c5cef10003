"""A small HTTP server for read-only routes, in threads of its own."""

import logging
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from fpopstream.connectors.core.errors import ConnectorError

from .settings import HostPort

log = logging.getLogger(__name__)

SHUTDOWN_POLL_INTERVAL = 0.1  # seconds


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain"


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

    class Server(ThreadingTCPServer):
        address_family = socket.AF_INET6 if is_ipv6 else socket.AF_INET
        allow_reuse_address = daemon_threads = True

        def handle_error(self, request: Any, client_address: Any) -> None:
            log.debug("a request for %s failed", purpose, exc_info=True)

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
