"""Reports the parts of a log that could not be read, and counts their rows where it can."""

import logging
import time
from collections.abc import Callable

from fpopstream.connectors.core.ingest_stats import IngestStats

from .log_file import LogFile, Mark

log = logging.getLogger(__name__)

LATE_WRITE_PERIOD = 60.0  # seconds for which a finished file stays open, and keeps its disk space

CountRows = Callable[[int, bytes], int]  # from a number of bytes, and a sample of the file


class Losses:
    def __init__(self, name: str, stats: IngestStats, count_rows: CountRows) -> None:
        self._name, self._stats, self._count_rows = name, stats, count_rows
        self._finished: LogFile | None = None
        self._head, self._length, self._deadline = b"", 0, 0.0

    def warn(self, message: str) -> None:
        log.warning("%s: %s", self._name, message)

    def file_is_gone(self, mark: Mark) -> None:
        lost = "whatever was written to it after that is lost"
        if mark.size > mark.length:
            lost = f"at least {self._count(mark.size - mark.length, mark.head)} after that are lost"
        self.warn(
            "it was truncated or replaced, and no rotated file has its old content. "
            f"That had been read to byte {mark.length:,}; {lost}"
        )

    def watch_for_late_writes(self, file: LogFile, head: bytes, length: int) -> None:
        """Take over a file that has been read to `length`, and close it in due course."""
        self.close()
        self._finished, self._head, self._length = file, head, length
        self._deadline = time.monotonic() + LATE_WRITE_PERIOD

    def poll(self) -> None:
        if self._finished is None:
            return
        late = 0 if self._finished.compressed else self._finished.length() - self._length
        if late > 0:
            self._length += late
            self._deadline = time.monotonic() + LATE_WRITE_PERIOD
            self._stats.warn(
                f"{self._name}: {self._count(late, self._head)} are lost, as they were written to "
                "the rotated file after the new one had taken over; make the writer reopen its file"
            )
        elif time.monotonic() > self._deadline:
            self.close()

    def close(self) -> None:
        if self._finished is not None:
            self._finished.close()
            self._finished = None

    def _count(self, size: int, head: bytes) -> str:
        rows = max(self._count_rows(size, head), 1)
        self._stats.lost += rows
        return f"{size:,} bytes (about {rows:,} rows)"
