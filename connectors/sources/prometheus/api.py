"""The two requests that the source makes of Prometheus's HTTP API, and how each can fail."""

import logging
from http import HTTPStatus
from typing import TYPE_CHECKING, NamedTuple, TypeVar
from urllib.parse import urlencode

import msgspec

from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.core.network.secrets import redact
from fpopstream.connectors.core.source import DECODE_ERRORS
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.http.status import REFUSALS, describe_status

if TYPE_CHECKING:
    from fpopstream.connectors.http.client import HttpClient, Reply

log = logging.getLogger(__name__)

QUERY_TIMEOUT = 30  # seconds that the server may spend on a query
REQUEST_TIMEOUT = QUERY_TIMEOUT + 5.0  # longer, so that the server can say that it gave up
MAX_REPLY_BYTES = 32 << 20  # decoding takes about ten times as much memory
MAX_SERIES = 100_000  # in one reply, and in all of a recording
MAX_NOTES = 100  # different warnings that are logged, so that a server cannot fill the log
MAX_TEXT_LENGTH = 300  # of a server's own words in a message
MAX_SECONDS = 253_402_300_800  # the year 10000, from which a date has no ISO form
FORM = {"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"}

T = TypeVar("T")


class ServerBusy(TemporaryError):
    """The server answered that it cannot serve the request now."""


class Rejected(Exception):
    """The same request would fail again, until someone changes the server or the settings."""


class RangeRejected(Rejected):
    """A shorter range may be accepted."""


class EvaluationFailed(RangeRejected):
    """The query is valid, but the server cannot evaluate it on the data of this range."""


class Series(msgspec.Struct):
    metric: dict[str, str] = {}
    values: list[tuple[float, str]] = []  # each a time in seconds, and a number as text
    histograms: msgspec.Raw = msgspec.Raw()


class Matrix(NamedTuple):
    series: list[Series]
    size: int  # of the reply, in bytes


class _Sample(msgspec.Struct):
    value: tuple[float, str]


class _Data(msgspec.Struct, rename="camel"):
    result_type: str = ""
    result: msgspec.Raw = msgspec.Raw(b"null")


class _Envelope(msgspec.Struct):
    status: str
    data: _Data | None = None
    error: str = ""
    warnings: list[str] | None = None
    infos: list[str] | None = None


class PrometheusApi:
    """Each request raises TemporaryError or Rejected. `place` names the server in messages."""

    def __init__(self, client: "HttpClient", place: str) -> None:
        self._client, self.place = client, place
        self._notes: set[str] = set()

    def now(self) -> int:
        """Return the time by the server's clock, which is the one that stamps its samples."""
        result, _ = self._request("query", "vector", query="vector(time())")
        samples = _decode(result, list[_Sample])
        if not samples or not 0 < samples[0].value[0] < MAX_SECONDS:
            raise Rejected("it does not tell its time, as the query vector(time()) asks")
        return round(samples[0].value[0] * 1000)

    def query_range(self, query: str, times: range) -> Matrix:
        result, size = self._request(
            "query_range",
            "matrix",
            query=query,
            start=f"{times[0] / 1000:.3f}",
            end=f"{times[-1] / 1000:.3f}",
            step=f"{times.step}ms",  # the server would round a fraction of a second down
        )
        series = [] if bytes(result) == b"null" else _decode(result, list[Series])
        if len(series) > MAX_SERIES:
            raise RangeRejected(f"the query gives over {MAX_SERIES:,} series; select fewer")
        return Matrix(series, size)

    def abort(self) -> None:
        """Make the current request and all later ones fail at once. Any thread may call this."""
        self._client.abort()

    def note(self, text: str, level: int = logging.WARNING) -> None:
        """Log a remark once, although every poll may bring it again."""
        if text not in self._notes and len(self._notes) < MAX_NOTES:
            self._notes.add(text)
            log.log(level, "%s: %s", self.place, text)

    def _request(self, path: str, result_type: str, **form: str) -> tuple[msgspec.Raw, int]:
        body = urlencode({**form, "timeout": f"{QUERY_TIMEOUT}s"}).encode()
        reply = self._client.post(f"/api/v1/{path}", body, FORM, MAX_REPLY_BYTES)
        if reply.status // 100 != 2:
            raise _failure(reply)
        if reply.is_cut:
            raise RangeRejected(f"its reply is over {MAX_REPLY_BYTES:,} bytes; select fewer series")
        envelope = _decode(reply.body, _Envelope)
        if envelope.status != "success" or envelope.data is None:
            raise RangeRejected(f"the query failed: {_excerpt(envelope.error) or 'no data'}")
        for level, texts in ((logging.WARNING, envelope.warnings), (logging.INFO, envelope.infos)):
            for text in texts or ():
                self.note(f"it says: {_excerpt(text)}", level)
        if (found := envelope.data.result_type) != result_type:
            raise Rejected(f'its result is of the type "{_excerpt(found)}", not a {result_type}')
        return envelope.data.result, len(reply.body)


def _decode(document: bytes | msgspec.Raw, shape: type[T]) -> T:
    try:
        return msgspec.json.decode(document, type=shape)
    except DECODE_ERRORS:
        raise Rejected("its reply is not that of a Prometheus API; check the address") from None


def _failure(reply: "Reply") -> Exception:
    status, answer = reply.status, describe_status(reply.status)
    try:
        explanation = _excerpt(_decode(reply.body, _Envelope).error)
    except Rejected:
        explanation = ""
    reason = f"{answer}: {explanation}" if explanation else answer
    if status >= 500 or status in (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.REQUEST_TIMEOUT):
        return ServerBusy(reason, reply.retry_after)
    if b"HTTP request to an HTTPS server" in reply.body:
        return Rejected("it expects TLS; use prometheus+https://")
    if status not in REFUSALS:
        return Rejected(answer)
    kind = EvaluationFailed if status == HTTPStatus.UNPROCESSABLE_ENTITY else RangeRejected
    return kind(f"it refused the query: {explanation}" if explanation else answer)


def _excerpt(text: str) -> str:
    """Secrets are masked first, since a part of one would no longer be recognised."""
    text = redact(text)
    return printable(text[:MAX_TEXT_LENGTH]) + "…" * (len(text) > MAX_TEXT_LENGTH)
