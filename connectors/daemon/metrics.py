"""Prometheus metrics at /metrics, and a health check at /health. No label names a stream."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from typing import Any

from fpopstream._internal import EVENT_KINDS
from fpopstream.connectors.core.extras import require_extra
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.network import is_loopback
from fpopstream.connectors.core.results import SILENCE_KINDS
from fpopstream.connectors.sinks.delivery.sink import BackgroundSink
from fpopstream.connectors.store.database import Store

from .settings import HostPort
from .streams import Streams

log = logging.getLogger(__name__)

STALL_TIMEOUT = 30.0  # seconds without a turn of the loop, after which /health fails
COUNT_TIMEOUT = 1.0  # seconds that a scrape waits for the loop to count candidates


def check_metrics(address: HostPort) -> None:
    require_extra("prometheus_client", "metrics", "serving metrics")
    if not is_loopback(address[0]):
        log.warning("metrics are served beyond loopback, to anyone who can reach %s", address[0])


class Metrics:
    """A run's figures, for the server's threads to read.

    Only the loop's thread may touch a detector, so a scrape asks `poll` to count the candidates.
    """

    def __init__(
        self,
        streams: Streams,
        get_stats: Callable[[], IngestStats],
        store: Store | None,
        get_sinks: Callable[[], Sequence[BackgroundSink]] = tuple,
    ) -> None:
        self._streams, self._get_stats, self._store = streams, get_stats, store
        self._get_sinks = get_sinks
        self._polled_at, self._candidates = time.monotonic(), 0
        self._counted = threading.Event()  # cleared while a scrape is waiting for a count
        self._counted.set()

    def poll(self) -> None:
        """Note that the loop is alive, and count candidates if asked to. The loop calls this."""
        self._polled_at = time.monotonic()
        if not self._counted.is_set():
            detectors = self._streams.detectors.values()
            self._candidates = sum(detector.stats.candidates for detector in detectors)
            self._counted.set()

    def health(self) -> tuple[int, str]:
        """Return the HTTP status and the text of /health."""
        stalled = time.monotonic() - self._polled_at
        return (200, "ok") if stalled < STALL_TIMEOUT else (503, f"stalled for {stalled:.0f} s")

    def collect(self) -> Iterator[Any]:
        """Yield the metric families. prometheus_client calls this for each scrape."""
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        self._counted.clear()
        self._counted.wait(COUNT_TIMEOUT)
        streams, stats = self._streams, self._get_stats()
        for name, text, count in (
            ("observations", "Observations taken in", streams.observation_count),
            ("bad_lines", "Lines, messages and observations skipped", stats.bad),
            ("lost_observations", "Observations missing by their seq", stats.lost),
            ("repeated_observations", "Observations dropped as repeats", stats.repeated),
            ("refused_connections", "Connections that failed CURVE", stats.refused_peers),
        ):
            yield CounterMetricFamily(f"fpopstream_{name}", text, count)
        events = CounterMetricFamily("fpopstream_events", "Events reported", labels=["kind"])
        for kind in (*EVENT_KINDS, *filter(streams.event_counts.get, SILENCE_KINDS)):
            events.add_metric([kind], streams.event_counts[kind])
        yield events
        yield GaugeMetricFamily("fpopstream_streams", "Open streams", len(streams.detectors))
        yield GaugeMetricFamily("fpopstream_candidates", "Held by all streams", self._candidates)
        if self._store is not None:
            age = time.monotonic() - self._store.committed_at
            yield GaugeMetricFamily(
                "fpopstream_checkpoint_age_seconds", "Time since the last commit", age
            )

        yield from self._collect_sinks()

    def _collect_sinks(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        sinks = self._get_sinks()
        for family, name, text, read in (
            (GaugeMetricFamily, "waiting", "Results not yet delivered", attrgetter("waiting")),
            (GaugeMetricFamily, "lag_seconds", "Age of the oldest of those", attrgetter("lag")),
            (CounterMetricFamily, "delivered", "Results delivered", attrgetter("worker.delivered")),
            (
                CounterMetricFamily,
                "failures",
                "Attempts that failed",
                attrgetter("worker.failures"),
            ),
            (
                CounterMetricFamily,
                "refused",
                "Results refused for good",
                attrgetter("worker.refused"),
            ),
            (
                CounterMetricFamily,
                "dropped",
                "Results dropped from a full queue",
                attrgetter("dropped"),
            ),
        ):
            metric = family(f"fpopstream_sink_{name}", text, labels=["sink", "position"])
            for position, sink in enumerate(sinks, 1):
                metric.add_metric([sink.name, str(position)], read(sink))
            if sinks:
                yield metric

    @contextmanager
    def serve(self, address: HostPort) -> Iterator[None]:
        import prometheus_client as prometheus

        from .http_server import Response, serve_routes  # slow to import, and seldom needed

        registry = prometheus.CollectorRegistry()
        registry.register(self)
        prometheus.ProcessCollector(registry=registry)

        def get_metrics() -> Response:
            body = prometheus.generate_latest(registry)
            return Response(200, body, prometheus.CONTENT_TYPE_LATEST)

        def get_health() -> Response:
            status, text = self.health()
            return Response(status, f"{text}\n".encode())

        routes = {"/metrics": get_metrics, "/health": get_health}
        with serve_routes(address, routes, "metrics") as url:
            log.info("Serving metrics on %s/metrics", url)
            yield
