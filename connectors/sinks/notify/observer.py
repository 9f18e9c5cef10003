"""Watches a call to Apprise, which itself says only whether it worked.

Apprise logs a failure while it handles the exception, so a log filter can see that exception. The
filter also drops the record, which may hold the address. Nearly all services are reached through
`requests`, whose adapter is wrapped to see the status and `Retry-After`, and to limit the reply.
Both hooks act only in a thread that is inside `observe`.
"""

import functools
import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from fpopstream.connectors.http.status import parse_retry_after

LIBRARIES = ("apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib")
MAX_REPLY_BYTES, CHUNK_BYTES = 1 << 22, 1 << 12
REPLY_TIMEOUT = 15.0  # seconds, checked after each chunk


@dataclass
class Observation:
    callers_error: BaseException | None  # what the caller was handling already
    error: BaseException | None = None
    failed_status: int | None = None
    retry_after: float | None = None


_current: ContextVar[Observation | None] = ContextVar("observation", default=None)
_installing = threading.Lock()


@contextmanager
def observe() -> Iterator[Observation]:
    with _installing:
        _wrap_requests()
        for name in list(logging.root.manager.loggerDict):  # a filter is not inherited
            if name.partition(".")[0] in LIBRARIES:
                logging.getLogger(name).addFilter(_filter_record)
    observation = Observation(sys.exception())
    token = _current.set(observation)
    try:
        yield observation
    finally:
        _current.reset(token)


def _filter_record(record: logging.LogRecord) -> bool:
    if (observation := _current.get()) is None:
        return True
    error = sys.exception()
    if record.levelno >= logging.WARNING and error not in (None, observation.callers_error):
        observation.error = error
    return False


@functools.cache
def _wrap_requests() -> None:
    from requests.adapters import HTTPAdapter

    send = HTTPAdapter.send

    @functools.wraps(send)
    def observed_send(*arguments: Any, **options: Any) -> Any:
        if (observation := _current.get()) is None:
            return send(*arguments, **options)
        try:
            response = send(*arguments, **options)
            _read_within_limits(response)
        except Exception as error:
            observation.error = error
            raise
        if response.status_code >= 400:
            observation.failed_status = response.status_code
            observation.retry_after = parse_retry_after(response.headers.get("Retry-After", ""))
        return response

    HTTPAdapter.send = observed_send  # type: ignore[method-assign]


def _read_within_limits(response: Any) -> None:
    """Read the start of the body, and leave it where `requests` keeps a body that it has read."""
    body, deadline = bytearray(), time.monotonic() + REPLY_TIMEOUT
    with closing(response):
        for chunk in response.iter_content(CHUNK_BYTES):
            body += chunk
            if len(body) >= MAX_REPLY_BYTES or time.monotonic() > deadline:
                break
    response._content, response._content_consumed = bytes(body), True
