"""The page of a run: starting and stopping its server, and the health that it shows."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, Literal

from fpopstream.connectors.core.arrival import format_utc
from fpopstream.connectors.core.network.secrets import redact
from fpopstream.connectors.daemon.identity import file_versions
from fpopstream.connectors.daemon.pipeline import Pipeline
from fpopstream.connectors.sinks.delivery.sink import BackgroundSink
from fpopstream.connectors.sinks.local import LocalSink
from fpopstream.connectors.store.opening import read_own_store
from fpopstream.connectors.web.links import stream_link
from fpopstream.connectors.web.monitor import Health, Part
from fpopstream.connectors.web.server import serving
from fpopstream.connectors.web.settings import PageSettings

from .monitor import RecorderMonitor
from .stored_events import recall_last_change

log = logging.getLogger(__name__)

POLL_INTERVAL = 0.02  # seconds, once no loop is running


class Page:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._server = pipeline, ExitStack()
        self._monitor: RecorderMonitor | None = None
        self._served: Any = None  # what the running server was started with
        self._mode: Literal["live", "finished"] = "live"

    def serve(self, settings: PageSettings) -> None:
        """Serve with these settings from now on, which may be not to serve at all."""
        url = settings.public_url
        self._pipeline.outputs.set_links(None if url is None else partial(stream_link, url))
        wanted = settings, file_versions(settings)
        if wanted == self._served:
            return
        self.close()
        if settings.serve is not None:
            self._monitor = self._monitor or self._create_monitor()
            url = self._server.enter_context(serving(settings, self._monitor))
            log.info("Serving the page on %s", url)
        self._served = wanted

    def poll(self) -> bool:
        return self._monitor is not None and self._monitor.poll()

    def serve_until(self, stopped: Callable[[], bool]) -> None:
        """Keep the page of a finished run, if it has one."""
        self._mode = "finished"
        if self._monitor is not None and not stopped():
            log.info("The page stays up until Ctrl-C")
            while not stopped():
                self.poll()
                time.sleep(POLL_INTERVAL)

    def close(self) -> None:
        self._served = None
        self._server.close()

    def _create_monitor(self) -> RecorderMonitor:
        pipeline = self._pipeline
        recorder, store = pipeline.streams.start_recording(), pipeline.store
        if store is None:
            return RecorderMonitor(recorder, None, self._health)
        pipeline.checkpoint()
        for record in recorder.records.values():
            recall_last_change(store, record)
        return RecorderMonitor(recorder, partial(read_own_store, store.path), self._health)

    def _health(self) -> Health:
        pipeline, store = self._pipeline, None
        if pipeline.store is not None:
            age = time.monotonic() - pipeline.store.committed_at
            store = Part(pipeline.store.path, pipeline.store_problem, f"saved {age:.0f} s ago")
        return Health(
            mode=self._mode,
            now=format_utc(time.time()),
            observations=pipeline.streams.observation_count,
            sources=pipeline.inputs.describe(),
            sinks=list(map(_describe_sink, pipeline.outputs.sinks)),
            store=store,
        )


def open_page(stack: ExitStack, pipeline: Pipeline, settings: PageSettings) -> Page:
    page = stack.enter_context(closing(Page(pipeline)))
    page.serve(settings)
    pipeline.tasks.append(page.poll)
    return page


def _describe_sink(sink: BackgroundSink | LocalSink) -> Part:
    if isinstance(sink, LocalSink):
        return Part(sink.store_key, str(sink.error) if sink.error else None)
    worker = sink.worker
    problem = redact(worker.last_error or "it fails") if worker.is_failing else None
    counts = {
        "delivered": worker.delivered,
        "waiting": sink.waiting,
        "refused": worker.refused,
        "dropped": sink.dropped,
    }
    shown = [f"{count:,} {name}" for name, count in counts.items() if count or name == "delivered"]
    return Part(sink.name, problem, ", ".join(shown))
