"""`watch`: running a daemon's config."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from .check import check_prerequisites
from .config.settings import DaemonConfig
from .detection.restore import abandon_streams, restore_streams
from .housekeeping import housekeeping_tasks
from .idle_streams import Retirement, silence_task
from .metrics import Metrics
from .page.live import Page
from .pipeline import Pipeline
from .reload import Reloader
from .systemd import Notifier

log = logging.getLogger(__name__)

SEGMENTS_TIMEOUT = 3.0  # seconds after a signal for showing the segments of streams that are saved


def run_watch(
    config: DaemonConfig,
    stopped: Callable[[], bool],
    limit: int | None,
    wants_reload: Callable[[], bool] = lambda: False,
    load_config: Callable[[], DaemonConfig] | None = None,
) -> None:
    """Run until stopped. With a store the streams then stay open, and without one they end."""
    check_prerequisites(config)
    notifier = Notifier()
    with ExitStack() as stack:
        pipeline = Pipeline(stack, config.rules, config.settings, stopped, trusted=False)
        streams, store = pipeline.streams, pipeline.store
        metrics = stack.enter_context(closing(Metrics(pipeline)))
        page = stack.enter_context(closing(Page(pipeline)))
        reloader = Reloader(pipeline, metrics, page, config)

        def reload_if_asked() -> None:
            if wants_reload() and not stopped():
                notifier.reloading()
                notifier.ready(reloader.reload(load_config or (lambda: config)))

        stack.callback(lambda: pipeline.total_stats().report())
        _start(pipeline, metrics, page, config)
        pipeline.tasks += [reload_if_asked, streams.apply_rules, metrics.poll, notifier.poll]
        pipeline.tasks += [
            page.poll,
            silence_task(pipeline),
            Retirement(pipeline).poll,
            *housekeeping_tasks(pipeline),
        ]
        with pipeline.final_checkpoint():
            while streams.apply_rules() and not stopped():
                pass
            notifier.ready("Watching")
            try:
                pipeline.run(limit)
            finally:
                notifier.stopping()
                if store is None and pipeline.outputs.error and len(config.sinks) > 1:
                    streams.end_all()  # for the sinks that still work
        if store is None:
            streams.end_all()
        else:
            streams.emit_segmentations(_timeout_after(stopped, SEGMENTS_TIMEOUT))
        pipeline.finish_delivery()


def _start(pipeline: Pipeline, metrics: Metrics, page: Page, config: DaemonConfig) -> None:
    streams, store = pipeline.streams, pipeline.store
    diverged = set() if store is None else restore_streams(streams, store)
    pipeline.inputs.open_missing(config.sources, must_open=False)
    metrics.serve(config.settings.metrics)
    page.serve(config.settings.page)
    if streams.detectors:
        log.info("Open streams resumed from the store: %d", len(streams.detectors))
    pipeline.outputs.open_missing(config.sinks)
    if store is not None:
        abandon_streams(streams, store, diverged)
    pipeline.tasks.append(pipeline.inputs.retry_failed)


def _timeout_after(stopped: Callable[[], bool], seconds: float) -> Callable[[], bool]:
    """Return a function that is true from `seconds` after it first finds the run stopped."""
    deadline = math.inf

    def has_expired() -> bool:
        nonlocal deadline
        if stopped():
            deadline = min(deadline, time.monotonic() + seconds)
        return time.monotonic() > deadline

    return has_expired
