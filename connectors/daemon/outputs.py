"""The open sinks of a run, which a reload may replace one by one."""

import logging
import shlex
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import count
from types import TracebackType
from typing import Any, NamedTuple, Self

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.sink import Sink, SinkSettings
from fpopstream.connectors.sinks.delivery.sink import (
    SLOW_TIMEOUT,
    BackgroundSink,
    LinkMaker,
    finish_delivery,
)
from fpopstream.connectors.sinks.filtered import FilteredSink, with_filter
from fpopstream.connectors.sinks.group import SinkGroup
from fpopstream.connectors.sinks.local import LocalSink
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.store.outbox import StoredOutbox

from .identity import identify

log = logging.getLogger(__name__)


class _Output(NamedTuple):
    identity: Any
    sink: BackgroundSink | LocalSink
    filtered: Sink  # the same, behind its filter if it has one
    stack: ExitStack


class Outputs(SinkGroup):
    """`send` raises no sink's error. `error` gives the first."""

    def __init__(self, store: Store | None, stopped: Callable[[], bool]) -> None:
        super().__init__()
        self.stats = IngestStats()
        self._store, self._stopped = store, stopped
        self._link_to: LinkMaker | None = None
        self._outputs: list[_Output] = []
        self._closing: list[tuple[float, _Output]] = []  # removed, but still sending until then

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        outputs = [*self._outputs, *(output for _, output in self._closing)]
        stack = ExitStack()
        for output in outputs:
            stack.push(output.stack)
        sinks = [output.sink for output in outputs if isinstance(output.sink, BackgroundSink)]
        if error is None or (isinstance(error, Exception) and self._store is None):
            stack.callback(finish_delivery, sinks, self._stopped)
        stack.__exit__(kind, error, trace)

    @property
    def background(self) -> list[BackgroundSink]:
        return [each.sink for each in self._outputs if isinstance(each.sink, BackgroundSink)]

    @property
    def store_keys(self) -> set[str]:
        return {output.sink.store_key for output in self._outputs}

    @property
    def sinks(self) -> list[BackgroundSink | LocalSink]:
        return [output.sink for output in self._outputs]

    def set_links(self, link_to: LinkMaker | None) -> None:
        self._link_to = link_to
        for sink in self.background:
            sink.link_to = link_to

    @property
    def error(self) -> ConnectorError | OSError | None:
        for output in self._outputs:
            if isinstance(output.sink, LocalSink) and (error := output.sink.error):
                if isinstance(error, BrokenPipeError) and (self._store or len(self._outputs) > 1):
                    return ConnectorError("standard output: the program that read it has exited")
                return error
        return None

    def close_others(self, wanted: Sequence[SinkSettings]) -> None:
        """Close the sinks that are not among these. A checkpoint must come before and after."""
        identities = list(map(identify, wanted))
        for output in list(self._outputs):
            if output.identity in identities:
                identities.remove(output.identity)
                continue
            self._outputs.remove(output)
            if isinstance(output.sink, BackgroundSink) and self._store is None:
                output.sink.worker.flush()
                self._closing.append((time.monotonic() + SLOW_TIMEOUT, output))
            else:
                _close(output)
        self._sinks = [output.filtered for output in self._outputs]

    def open_missing(self, wanted: Sequence[SinkSettings]) -> None:
        """Open those of these sinks that are not yet open."""
        open_identities = [output.identity for output in self._outputs]
        for settings in wanted:
            if (identity := identify(settings)) in open_identities:
                open_identities.remove(identity)
            else:
                self._outputs.append(self._open(settings, identity))
                self.add(self._outputs[-1].filtered)
        self._warn_of_stranded_results()

    def committed(self) -> None:
        for output in self._outputs:
            output.sink.committed()

    def poll(self) -> None:
        super().poll()
        for deadline, output in list(self._closing):
            assert isinstance(output.sink, BackgroundSink)
            if not output.sink.waiting or time.monotonic() > deadline:
                self._closing.remove((deadline, output))
                _close(output)

    def _open(self, settings: SinkSettings, identity: Any) -> _Output:
        with ExitStack() as stack:
            opened = stack.enter_context(settings.open(self.stats))
            is_remote = isinstance(opened, BackgroundSink)
            sink = opened if is_remote else LocalSink(opened, settings.store_key)
            assert isinstance(sink, BackgroundSink | LocalSink)
            if isinstance(sink, BackgroundSink):
                sink.link_to = self._link_to
            filtered = with_filter(sink, settings)
            if self._store is not None:
                sink.store_key = self._unused_key(sink.store_key)
                sink.use_outbox(StoredOutbox(self._store))
                if isinstance(filtered, FilteredSink):
                    filtered.recall(self._store.open_changes())
            return _Output(identity, sink, filtered, stack.pop_all())

    def _unused_key(self, key: str) -> str:
        """Two sinks may have the same address, with other filters."""
        candidates = (key if number == 1 else f"{key} {number}" for number in count(1))
        return next(candidate for candidate in candidates if candidate not in self.store_keys)

    def _warn_of_stranded_results(self) -> None:
        if self._store is None:
            return
        for key, waiting in StoredOutbox(self._store).counts().items():
            if key not in self.store_keys:
                command = shlex.join(["fpopstream", "forget", self._store.path, "--sink", key])
                message = (
                    "The store keeps %d results for %s, which is no sink now. To drop them: %s"
                )
                log.warning(message, waiting, key, command)


def _close(output: _Output) -> None:
    try:
        output.stack.close()
    except ConnectorError as error:
        log.warning("%s", error)
