"""The open file source: it hands out the batches of a blocking reader, and tracks its progress."""

import zlib
from collections.abc import Callable, Generator

import msgspec

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.source import Progress, Source, SourceContext

from .background import BackgroundReader

# Given where to start and a function that says when to stop, yields the file's batches.
ReadBatches = Callable[[Progress, Callable[[], bool]], Generator[Batch, None, None]]


class FileSource(Source):
    rereadable = False

    def __init__(self, read: ReadBatches, context: SourceContext, rereadable: bool) -> None:
        self.rereadable = rereadable
        self._stats, self._progress = context.stats, context.progress
        self._remainder: Batch | None = None  # read, but beyond the last call's limit
        self._closed = False
        start = msgspec.structs.replace(context.progress or Progress())
        # The reader's seq numbers are those of a whole batch, so the progress needs its own copy.
        self._stats.sequences = dict(start.sequences)
        self._reader = BackgroundReader(read(start, lambda: self._closed or context.stopped()))

    def fileno(self) -> int:
        return self._reader.fileno()

    @property
    def pending(self) -> bool:
        return not (self._reader.busy or self._reader.ended)

    @property
    def ended(self) -> bool:
        return self._reader.ended

    @property
    def drained(self) -> bool:
        """A pipe is drained only when its reader has seen the stop and returned all it holds."""
        return self.ended or self.rereadable

    def has_started(self) -> bool:
        return not self.rereadable or self._peek() is not None or self.ended

    def read(self, limit: int) -> list[Batch]:
        whole = self._peek()
        if whole is None:
            return []
        batch, self._remainder = whole.split(limit)
        if self._progress is not None:
            self._advance(self._progress, batch)
        return [batch] if len(batch) else []

    def close(self) -> None:
        self._closed = True
        self._reader.close()

    def _peek(self) -> Batch | None:
        if self._remainder is None and not self.ended:
            self._remainder = self._reader.poll()
        return self._remainder

    def _advance(self, progress: Progress, batch: Batch) -> None:
        if self.rereadable:
            if batch.position is None:
                progress.past += len(batch)
                progress.digest = zlib.crc32(batch.values.tobytes(), progress.digest)
                return
            progress.position, progress.past, progress.digest = batch.position or None, 0, 0
        # An empty batch only marks a place, and the reader may already have gone beyond it.
        if self._remainder is None and len(batch):
            progress.sequences = dict(self._stats.sequences)
