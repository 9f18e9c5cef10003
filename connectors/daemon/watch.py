"""`watch`: running a daemon's config, or checking it."""

import logging
import os
import time
from collections.abc import Callable
from contextlib import ExitStack

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.source import Progress
from fpopstream.connectors.store.opening import read_store

from .loop import PeriodicTask
from .metrics import Metrics, check_metrics
from .pipeline import Pipeline
from .rules import require_same_settings
from .settings import DaemonConfig

log = logging.getLogger(__name__)

MAX_RETIRE_INTERVAL = 1.0  # seconds between searches for idle streams


def run_watch(config: DaemonConfig, stopped: Callable[[], bool], limit: int | None) -> None:
    """Run until stopped. With a store the streams then stay open, and without one they end."""
    _check_prerequisites(config)
    settings = config.settings
    with ExitStack() as stack:
        pipeline = Pipeline(
            stack, config.rules, settings, stopped, settings.limits, settings.silent_after
        )
        streams, store = pipeline.streams, pipeline.store
        if store is not None:
            streams.restore(store)
        stack.callback(lambda: pipeline.total_stats().report())
        for source in config.sources:
            if address := pipeline.open_source(source).address:
                log.info("Watching %s", address)
        if settings.metrics is not None:
            metrics = Metrics(
                streams, pipeline.total_stats, store, lambda: pipeline.background_sinks
            )
            stack.enter_context(metrics.serve(settings.metrics))
            pipeline.tasks.append(metrics.poll)
        if settings.silent_after is not None:
            pipeline.tasks.append(_silence_task(pipeline))
        if settings.limits.retire_after is not None:
            pipeline.tasks.append(_retire_task(pipeline, settings.limits.retire_after))
        if streams.detectors:
            log.info("Open streams resumed from the store: %d", len(streams.detectors))
        pipeline.open_sinks(config.sinks)
        with pipeline.final_checkpoint():
            pipeline.run(limit)
        if store is None:
            streams.end_all()
        else:
            streams.emit_segmentations()
        pipeline.finish_delivery()


def check_config(config: DaemonConfig) -> None:
    """Find the errors that can be found without opening a socket or writing anything."""
    _check_prerequisites(config)
    for connector in (*config.sources, *config.sinks):
        connector.check()
    path, progress = config.settings.store, {}
    if path is not None and os.path.exists(path):
        with read_store(path) as store:
            progress = store.progress() if store else {}
            for saved in store.streams() if store else ():
                require_same_settings(path, saved, config.rules)
    for source in config.sources:
        source.check_progress(progress.get(source.store_key, Progress()))


def _check_prerequisites(config: DaemonConfig) -> None:
    """Check what both a run and `--check` must, before anything is opened."""
    store, metrics = config.settings.store, config.settings.metrics
    read = [path for source in config.sources for path in source.files]
    written = [*([store] if store else []), *(path for sink in config.sinks for path in sink.files)]
    for path in written:
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise ConnectorError(f"{path}: its folder does not exist")
    _require_distinct([*read, *written])
    if metrics is not None:
        check_metrics(metrics)


def _require_distinct(paths: list[str]) -> None:
    seen = set()
    for path in paths:
        if (real_path := os.path.realpath(path)) in seen:
            raise ConnectorError(
                f"{path}: it is named twice among the sources, the sinks and the store"
            )
        seen.add(real_path)


def _silence_task(pipeline: Pipeline) -> PeriodicTask:
    """Return a task that reports the streams that were already silent when this turn began."""
    turn_start = time.monotonic()

    def report_silent_streams() -> None:
        nonlocal turn_start
        if not pipeline.has_backlog():
            pipeline.streams.report_silence(turn_start)
        turn_start = time.monotonic()

    return report_silent_streams


def _retire_task(pipeline: Pipeline, idle_seconds: float) -> PeriodicTask:
    """Return a task that retires the streams that were already idle when this turn began.

    A stream that seems idle may have observations waiting in a source. Without a backlog, the turn
    has read all that arrived before it began, however long a sink has held it up since.
    """
    due, turn_start = 0.0, time.monotonic()

    def retire_idle_streams() -> None:
        nonlocal due, turn_start
        now = time.monotonic()
        if now >= due and not pipeline.has_backlog():
            due = now + min(MAX_RETIRE_INTERVAL, idle_seconds / 4)
            for name in pipeline.streams.detectors.idle(idle_seconds + now - turn_start):
                pipeline.retire(name)
        turn_start = now

    return retire_idle_streams
