"""Prometheus metrics at /metrics, and a health check at /health. No label names a stream."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from operator import attrgetter
from typing import Any

from fpopstream import Detector
from fpopstream._internal import EVENT_KINDS
from fpopstream.connectors.core.network.addresses import HostPort, is_loopback
from fpopstream.connectors.core.results import SILENCE_KINDS
from fpopstream.connectors.core.system.extras import require_extra
from fpopstream.connectors.core.text import printable

from .pipeline import Pipeline
from .time_slice import time_slice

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

    def __init__(self, pipeline: Pipeline) -> None:
        self.last_reload_worked = True
        self._pipeline = pipeline
        self._address: HostPort | None = None
        self._server = ExitStack()
        self._polled_at, self._candidates = time.monotonic(), 0
        self._uncounted: list[Detector] = []
        self._partial_count = 0
        self._counted = threading.Event()  # cleared while a scrape is waiting for a count
        self._counted.set()

    def serve(self, address: HostPort | None) -> None:
        """Serve at this address from now on, or nowhere."""
        if address != self._address:
            self.close()
            if address is not None:
                self._server.enter_context(self._serving(address))
            self._address = address

    def close(self) -> None:
        self._address = None
        self._server.close()

    def poll(self) -> bool:
        """Note that the loop is alive, and count candidates if asked to. The loop calls this."""
        self._polled_at = time.monotonic()
        if self._counted.is_set():
            return False
        if not self._uncounted:
            self._uncounted, self._partial_count = [*self._pipeline.streams.detectors.values()], 0
        for _ in time_slice():
            if not self._uncounted:
                break
            self._partial_count += self._uncounted.pop().stats.candidates
        if not self._uncounted:
            self._candidates = self._partial_count
            self._counted.set()
        return bool(self._uncounted)

    def health(self) -> tuple[int, str]:
        """Return the HTTP status and the text of /health."""
        problems = self._pipeline.problems()
        if (stalled := time.monotonic() - self._polled_at) >= STALL_TIMEOUT:
            problems.insert(0, f"stalled for {stalled:.0f} s")
        return (503, "\n".join(map(printable, problems))) if problems else (200, "ok")

    def collect(self) -> Iterator[Any]:
        """Yield the metric families. prometheus_client calls this for each scrape."""
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        self._counted.clear()
        self._counted.wait(COUNT_TIMEOUT)
        pipeline = self._pipeline
        streams, stats, store = pipeline.streams, pipeline.total_stats(), pipeline.store
        for name, text, count in (
            ("observations", "Observations taken in", streams.observation_count),
            ("bad_lines", "Lines, messages and observations skipped", stats.bad),
            ("lost_observations", "Observations missing by their seq", stats.lost),
            ("repeated_observations", "Observations dropped as repeats", stats.repeated),
            ("refused_connections", "Attempts to connect that were refused", stats.refused_peers),
        ):
            yield CounterMetricFamily(f"fpopstream_{name}", text, count)
        events = CounterMetricFamily("fpopstream_events", "Events reported", labels=["kind"])
        for kind in (*EVENT_KINDS, *filter(streams.event_counts.get, SILENCE_KINDS)):
            events.add_metric([kind], streams.event_counts[kind])
        yield events
        yield GaugeMetricFamily("fpopstream_streams", "Open streams", len(streams.detectors))
        yield GaugeMetricFamily("fpopstream_candidates", "Held by all streams", self._candidates)
        failed = len(pipeline.inputs.problems())
        yield GaugeMetricFamily("fpopstream_failed_sources", "Sources that do not work", failed)
        yield GaugeMetricFamily(
            "fpopstream_last_reload_successful", "0 after a failed reload", self.last_reload_worked
        )
        if store is not None:
            age = time.monotonic() - store.committed_at
            yield GaugeMetricFamily(
                "fpopstream_checkpoint_age_seconds", "Time since the last commit", age
            )

        yield from self._collect_sinks()

    def _collect_sinks(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

        sinks = self._pipeline.outputs.background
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
    def _serving(self, address: HostPort) -> Iterator[None]:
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
