"""When a run commits to its store, and what it does while another program is writing there."""

import logging
import time
from collections.abc import Callable, Mapping

from fpopstream.connectors.core.source import Progress
from fpopstream.connectors.store.database import Store
from fpopstream.connectors.store.errors import StoreBusyError

from .detection.journal import Journal

log = logging.getLogger(__name__)

# A result that waits to be sent brings the next checkpoint forward, to this many times the length
# of the last one.
EARLY_SPACING, MIN_EARLY_INTERVAL = 4, 0.1
BUSY_RETRY_INTERVAL = 0.05  # seconds
BUSY_WARNING_AFTER, BUSY_PROBLEM_AFTER = 2.0, 30.0  # seconds
BUSY_STOP_TIMEOUT = 30.0  # seconds for which a run that was told to stop waits for the store
MAX_BUSY_PENDING = 1 << 28  # bytes that may wait for a busy store, before detection waits too


class Checkpoints:
    """`committed` is called after each commit."""

    def __init__(
        self,
        store: Store,
        journal: Journal,
        progress: Mapping[str, Progress],
        committed: Callable[[], None],
        stopped: Callable[[], bool],
    ) -> None:
        self._store, self._journal, self._progress = store, journal, progress
        self._committed, self._stopped = committed, stopped
        self._last_seconds = 0.0  # that the last checkpoint took
        self._busy_since: float | None = None
        self._retry_at, self._has_warned = 0.0, False

    @property
    def early_interval(self) -> float:
        return max(EARLY_SPACING * self._last_seconds, MIN_EARLY_INTERVAL)

    @property
    def problem(self) -> str | None:
        since = self._busy_since
        if since is None or time.monotonic() - since < BUSY_PROBLEM_AFTER:
            return None
        return f"the store has been busy for {time.monotonic() - since:.0f} s"

    def poll(self, interval: float) -> None:
        """Take the snapshots and the checkpoint that are due, without waiting for a busy store."""
        self._journal.poll()
        now = time.monotonic()
        is_due = now - self._store.committed_at >= interval or self._journal.wants_checkpoint
        if self._store.pending_bytes > MAX_BUSY_PENDING:
            self.take()
        elif is_due and now >= self._retry_at:
            self._try()

    def take(self) -> None:
        """Commit now, and wait for a busy store."""
        deadline = None
        while error := self._try():
            if deadline is None and self._stopped():
                deadline = time.monotonic() + BUSY_STOP_TIMEOUT
            if deadline is not None and time.monotonic() > deadline:
                raise error
            time.sleep(BUSY_RETRY_INTERVAL)

    def _try(self) -> StoreBusyError | None:
        start = time.monotonic()
        self._journal.write()
        try:
            self._store.commit(self._progress, timeout=0)
        except StoreBusyError as error:
            self._busy_since, self._retry_at = (
                self._busy_since or start,
                start + BUSY_RETRY_INTERVAL,
            )
            if not self._has_warned and start - self._busy_since > BUSY_WARNING_AFTER:
                log.warning("%s: waiting for another program that writes to it", self._store.path)
                self._has_warned = True
            return error
        self._last_seconds = time.monotonic() - start
        self._busy_since, self._has_warned = None, False
        self._committed()
        return None
