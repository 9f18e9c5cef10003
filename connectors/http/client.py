"""Requests to one server, with limits on their time and size, and errors that hold no secret."""

import base64
import ssl
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from typing import NamedTuple

import httpx

from fpopstream.connectors.core.access import AccessSettings, Endpoint
from fpopstream.connectors.core.backoff import TemporaryError
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network import is_loopback
from fpopstream.connectors.core.secrets import redact, register_secret

CONNECT_TIMEOUT = 5.0  # seconds


class Reply(NamedTuple):
    """`body` ends at the limit if `is_cut`. No redirect is followed: it could leak a token."""

    status: int
    reason: str
    body: bytes
    is_cut: bool
    retry_after: float | None


class HttpClient:
    """`endpoint.scheme` ends in http or https. A request's path is added to the endpoint's."""

    def __init__(self, endpoint: Endpoint, access: AccessSettings, timeout: float) -> None:
        self._endpoint, self._access, self._timeout = endpoint, access, timeout
        scheme = endpoint.scheme.rpartition("+")[2]
        host = f"[{endpoint.host}]" if ":" in endpoint.host else endpoint.host
        self._origin = f"{scheme}://{host}" + (f":{endpoint.port}" if endpoint.port else "")
        self._client = httpx.Client(
            verify=access.ssl_context() if scheme == "https" else False,
            timeout=httpx.Timeout(timeout, connect=CONNECT_TIMEOUT),
            trust_env=not is_loopback(endpoint.host),
            # Without compression, the limit on a reply's size also bounds its memory.
            headers={"User-Agent": "fpopstream", "Accept-Encoding": "identity"},
        )

    def post(self, path: str, body: bytes, headers: Mapping[str, str], max_reply: int) -> Reply:
        """Return the reply, whatever its status. Raise TemporaryError if there is none."""
        own = self._endpoint.path
        url = self._origin + (own.rstrip("/") + path if path else own)
        deadline, data = time.monotonic() + self._timeout, bytearray()
        try:
            headers = {**headers, **self._authorization()}
            with self._client.stream("POST", url, content=body, headers=headers) as response:
                for chunk in response.iter_raw():
                    data += chunk
                    if len(data) > max_reply:
                        break
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("")
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ConnectorError) as error:
            raise TemporaryError(_describe(error)) from None
        pause = _parse_retry_after(response.headers.get("Retry-After", ""))
        reason = httpx.codes.get_reason_phrase(response.status_code)
        return Reply(
            response.status_code, reason, bytes(data[:max_reply]), len(data) > max_reply, pause
        )

    def close(self) -> None:
        self._client.close()

    def _authorization(self) -> dict[str, str]:
        if token := self._access.token():
            return {"Authorization": f"Bearer {token}"}
        if user := self._endpoint.user:
            pair = f"{user}:{self._access.password(self._endpoint) or ''}"
            encoded = register_secret(base64.b64encode(pair.encode()).decode())
            return {"Authorization": f"Basic {encoded}"}
        return {}


def _describe(error: BaseException) -> str:
    if isinstance(error, httpx.TimeoutException):
        return "it did not answer in time"
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted: {cause.verify_message} (see ca_file)"
        if isinstance(cause, ssl.SSLError):
            return f"TLS failed: {(cause.reason or 'no reason').replace('_', ' ').lower()}"
        if isinstance(cause, OSError) and cause.strerror:
            return f"cannot reach it: {cause.strerror}"
        cause = cause.__cause__ or cause.__context__
    return redact(str(error)) or type(error).__name__


def _parse_retry_after(text: str) -> float | None:
    """The header holds either a number of seconds or a date."""
    if text.isascii() and text.strip().isdigit():
        return float(text)
    try:
        return max(parsedate_to_datetime(text).timestamp() - time.time(), 0)
    except (ValueError, OverflowError):
        return None
