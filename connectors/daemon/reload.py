"""Putting a new config in force in a running daemon, whole or not at all.

A source or a sink whose settings are the same stays open, so it misses nothing. The others are
closed before the new ones are opened, because both may bind the same address.
"""

import logging
import sys
import time
from collections.abc import Callable

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.source import Source
from fpopstream.connectors.sources.file.settings import STDIN
from fpopstream.connectors.store.errors import NoCheckpointError

from .check import check_prerequisites
from .config.settings import DaemonConfig
from .inputs import Input
from .loop import DRAIN_TIMEOUT
from .metrics import Metrics
from .page.live import Page
from .pipeline import Pipeline

log = logging.getLogger(__name__)

# A file with nothing new never starts, and the other sources wait meanwhile. Both are in seconds.
START_TIMEOUT, START_POLL_INTERVAL = 1.0, 0.005


class Reloader:
    def __init__(
        self, pipeline: Pipeline, metrics: Metrics, page: Page, config: DaemonConfig
    ) -> None:
        self._pipeline, self._metrics, self._page, self._config = pipeline, metrics, page, config

    def reload(self, load: Callable[[], DaemonConfig]) -> str:
        """Return what happened, in a sentence that has also been logged."""
        try:
            new = load()
            self._check(new)
            try:
                self._connect(new, must_open=True)
            except (ConnectorError, OSError):
                self._go_back()
                raise
        except NoCheckpointError:
            raise
        except (ConnectorError, OSError) as error:
            self._metrics.last_reload_worked = False
            log.error("%s", message := f"The config was not reloaded, and stays as it was: {error}")
            return message
        self._config, self._pipeline.settings = new, new.settings
        self._pipeline.streams.configure(new.rules, new.settings.limits, new.settings.silent_after)
        self._pipeline.inputs.retry_failed(at_once=True)
        self._metrics.last_reload_worked = True
        log.info("%s", message := "Reloaded the config")
        return message

    def _check(self, new: DaemonConfig) -> None:
        if new.settings.store != self._config.settings.store:
            raise ConnectorError("store: it can be changed only by a restart")
        check_prerequisites(new)
        for source in self._pipeline.inputs.missing(new.sources):
            if STDIN in source.files:
                raise ConnectorError("sources: standard input can be changed only by a restart")
            source.check()

    def _connect(self, config: DaemonConfig, must_open: bool) -> None:
        pipeline = self._pipeline
        inputs, outputs = pipeline.inputs, pipeline.outputs
        self._metrics.serve(config.settings.metrics)
        self._page.serve(config.settings.page)
        inputs.max_message = config.settings.limits.max_message
        pipeline.checkpoint()
        outputs.close_others(config.sinks)
        pipeline.checkpoint()
        outputs.open_missing(config.sinks)
        for each in inputs.others(config.sources):
            self._drain(each)
            pipeline.checkpoint()  # after which a broker gets its acknowledgements
            self._drain(each)
            inputs.remove(each)
        kept = inputs.sources
        inputs.open_missing(config.sources, must_open)
        if must_open:
            _wait_for_start([source for source in inputs.sources if source not in kept])

    def _go_back(self) -> None:
        """If even the old config cannot be opened again, the run ends, with its streams saved."""
        try:
            self._connect(self._config, must_open=False)
        except (ConnectorError, OSError) as error:
            self._pipeline.checkpoint()
            raise NoCheckpointError(f"cannot go back to the old config: {error}") from None

    def _drain(self, each: Input) -> None:
        """Take what a socket has already received, as closing it would lose that."""
        pipeline, deadline = self._pipeline, time.monotonic() + DRAIN_TIMEOUT
        while (source := each.source) and not source.rereadable:
            for batch in pipeline.inputs.read(each, source, sys.maxsize):
                pipeline.streams.feed(batch, each.stats)
            is_wound_down = each.source is not None and source.wind_down()
            if is_wound_down and (time.monotonic() > deadline or not source.pending):
                return


def _wait_for_start(sources: list[Source]) -> None:
    """A file's settings prove wrong only when it is read, as when it lacks a column."""
    deadline = time.monotonic() + START_TIMEOUT
    while False in [source.has_started() for source in sources] and time.monotonic() < deadline:
        time.sleep(START_POLL_INTERVAL)
