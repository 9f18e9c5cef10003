"""The set-up that every live run shares: the store, the streams, the sources and the sinks."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

from fpopstream.connectors.core.data_warnings import data_warnings_to
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats, sum_stats
from fpopstream.connectors.sinks.delivery.sink import finish_delivery
from fpopstream.connectors.store.errors import NoCheckpointError
from fpopstream.connectors.store.opening import open_store

from .checkpoints import Checkpoints
from .config.rules import Rule
from .config.settings import DaemonSettings
from .detection.streams import Streams
from .inputs import Inputs
from .loop import PeriodicTask, run_loop
from .outputs import Outputs

log = logging.getLogger(__name__)

EXCERPTS_TIMEOUT = 0.5  # seconds, after a signal, for saving the values around the last changes


class Pipeline:
    """The open parts of one run. Whatever it opens is closed with `stack`.

    Input that is `trusted` has no limits on its streams and their names.
    """

    def __init__(
        self,
        stack: ExitStack,
        rules: Sequence[Rule],
        settings: DaemonSettings,
        stopped: Callable[[], bool],
        trusted: bool = True,
    ) -> None:
        self.settings, self._stopped = settings, stopped
        path = settings.store
        self.store = store = None if path is None else stack.enter_context(open_store(path))
        self.progress = {} if store is None else store.progress()  # by store key
        # Input that is not trusted could raise warnings without end, so their rate is limited.
        warn = partial(log.warning, "%s") if trusted else IngestStats().warn
        stack.enter_context(data_warnings_to(warn))
        progress, limits = None if store is None else self.progress, settings.limits
        self.inputs = Inputs(progress, self._is_ending, self.checkpoint, limits.max_message)
        stack.callback(self.inputs.close)
        self.outputs = stack.enter_context(Outputs(store, stopped))
        self.streams = Streams(
            rules, self.outputs, store, None if trusted else limits, settings.silent_after
        )
        self._checkpoints = None
        if store is not None and (journal := self.streams.journal) is not None:
            self._checkpoints = Checkpoints(store, journal, self.progress, self._committed, stopped)
        self.tasks: list[PeriodicTask] = [self.outputs.poll, self._poll_recorder]

    def run(self, limit: int | None = None, strict: bool = False) -> None:
        """Run the loop, with a checkpoint whenever one is due. A sink that fails ends it."""
        tasks = [*self.tasks, self._checkpoint_if_due]
        run_loop(self.inputs, self.streams, tasks, self._is_ending, limit, strict)
        self._raise_sink_error()

    @contextmanager
    def final_checkpoint(self) -> Iterator[None]:
        """Take a checkpoint at the end of the block, even after an error that allows one."""
        try:
            yield
        except (ConnectorError, OSError) as error:
            if not isinstance(error, NoCheckpointError):
                self._last_checkpoint()
            raise
        self._last_checkpoint()

    def checkpoint(self) -> None:
        if self._checkpoints is not None:
            self._checkpoints.take()

    def finish_delivery(self) -> None:
        """Give the sinks their last results. Call this once the streams are saved or ended."""
        self.checkpoint()
        finish_delivery(self.outputs.background, self._stopped)
        self.checkpoint()
        self._raise_sink_error()

    def has_backlog(self) -> bool:
        return any(source.behind for source in self.inputs.sources)

    def problems(self) -> list[str]:
        """Say what keeps the run from working as it should. Any thread may call this."""
        return [*self.inputs.problems(), *filter(None, [self.store_problem])]

    @property
    def store_problem(self) -> str | None:
        return self._checkpoints.problem if self._checkpoints else None

    def retire(self, stream: str) -> None:
        """End a stream, and forget its `seq` in every source."""
        self._forget_sequence(stream)
        self.streams.end(stream)

    def forget(self, stream: str) -> None:
        """End a stream if it is open, and delete its state. Its events stay."""
        self._forget_sequence(stream)
        self.streams.forget(stream)

    def total_stats(self) -> IngestStats:
        return sum_stats([self.outputs.stats, *self.inputs.stats.values()])

    def _poll_recorder(self) -> bool:
        return self.streams.recorder is not None and self.streams.recorder.poll()

    def _is_ending(self) -> bool:
        return self._stopped() or self.outputs.error is not None

    def _raise_sink_error(self) -> None:
        if error := self.outputs.error:
            raise error

    def _forget_sequence(self, stream: str) -> None:
        for stats in self.inputs.stats.values():
            stats.sequences.pop(stream, None)
        for progress in self.progress.values():
            progress.sequences.pop(stream, None)

    def _checkpoint_if_due(self) -> None:
        if self._checkpoints is None:
            return
        interval = self.settings.checkpoint_interval
        if any(source.wants_checkpoint for source in self.inputs.sources):
            interval = 0
        elif any(sink.wants_checkpoint for sink in self.outputs.background):
            interval = min(interval, self._checkpoints.early_interval)
        self._checkpoints.poll(interval)

    def _last_checkpoint(self) -> None:
        """The first makes everything safe, in case the process is killed for being slow to stop."""
        self.checkpoint()
        if self.streams.journal is not None and self.streams.recorder is not None:
            self.streams.journal.save_all()
            self.streams.recorder.finish(EXCERPTS_TIMEOUT if self._stopped() else math.inf)
            self.checkpoint()

    def _committed(self) -> None:
        for source in self.inputs.sources:
            source.committed()
        self.outputs.committed()
        if self.streams.recorder is not None:  # the page must not show what the store later deletes
            self.streams.recorder.events.clear()
