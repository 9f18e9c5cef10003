"""Requests to one server, with limits on their time and size, and errors that hold no secret.

They go straight to httpx's transport, because its `Client` logs each address, which may be secret.
"""

import base64
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple
from urllib.request import getproxies, proxy_bypass

import httpx

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.addresses import is_loopback
from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.core.network.secrets import register_secret
from fpopstream.connectors.core.settings.access import AccessSettings, Endpoint

from .network_errors import NO_ANSWER, describe_network_error
from .status import parse_retry_after

CONNECT_TIMEOUT = 5.0  # seconds
# Without compression, the limit on a reply's size also bounds its memory.
HEADERS = {"User-Agent": "fpopstream", "Accept": "*/*", "Accept-Encoding": "identity"}


class Reply(NamedTuple):
    """A server's answer. If `is_cut`, the body was longer than the limit, and ends there."""

    status: int
    reason: str
    body: bytes
    is_cut: bool
    retry_after: float | None


class HttpClient:
    """Makes one request at a time to an endpoint whose scheme ends in http or https.

    A request's path is added to the endpoint's, and `timeout` limits the whole request. No redirect
    is followed, because that could leak a token.
    """

    def __init__(self, endpoint: Endpoint, access: AccessSettings, timeout: float) -> None:
        self._endpoint, self._access, self._timeout = endpoint, access, timeout
        scheme = endpoint.scheme.rpartition("+")[2]
        host = f"[{endpoint.host}]" if ":" in endpoint.host else endpoint.host
        self._origin = f"{scheme}://{host}" + (f":{endpoint.port}" if endpoint.port else "")
        self._socket: socket.socket | None = None  # of the latest connection
        self._is_aborted = False
        try:
            self._url("")
        except (httpx.InvalidURL, ValueError):
            raise ConnectorError(f"{self._origin}: it is not a valid address") from None
        try:
            self._transport = httpx.HTTPTransport(
                verify=access.ssl_context() if scheme == "https" else False,
                proxy=_find_proxy(scheme, endpoint.host),
            )
        except (httpx.InvalidURL, ValueError, ImportError):
            raise ConnectorError(
                f"{self._origin}: the proxy in {scheme}_proxy or all_proxy cannot be used"
            ) from None

    def post(self, path: str, body: bytes, headers: Mapping[str, str], max_reply: int) -> Reply:
        """Return the reply, whatever its status. Raise TemporaryError if there is none."""
        return self._request("POST", path, body, headers, max_reply)

    def get(self, path: str, max_reply: int) -> Reply:
        """As `post`. The path may end in a query."""
        return self._request("GET", path, None, {}, max_reply)

    def abort(self) -> None:
        """Make the current request and all later ones fail. Any thread may call this."""
        self._is_aborted = True
        self._shut_down_socket()

    def close(self) -> None:
        self._transport.close()

    def _request(
        self, method: str, path: str, body: bytes | None, headers: Mapping[str, str], max_reply: int
    ) -> Reply:
        limits = httpx.Timeout(self._timeout, connect=min(CONNECT_TIMEOUT, self._timeout))
        try:
            request = httpx.Request(
                method,
                self._url(path),
                content=body,
                headers={**HEADERS, **headers, **self._authorization()},
                extensions={"timeout": limits.as_dict(), "trace": self._note_socket},
            )
            with self._deadline(), closing(self._transport.handle_request(request)) as response:
                return _read_reply(response, max_reply)
        except ConnectorError as error:  # a secret's file may be in the middle of its renewal
            raise TemporaryError(str(error)) from None
        except (httpx.HTTPError, OSError) as error:
            raise TemporaryError(_describe(error)) from None

    def _url(self, path: str) -> httpx.URL:
        if not path:
            return httpx.URL(self._origin + self._endpoint.path)
        prefix, _, query = self._endpoint.path.partition("?")
        joiner = "" if not query else "&" if "?" in path else "?"
        return httpx.URL(self._origin + prefix.rstrip("/") + path + joiner + query)

    def _authorization(self) -> dict[str, str]:
        if token := self._access.token():
            return {"Authorization": f"Bearer {token}"}
        user, password = self._endpoint.user, self._access.password(self._endpoint)
        if user or password:
            pair = f"{user or ''}:{password or ''}".encode(errors="surrogateescape")
            return {"Authorization": f"Basic {register_secret(base64.b64encode(pair).decode())}"}
        return {}

    def _note_socket(self, event: str, details: Mapping[str, Any]) -> None:
        if event.endswith((".connect_tcp.complete", ".start_tls.complete")):
            self._socket = details["return_value"].get_extra_info("socket")
            if self._is_aborted:
                self._shut_down_socket()

    def _shut_down_socket(self) -> None:
        if self._socket is not None:
            # SSLSocket.shutdown would drop the TLS state that another thread is reading through.
            with suppress(OSError):
                socket.socket.shutdown(self._socket, socket.SHUT_RDWR)

    @contextmanager
    def _deadline(self) -> Iterator[None]:
        """httpx limits only each read, so a server that sends a byte at a time must be cut off."""
        has_passed = threading.Event()

        def cut_off() -> None:
            has_passed.set()
            self._shut_down_socket()

        timer = threading.Timer(self._timeout, cut_off)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            if has_passed.is_set() or self._is_aborted:  # a cut reply may look complete
                raise TemporaryError(NO_ANSWER) from None


def _find_proxy(scheme: str, host: str) -> httpx.Proxy | None:
    proxies = {} if is_loopback(host) else getproxies()
    address = proxies.get(scheme) or proxies.get("all")
    if not address or proxy_bypass(host):
        return None
    return httpx.Proxy(address if "://" in address else f"http://{address}")


def _read_reply(response: httpx.Response, limit: int) -> Reply:
    data = bytearray()
    for chunk in response.iter_raw():
        data += chunk
        if len(data) > limit:
            break
    status, pause = response.status_code, parse_retry_after(response.headers.get("Retry-After", ""))
    reason = httpx.codes.get_reason_phrase(status)
    return Reply(status, reason, bytes(data[:limit]), len(data) > limit, pause)


def _describe(error: Exception) -> str:
    if isinstance(error, httpx.TimeoutException):
        return NO_ANSWER
    if isinstance(error, httpx.ProxyError):
        return "the proxy did not let the request through"
    return describe_network_error(error, "see ca_file") or "it hung up, or did not answer in HTTP"
