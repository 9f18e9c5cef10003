"""A recording through the live path: `replay`."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing

from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.sinks.formats import Sink
from fpopstream.connectors.sources.file import FileSource, source_name
from fpopstream.connectors.store.database import Progress, Store
from fpopstream.connectors.store.opening import open_store

from .checkpoints import checkpoints
from .loop import run
from .streams import Rule, Streams

log = logging.getLogger(__name__)


def replay(
    path: str,
    columns: Columns,
    speed: float | None,
    rule: Rule,
    output: AbstractContextManager[list[Sink]],
    store_path: str | None,
    checkpoint_every: float,
    stopped: Callable[[], bool],
) -> None:
    """The streams are finished at the end of the recording, and stay open if it is stopped."""
    name, sinks = source_name(path), list[Sink]()
    with ExitStack() as stack:
        store = None if store_path is None else stack.enter_context(open_store(store_path))
        streams, progress = Streams([rule], sinks, store), Progress()
        if store is not None:
            progress = _progress_in(store, name)
            streams.restore(store, ended=progress.finished)
        file = FileSource(path, columns, None, stopped, progress if store else None, speed)
        stack.enter_context(closing(file))
        sinks += stack.enter_context(output)
        repeated = progress.finished
        with checkpoints(store, streams, {name: progress}, checkpoint_every, True) as save:
            run([file], streams, stopped, chores=[save])
            if file.complete and not repeated:
                streams.end_all()
                progress.finished = True
        if repeated:
            log.info("The store has all of this recording already; nothing was added")
        elif not progress.finished:
            log.info("Stopped and saved; the same command resumes")
        streams.show_all()
    if streams.unfinishable:
        raise ConnectorError(f"streams without a segmentation: {streams.unfinishable}")


def _progress_in(store: Store, name: str) -> Progress:
    """A replay ends every stream in its store, so the store must be its own."""
    progress = store.progress()
    if set(progress) - {name} or (not progress and next(store.streams(), None)):
        other = next((source for source in progress if source != name), "a live feed")
        raise ConnectorError(
            f"{store.path}: the store holds another input ({other}); "
            "give each recording a store of its own"
        )
    return progress.get(name, Progress())
