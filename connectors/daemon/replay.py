"""`replay`: running a recording through the live path."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.core.source import Progress, SourceSettings
from fpopstream.connectors.store.database import Store

from .pipeline import Pipeline
from .rules import Rule
from .settings import StoreSettings

log = logging.getLogger(__name__)


def run_replay(
    recording: SourceSettings,
    rule: Rule,
    sinks: Sequence[SinkSettings],
    settings: StoreSettings,
    stopped: Callable[[], bool],
) -> None:
    """Play a recording. Its streams end with it, but stay open if the run is stopped earlier."""
    with ExitStack() as stack:
        pipeline = Pipeline(stack, [rule], settings, stopped)
        streams, store = pipeline.streams, pipeline.store
        if store is not None:
            _require_own_store(store, pipeline.progress, recording.store_key)
        progress = pipeline.progress.setdefault(recording.store_key, Progress())
        was_finished = progress.finished
        if store is not None:
            streams.restore(store, ended=was_finished)
        pipeline.open_source(recording, strict=True)
        pipeline.open_sinks(sinks)
        with pipeline.final_checkpoint():
            pipeline.run()
            if not was_finished and not stopped():
                streams.end_all()
                progress.finished = True
        if was_finished:
            log.info("The store has all of this recording already; nothing was added")
        elif not progress.finished:
            log.info("Stopped and saved; the same command resumes")
        streams.emit_segmentations()
        pipeline.finish_delivery()
    if streams.failed_segmentations:
        raise ConnectorError(f"streams without a segmentation: {streams.failed_segmentations}")


def _require_own_store(store: Store, progress: Mapping[str, Progress], key: str) -> None:
    """Refuse a store that holds another input, because a replay ends every stream in its store."""
    if set(progress) - {key} or (not progress and next(store.streams(), None)):
        other = next((source for source in progress if source != key), "a live feed")
        raise ConnectorError(
            f"{store.path}: the store holds another input ({other}); "
            "give each recording a store of its own"
        )
