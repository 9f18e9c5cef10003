"""`replay`: running a recording through the live path."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.core.source import Progress, SourceSettings
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.web.settings import PageSettings

from .config.rules import Rule
from .config.settings import DaemonSettings, StoreSettings
from .detection.restore import changed_streams, restore_streams
from .page.live import open_page
from .pipeline import Pipeline

log = logging.getLogger(__name__)


def run_replay(
    recording: SourceSettings,
    rule: Rule,
    sinks: Sequence[SinkSettings],
    settings: StoreSettings,
    stopped: Callable[[], bool],
    page_settings: PageSettings | None = None,
) -> None:
    """Play a recording. Its streams end with it, but stay open if the run is stopped earlier."""
    page_settings = page_settings or PageSettings()
    page_settings.check()
    with ExitStack() as stack:
        daemon_settings = DaemonSettings(settings.store, settings.checkpoint_every)
        pipeline = Pipeline(stack, [rule], daemon_settings, stopped)
        streams, store = pipeline.streams, pipeline.store
        if store is not None:
            _require_own_store(store, pipeline.progress, recording.store_key)
        progress = pipeline.progress.setdefault(recording.store_key, Progress())
        was_finished = progress.finished
        if store is not None:
            _require_same_rule(store, rule, was_finished)
            if restore_streams(streams, store, ended=was_finished):
                raise ConnectorError(
                    f"{store.path}: another release began this replay, and found other changes; "
                    "use a new store"
                )
        pipeline.inputs.open(recording)
        page = open_page(stack, pipeline, page_settings)
        pipeline.outputs.open_missing(sinks)
        with pipeline.final_checkpoint():
            pipeline.run(strict=True)
            if not was_finished and not stopped():
                streams.end_all()
                progress.finished = True
        if was_finished:
            log.info("The store has all of this recording already; nothing was added")
        elif not progress.finished and store is not None:
            log.info("Stopped and saved; the same command resumes")
        streams.emit_segmentations()
        pipeline.finish_delivery()
        page.serve_until(stopped)
    if streams.failed_segmentations:
        raise ConnectorError(f"streams without a segmentation: {streams.failed_segmentations}")


def _require_same_rule(store: Store, rule: Rule, ended: bool) -> None:
    """A recording has one answer, so its settings cannot change half-way."""
    for name, change in changed_streams(store, [rule], ended):
        raise ConnectorError(
            f"{store.path}: the model or options of stream {quoted(name)} have changed: "
            f"{change}. Restore the old settings, or use a new store."
        )


def _require_own_store(store: Store, progress: Mapping[str, Progress], key: str) -> None:
    """Refuse a store that holds another input, because a replay ends every stream in its store."""
    if set(progress) - {key} or (not progress and next(store.streams(), None)):
        other = next((source for source in progress if source != key), "a live feed")
        raise ConnectorError(
            f"{store.path}: the store holds another input ({other}); "
            "give each recording a store of its own"
        )
