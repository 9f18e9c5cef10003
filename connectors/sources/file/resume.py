"""Resuming between two positions of a file, or in a piped recording, which has none."""

import zlib
from collections.abc import Callable, Iterator

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.source import Progress
from fpopstream.connectors.reader import DifferentFileError, display_name


class AlreadyRead:
    """The observations that an earlier run read beyond its position."""

    def __init__(self, start: Progress, path: str) -> None:
        self.remaining, self._digest = start.past, 0
        self._start, self._path = start, path

    def skip(self, batch: Batch) -> Batch | None:
        """Return the part of the batch that is new. Raise if the rest is not what was read."""
        unseen: Batch | None = batch
        if self.remaining:
            seen, unseen = batch.split(self.remaining)
            self.remaining -= len(seen)
            self._digest = zlib.crc32(seen.values.tobytes(), self._digest)
            if not self.remaining and self._digest != self._start.digest:
                raise replaced_error(self._path)
        if unseen and self._start.finished:
            raise ConnectorError(
                f"{display_name(self._path)}: it has grown since a replay ended its streams. "
                "Use a new store; `watch` follows a growing file."
            )
        return unseen

    def forget(self) -> None:
        """Expect no more of them, because the file that held them is gone."""
        self.remaining = 0


def skip_already_read(
    batches: Iterator[Batch], start: Progress, path: str, stopped: Callable[[], bool]
) -> Iterator[Batch]:
    """Drop the observations that an earlier run read beyond its position, if they are the same."""
    already_read = AlreadyRead(start, path)
    yield from filter(None, map(already_read.skip, batches))
    if already_read.remaining and not stopped():
        raise replaced_error(path)


def replaced_error(path: str) -> DifferentFileError:
    return DifferentFileError(
        f"{display_name(path)}: this is not the input that the store has read: it was replaced. "
        "Restore it, or use a new store."
    )
