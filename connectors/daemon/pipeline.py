"""The set-up that every live run shares: the store, the streams, the sources and the sinks."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

from fpopstream.connectors.core.data_warnings import data_warnings_to
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats, sum_stats
from fpopstream.connectors.core.sink import SinkSettings
from fpopstream.connectors.core.source import Progress, Source, SourceContext, SourceSettings
from fpopstream.connectors.sinks.delivery.sink import BackgroundSink, finish_delivery
from fpopstream.connectors.sinks.group import SinkGroup, open_sinks
from fpopstream.connectors.store.errors import NoCheckpointError
from fpopstream.connectors.store.opening import open_store
from fpopstream.connectors.store.outbox import StoredOutbox

from .loop import Input, PeriodicTask, run_loop
from .rules import Rule
from .settings import Limits, StoreSettings
from .streams import Streams

log = logging.getLogger(__name__)

# A result that waits to be sent brings the next checkpoint forward, to this many times the length
# of the last one.
EARLY_CHECKPOINT_SPACING, MIN_EARLY_INTERVAL = 4, 0.1


class Pipeline:
    """The open parts of one run. Whatever it opens is closed with `stack`.

    Without `limits` the input is trusted: its streams and their names are not limited.
    """

    def __init__(
        self,
        stack: ExitStack,
        rules: Sequence[Rule],
        settings: StoreSettings,
        stopped: Callable[[], bool],
        limits: Limits | None = None,
        silent_after: float | None = None,
    ) -> None:
        self._stack, self._stopped, self._limits = stack, stopped, limits or Limits()
        self._checkpoint_interval = settings.checkpoint_interval
        path = settings.store
        self.store = None if path is None else stack.enter_context(open_store(path))
        self.progress = {} if self.store is None else self.store.progress()  # by store key
        self._sinks, self._sink_stats = SinkGroup(), IngestStats()
        self._inputs: list[Input] = []
        self.background_sinks: list[BackgroundSink] = []
        self._checkpoint_seconds = 0.0  # that the last one took
        self._source_stats: dict[str, IngestStats] = {}  # by store key
        # Input that is not trusted could raise warnings without end, so their rate is limited.
        warn = partial(log.warning, "%s") if limits is None else IngestStats().warn
        stack.enter_context(data_warnings_to(warn))
        self.streams = Streams(rules, self._sinks, self.store, limits, silent_after)
        self.tasks: list[PeriodicTask] = [self._sinks.poll]

    def open_source(self, settings: SourceSettings, strict: bool = False) -> Source:
        """Open a source. If it is `strict`, an observation that is refused ends the run."""
        key, progress = settings.store_key, None
        stats = self._source_stats.setdefault(key, IngestStats())
        if self.store is not None:
            progress = self.progress.setdefault(key, Progress())
            stats.sequences = progress.sequences  # one dict, so each checkpoint saves the latest
        max_message = self._limits.max_message
        context = SourceContext(stats, self._stopped, progress, max_message, self._commit)
        source = self._stack.enter_context(settings.open(context))
        self._inputs.append(Input(source, None if strict else stats, settings.stamps))
        return source

    def open_sinks(self, sinks: Iterable[SinkSettings]) -> None:
        group = self._stack.enter_context(open_sinks(sinks, self._sink_stats, self._stopped))
        self._sinks.add(group)
        self.background_sinks = group.background
        if self.store is not None:
            self._use_outbox(StoredOutbox(self.store))
            for sink in group.filtered:
                sink.recall(self.store.open_changes())

    def finish_delivery(self) -> None:
        """Give the sinks their last results. Call this once the streams are saved or ended."""
        self._commit()
        finish_delivery(self.background_sinks, self._stopped)
        self._commit()

    def run(self, limit: int | None = None) -> None:
        """Run the loop, with a checkpoint whenever one is due."""
        tasks = [*self.tasks, self._checkpoint_if_due]
        run_loop(self._inputs, self.streams, tasks, self._stopped, limit)

    @contextmanager
    def final_checkpoint(self) -> Iterator[None]:
        """Take a checkpoint at the end of the block, even after an error that allows one.

        There is none if a sink has failed and every source can be read again. The next run then
        repeats some events to the sinks, and they miss none.
        """
        try:
            yield
        except (ConnectorError, OSError) as error:
            rereadable = all(each.source.rereadable for each in self._inputs)
            will_repeat = self.streams.sink_failed and rereadable
            if not will_repeat and not isinstance(error, NoCheckpointError):
                self._checkpoint()
            raise
        self._checkpoint()

    def has_backlog(self) -> bool:
        return any(each.source.behind for each in self._inputs)

    def retire(self, stream: str) -> None:
        """End a stream, and forget its `seq` in every source."""
        for stats in self._source_stats.values():
            stats.sequences.pop(stream, None)
        self.streams.end(stream)

    def total_stats(self) -> IngestStats:
        return sum_stats([self._sink_stats, *self._source_stats.values()])

    def _use_outbox(self, outbox: StoredOutbox) -> None:
        keys = [sink.store_key for sink in self.background_sinks]
        for sink in self.background_sinks:
            if earlier := keys[: self.background_sinks.index(sink)].count(sink.store_key):
                sink.store_key += f" {earlier + 1}"  # the same address, with other filters
            sink.use_outbox(outbox)
        in_use = {sink.store_key for sink in self.background_sinks}
        for key, count in outbox.counts().items():
            if key not in in_use:
                log.warning("The store keeps %d results for %s, which is no sink now", count, key)

    def _checkpoint_if_due(self) -> None:
        if self.store is None:
            return
        interval = self._checkpoint_interval
        if any(each.source.wants_checkpoint for each in self._inputs):
            interval = 0
        elif any(sink.wants_checkpoint for sink in self.background_sinks):
            early = EARLY_CHECKPOINT_SPACING * self._checkpoint_seconds
            interval = min(interval, max(early, MIN_EARLY_INTERVAL))
        if time.monotonic() - self.store.committed_at >= interval:
            self._checkpoint()

    def _checkpoint(self) -> None:
        if self.store is not None:
            start = time.monotonic()
            self.streams.save_changed()
            self._commit()
            self._checkpoint_seconds = time.monotonic() - start

    def _commit(self) -> None:
        if self.store is not None:
            self.store.commit(self.progress)
            for each in self._inputs:
                each.source.committed()
            for sink in self.background_sinks:
                sink.committed()
