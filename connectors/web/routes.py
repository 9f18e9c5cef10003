"""The page's routes. Every request passes the same guards, in `App._answer`.

Answers are made in worker threads, only a few at a time, since they share the interpreter with
detection and a `Monitor` may keep them waiting.
"""

import asyncio
import logging
from collections.abc import Callable
from typing import Any
from urllib.parse import unquote, urlsplit

import msgspec
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.secrets import redact
from fpopstream.connectors.core.text import printable_json, quoted

from . import queries
from .access import Access
from .assets import content_security_policy, find_assets
from .chart import build_chart
from .monitor import Monitor
from .settings import PageSettings

log = logging.getLogger(__name__)

MAX_WORKERS = 3  # one page asks for this many answers at once
MAX_PENDING = 64  # requests for data, beyond which the server says that it is busy
SECURITY_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
}
FOREIGN_HOST = "the Host header does not name this server; give the address as --public-url"
NO_TOKEN = "this needs the page's token, as the header Authorization: Bearer TOKEN"

Route = Callable[[Request], Response]


class App:
    """The ASGI application."""

    def __init__(self, settings: PageSettings, monitor: Monitor) -> None:
        self._monitor, self._access, self._assets = monitor, Access(settings), find_assets()
        self._prefix = unquote(urlsplit(settings.public_url or "").path).removesuffix("/")
        self._headers = SECURITY_HEADERS | {"Content-Security-Policy": content_security_policy()}
        self._routes: dict[str, Route] = {
            "/api/streams": self._streams,
            "/api/stream": self._stream,
            "/api/events": self._events,
            "/api/health": self._health,
            "/api/login": self._login,
        }
        self._workers, self._pending = asyncio.Semaphore(MAX_WORKERS), 0
        self._logged_faults: set[type] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        response = await self._answer(Request(scope))
        response.headers.update(self._headers)
        await response(scope, receive, send)

    async def _answer(self, request: Request) -> Response:
        if not self._access.knows_host(request):
            return _error(403, FOREIGN_HOST)
        if request.method not in ("GET", "HEAD"):
            return _error(405, "the page is read-only", {"Allow": "GET, HEAD"})
        path = self._without_prefix(request.scope["path"])
        if asset := self._assets.get(path):
            return await asset.respond(request)
        if not self._access.allows(request):
            return _error(401, NO_TOKEN, {"WWW-Authenticate": "Bearer"})
        if route := self._routes.get(path):
            return await self._in_worker(route, request)
        return _error(404, f"no such route; the routes are /, {', '.join(self._routes)}")

    def _without_prefix(self, path: str) -> str:
        """A proxy may or may not remove the path of the public address."""
        if path in self._routes or path in self._assets:
            return path
        return path.removeprefix(self._prefix) or "/"

    async def _in_worker(self, route: Route, request: Request) -> Response:
        if self._pending >= MAX_PENDING:
            return _error(503, "too many requests are waiting", {"Retry-After": "1"})
        self._pending += 1
        try:
            async with self._workers:
                return await run_in_threadpool(self._call, route, request)
        finally:
            self._pending -= 1

    def _call(self, route: Route, request: Request) -> Response:
        try:
            return route(request)
        except queries.BadParameter as error:
            return _error(400, str(error))
        except ConnectorError as error:
            return _error(503, redact(str(error)))
        except Exception as error:
            if type(error) not in self._logged_faults:  # an open page asks again every second
                self._logged_faults.add(type(error))
                log.exception("the page could not answer a request")
            return _error(500, "an internal error, which is in the log")

    def _streams(self, request: Request) -> Response:
        return _json(self._monitor.streams(queries.parse_streams_query(_query(request))))

    def _stream(self, request: Request) -> Response:
        name, event = queries.parse_stream_query(_query(request))
        if (data := self._monitor.stream(name, event)) is not None:
            chart = build_chart(data)
            return _json(msgspec.structs.asdict(data.summary) | msgspec.structs.asdict(chart))
        missing = "no stream" if event is None else f"no change {event} in a stream"
        return _error(404, f"there is {missing} named {quoted(name)}")

    def _events(self, request: Request) -> Response:
        return _json({"events": self._monitor.events(queries.parse_events_query(_query(request)))})

    def _health(self, request: Request) -> Response:
        queries.parse_query(_query(request))
        return _json(self._monitor.health())

    def _login(self, request: Request) -> Response:
        """Only the token itself starts a session, so that a session cannot prolong itself."""
        queries.parse_query(_query(request))
        if not self._access.has_token(request):
            return _json({"session": False})
        return _json({"session": True}, 200, {"Set-Cookie": self._access.session_cookie(request)})


def _query(request: Request) -> bytes:
    return bytes(request.scope["query_string"])


def _json(content: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    body = printable_json(msgspec.json.encode(content)) + b"\n"
    all_headers = {"Cache-Control": "no-store"} | (headers or {})
    return Response(body, status, all_headers, "application/json")


def _error(status: int, message: str, headers: dict[str, str] | None = None) -> Response:
    return _json({"error": message}, status, headers)
