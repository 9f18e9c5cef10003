"""Prometheus metrics at /metrics, and a health route at /health. No label holds users' text."""

import logging
import re
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from importlib.util import find_spec
from socketserver import ThreadingTCPServer
from typing import Any

from fpopstream._internal import EVENT_KINDS
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.zeromq.sockets import is_loopback

from .streams import Streams

log = logging.getLogger(__name__)

PLACE = re.compile(r"(?:(?P<host>\[[0-9a-fA-F:.]+\]|[A-Za-z0-9.-]+)?:)?(?P<port>[0-9]{1,5})")
STALLED = 30.0  # seconds without a turn of the loop
PATIENCE = 1.0  # seconds that a scrape waits for the loop to count candidates


def parse_place(text: str) -> tuple[str, int]:
    match = PLACE.fullmatch(text)
    if match is None or int(match["port"]) > 65535:
        raise ValueError(f"{text!r} is not a port like 9464, or a place like 127.0.0.1:9464")
    return (match["host"] or "127.0.0.1").strip("[]"), int(match["port"])


def check_metrics(place: tuple[str, int]) -> None:
    if find_spec("prometheus_client") is None:
        raise ConnectorError(
            "metrics need an extra; in a clone of fpopstream: pip install '.[metrics]'"
        )
    if not is_loopback(place[0]):
        log.warning("metrics are served beyond loopback, to anyone who can reach %s", place[0])


class Vitals:
    """What the server's threads may look at. Only the loop's thread touches a detector."""

    def __init__(
        self, streams: Streams, faults: Callable[[], IngestStats], store: Store | None
    ) -> None:
        self._streams, self._faults, self._store = streams, faults, store
        self._turned, self._candidates = time.monotonic(), 0
        self._counted = threading.Event()
        self._counted.set()

    def turn(self) -> None:
        """The loop's chore."""
        self._turned = time.monotonic()
        if not self._counted.is_set():
            detectors = self._streams.detectors.values()
            self._candidates = sum(detector.stats.candidates for detector in detectors)
            self._counted.set()

    def health(self) -> tuple[int, str]:
        silence = time.monotonic() - self._turned
        return (200, "ok") if silence < STALLED else (503, f"stalled for {silence:.0f} s")

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        self._counted.clear()
        self._counted.wait(PATIENCE)
        streams, faults = self._streams, self._faults()
        for name, text, count in (
            ("observations", "Observations taken in", streams.observations),
            ("bad_lines", "Lines, messages and observations skipped", faults.bad),
            ("lost_observations", "Observations missing by their seq", faults.lost),
            ("repeated_observations", "Observations dropped as repeats", faults.repeated),
            ("refused_connections", "Connections that failed CURVE", faults.refused_peers),
        ):
            yield CounterMetricFamily(f"fpopstream_{name}", text, count)
        events = CounterMetricFamily("fpopstream_events", "Events reported", labels=["kind"])
        for kind in EVENT_KINDS:
            events.add_metric([kind], streams.events[kind])
        yield events
        yield GaugeMetricFamily("fpopstream_streams", "Open streams", len(streams.detectors))
        yield GaugeMetricFamily("fpopstream_candidates", "Held by all streams", self._candidates)
        if self._store is not None:
            age = time.monotonic() - self._store.committed
            yield GaugeMetricFamily(
                "fpopstream_checkpoint_age_seconds", "Time since the last commit", age
            )


@contextmanager
def serve_metrics(place: tuple[str, int], vitals: Vitals) -> Iterator[None]:
    from prometheus_client import (
        CONTENT_TYPE_LATEST,
        CollectorRegistry,
        ProcessCollector,
        generate_latest,
    )

    registry = CollectorRegistry()
    registry.register(vitals)
    ProcessCollector(registry=registry)

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            route = self.path.partition("?")[0]
            if route == "/metrics":
                status, form, body = 200, CONTENT_TYPE_LATEST, generate_latest(registry)
            else:
                status, text = vitals.health() if route == "/health" else (404, "not found")
                form, body = "text/plain", f"{text}\n".encode()
            self.send_response(status)
            self.send_header("Content-Type", form)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """Scrapes are routine, and would fill the log."""

    class Server(ThreadingTCPServer):
        address_family = socket.AF_INET6 if ":" in place[0] else socket.AF_INET
        allow_reuse_address = daemon_threads = True

        def handle_error(self, request: Any, client_address: Any) -> None:
            log.debug("a request for metrics failed", exc_info=True)

    host = f"[{place[0]}]" if ":" in place[0] else place[0]
    try:
        server = Server(place, Handler)
    except (OSError, UnicodeError) as error:
        raise ConnectorError(f"cannot serve metrics on {host}:{place[1]}: {error}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        log.info("Serving metrics on http://%s:%d/metrics", host, server.server_address[1])
        try:
            yield
        finally:
            server.shutdown()
