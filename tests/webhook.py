"""An HTTP server on loopback that records each request, and answers as the test has scripted.

with Webhook(503, Reply(429, {"Retry-After": "1"})) as hook:  # then 200 for ever
    invoke("replay", path, "--emit", hook.url + "/events")
    hook.wait_for(lambda: len(hook.accepted) == 2)
    assert [request.json["kind"] for request in hook.accepted] == ["detected", "confirmed"]
"""

import json
import socket
import ssl
import sys
import threading
import time
from collections import deque
from contextlib import contextmanager, suppress
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

DEADLINE = 30


class Reply(NamedTuple):
    status: int = 200
    headers: dict | None = None
    body: bytes = b""


class Request(NamedTuple):
    path: str
    headers: Message
    body: bytes
    time: float  # by time.monotonic
    status: int = 0  # of the reply

    @property
    def json(self):
        return json.loads(self.body)


class Webhook:
    """Uses up `script`, then answers with `default`, which a test may set at any time.

    An answer is a status, a `Reply`, or a function from the `Request` to either. `tls` is a
    server's SSL context.
    """

    def __init__(self, *script, default=200, port=0, tls=None):
        self.script, self.default, self.requests = deque(script), default, []
        self._recorded = threading.Condition()
        self._server = _Server(("127.0.0.1", port), _Handler)
        self._server.webhook = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.is_closed = True
        self._server.shutdown()
        self._server.server_close()

    @property
    def accepted(self):
        return [request for request in self.requests if 200 <= request.status < 300]

    def wait_for(self, condition, timeout=DEADLINE):
        with self._recorded:
            assert self._recorded.wait_for(condition, timeout), self.requests[-5:]

    def _answer(self, request):
        answer = self.script.popleft() if self.script else self.default
        answer = answer(request) if callable(answer) else answer
        reply = Reply(answer) if isinstance(answer, int) else answer
        with self._recorded:
            self.requests.append(request._replace(status=reply.status))
            self._recorded.notify_all()
        return reply


def private_tls(folder, host="127.0.0.1", wants_client=False):
    """Return a server's context. Write its authority's ca.pem, and a client's client.pem."""
    import trustme

    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.cert_pem.write_to_path(folder / "ca.pem")
    client = authority.issue_cert("client.test")
    client.private_key_and_cert_chain_pem.write_to_path(folder / "client.pem")
    authority.issue_cert(host).configure_cert(context)
    if wants_client:
        authority.configure_trust(context)
        context.verify_mode = ssl.CERT_REQUIRED
    return context


@contextmanager
def closed_port():
    """Yield a port that refuses connections, and that nothing else can take meanwhile."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


@contextmanager
def raw_server(talk):
    """Yield a port at which `talk` gets the socket of the first connection."""

    def serve():
        with suppress(OSError), listener.accept()[0] as connection:
            talk(connection)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(DEADLINE)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        yield listener.getsockname()[1]
        thread.join(DEADLINE)


class _Server(ThreadingHTTPServer):
    is_closed = False

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), OSError):  # a client may hang up at any time
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_POST(self):
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        if len(body) < length or self.server.is_closed:
            self.close_connection = True
            return
        reply = self.server.webhook._answer(
            Request(self.path, self.headers, body, time.monotonic())
        )
        self.send_response(reply.status)
        for name, value in {"Content-Length": len(reply.body), **(reply.headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body)

    do_GET = do_POST

    def log_message(self, *_):
        pass
