"""Carrying out a plan: `watch`."""

import logging
import os
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats, total
from fpopstream.connectors.sinks.formats import Sink
from fpopstream.connectors.sinks.outlets import open_sink
from fpopstream.connectors.sources.file import FileSource, source_name
from fpopstream.connectors.sources.zeromq import Endpoint, open_receiver
from fpopstream.connectors.store.database import Progress
from fpopstream.connectors.store.opening import open_store, read_store
from fpopstream.connectors.zeromq.sockets import warn_if_exposed

from .checkpoints import checkpoints
from .loop import Chore, Source, run
from .metrics import Vitals, check_metrics, serve_metrics
from .plan import Followed, Plan
from .streams import Streams, require_same_settings

log = logging.getLogger(__name__)

SOCKETS = "sockets"  # in the store, all sockets are one source: a stream may move between them
SWEEP_EVERY = 1.0  # seconds between looks for idle streams, at most


def check(plan: Plan) -> None:
    """Find what can be found without opening a socket or writing anything."""
    _require_sound(plan)
    for end in (*plan.sources, *plan.sinks):
        if isinstance(end, Followed):
            if end.path != "-" and (os.path.isdir(end.path) or not os.access(end.path, os.R_OK)):
                raise ConnectorError(f"{end.path}: it is not a file that can be read")
        elif not isinstance(end, str) and end.bind:
            warn_if_exposed(end.address, end.curve)
    if plan.store is not None and os.path.exists(plan.store):
        with read_store(plan.store) as store:
            for saved in store.streams() if store else ():
                require_same_settings(plan.store, saved, plan.rules)


def watch(
    plan: Plan,
    output: AbstractContextManager[list[Sink]],
    stopped: Callable[[], bool],
    limit: int | None,
) -> None:
    """With a store the streams stay open at the end; without, they are finished."""
    _require_sound(plan)
    limits, sinks, of_sinks = plan.limits, list[Sink](), IngestStats()
    faults = [of_sinks]
    with ExitStack() as stack:
        store = None if plan.store is None else stack.enter_context(open_store(plan.store))
        streams = Streams(plan.rules, sinks, store, limits.max_streams, limits.max_name)
        progress = None if store is None else store.progress()
        if store is not None:
            streams.restore(store)
        stack.callback(lambda: total(faults).report())
        sources = _open_sources(stack, plan, progress, stopped)
        faults += {source.faults for source in sources if source.faults}
        chores: list[Chore] = []
        if plan.metrics is not None:
            vitals = Vitals(streams, lambda: total(faults), store)
            stack.enter_context(serve_metrics(plan.metrics, vitals))
            chores.append(vitals.turn)
        if limits.retire_after is not None:
            chores.append(_retirement(streams, sources, faults, limits.retire_after))
        if streams.detectors:
            log.info("Open streams resumed from the store: %d", len(streams.detectors))
        sinks += stack.enter_context(output)
        sinks += [stack.enter_context(open_sink(sink, of_sinks, chores)) for sink in plan.sinks]
        rereadable = all(source.rereadable for source in sources)
        with checkpoints(store, streams, progress or {}, plan.checkpoint_every, rereadable) as save:
            run(sources, streams, stopped, limit, [*chores, save])
        if store is None:
            streams.end_all()
        else:
            streams.show_all()


def _require_sound(plan: Plan) -> None:
    written = [path for path in (plan.store, *plan.sinks) if isinstance(path, str)]
    for path in written:
        if not os.path.isdir(os.path.dirname(path) or "."):
            raise ConnectorError(f"{path}: its folder does not exist")
    seen = set()
    for path in [source.path for source in plan.sources if isinstance(source, Followed)] + written:
        if (real := os.path.realpath(path)) in seen:
            raise ConnectorError(
                f"{path}: it is named twice among the sources, the sinks and the store"
            )
        seen.add(real)
    if plan.metrics is not None:
        check_metrics(plan.metrics)


def _open_sources(
    stack: ExitStack, plan: Plan, progress: dict[str, Progress] | None, stopped: Callable[[], bool]
) -> list[Source]:
    def progress_of(name: str) -> Progress | None:
        return None if progress is None else progress.setdefault(name, Progress())

    shared, sources = IngestStats(), list[Source]()
    for source in plan.sources:
        if isinstance(source, Endpoint):
            if saved := progress_of(SOCKETS):
                shared.sequences = saved.sequences  # a receiver's are right at every moment
            receiver = stack.enter_context(open_receiver(source, shared, plan.limits.max_message))
            log.info("Watching %s", receiver.address)
            sources.append(receiver)
        else:
            saved = progress_of(source_name(source.path))
            file = FileSource(source.path, source.columns, IngestStats(), stopped, saved)
            sources.append(stack.enter_context(closing(file)))
    return sources


def _retirement(
    streams: Streams, sources: Sequence[Source], faults: Sequence[IngestStats], after: float
) -> Chore:
    due = 0.0

    def retire_idle() -> None:
        nonlocal due
        # While there is a backlog, a stream that seems idle may have data in it.
        if time.monotonic() >= due and not any(source.waiting for source in sources):
            due = time.monotonic() + min(SWEEP_EVERY, after / 4)
            for name in streams.detectors.idle(after):
                for own in faults:
                    own.sequences.pop(name, None)
                streams.end(name)

    return retire_idle
