"""A file or a pipe as a source that can be polled, and whose progress can be saved.

Reading blocks, so it is done in a thread. The thread reads one batch when asked and never ahead, so
whenever a batch is in hand, the reader's `seq` numbers are those of that batch's end.
"""

import os
import socket
import threading
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from itertools import chain
from queue import SimpleQueue

import msgspec

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.reader import display_name, paced, read_file
from fpopstream.connectors.store.database import Progress

GOODBYE = 1.0  # seconds to wait for the thread


def source_name(path: str) -> str:
    """What the store calls it."""
    return path if path == "-" else os.fsencode(os.path.abspath(path)).decode(errors="replace")


class FileSource:
    """With `faults` it is live: a file is followed, and a pipe brings new data on every run."""

    def __init__(
        self,
        path: str,
        columns: Columns,
        faults: IngestStats | None,
        stopped: Callable[[], bool],
        progress: Progress | None,
        speed: float | None = None,
    ) -> None:
        self.faults, self.progress = faults, progress
        self.rereadable = faults is None or (path != "-" and os.path.isfile(path))
        self.waiting, self.ended, self.complete = True, False, False
        self._path, self._columns, self._speed = path, columns, speed
        self._name = display_name(path)
        self._stopped: Callable[[], bool] = lambda: self.ended or stopped()
        self._batch: Batch | None = None
        self._asked = False
        self._requests: SimpleQueue[bool] = SimpleQueue()
        self._replies: SimpleQueue[Batch | BaseException | None] = SimpleQueue()
        self._seq = faults or IngestStats()
        if progress is not None:
            self._seq.sequences = dict(progress.sequences)
        self._bell, self._ringer = socket.socketpair()
        self.handle = self._bell.fileno()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def drained(self) -> bool:
        return self.ended or self.rereadable

    def take(self, most: int) -> list[Batch]:
        """Up to `most` observations, without blocking. They count as read."""
        batch = self._batch or self._collect()
        if batch is None:
            return []
        self._batch = batch[most:] if len(batch) > most else None
        if self._batch is not None:
            batch = batch[:most]
        if self.progress is not None:
            self._advance(self.progress, batch)
        return [batch] if len(batch) else []

    def close(self) -> None:
        self.ended = True
        self._requests.put(False)
        self._thread.join(GOODBYE)
        self._bell.close()
        self._ringer.close()

    def _collect(self) -> Batch | None:
        if not self._asked:
            self._requests.put(True)
            self._asked, self.waiting = True, False
        if self._replies.empty():
            return None
        self._bell.recv(1)
        reply, self._asked = self._replies.get(), False
        if isinstance(reply, BaseException):
            raise reply
        self.ended, self.waiting = reply is None, reply is not None
        return reply

    def _advance(self, progress: Progress, batch: Batch) -> None:
        if self.rereadable:
            if batch.position is None:
                progress.past += len(batch)
                progress.digest = zlib.crc32(batch.values.tobytes(), progress.digest)
                return
            progress.position, progress.past, progress.digest = batch.position, 0, 0
        if self._batch is None:
            progress.sequences = dict(self._seq.sequences)

    def _serve(self) -> None:
        with closing(self._read()) as batches:
            while self._requests.get():
                try:
                    self._replies.put(next(batches, None))
                except BaseException as error:
                    self._replies.put(error)
                with suppress(OSError):  # the main thread may have left
                    self._ringer.send(b"!")

    def _read(self) -> Generator[Batch, None, None]:
        start = msgspec.structs.replace(self.progress or Progress())
        batches = read_file(
            self._path,
            self._columns,
            self.faults,
            self._stopped,
            start.position,
            sequences=self._seq,
        )
        for batch in paced(self._after(batches, start), self._speed):
            if start.finished and len(batch):
                raise ConnectorError(
                    f"{self._name}: it has grown since a replay ended its streams. "
                    "Use a new store; `watch` follows a growing file."
                )
            yield batch
        self.complete = not self._stopped()

    def _after(self, batches: Iterator[Batch], start: Progress) -> Iterator[Batch]:
        """Pass over the observations that were read beyond the last position."""
        left, digest = start.past, 0
        while left and (batch := next(batches, None)) is not None:
            digest = zlib.crc32(batch.values[:left].tobytes(), digest)
            if len(batch) > left:
                batches = chain([batch[left:]], batches)
            left = max(left - len(batch), 0)
        if (left or digest != start.digest) and not self._stopped():
            raise ConnectorError(
                f"{self._name}: this is not the input that the store has read: it was replaced. "
                "Restore it, or use a new store."
            )
        if not left and digest == start.digest:
            yield from batches
