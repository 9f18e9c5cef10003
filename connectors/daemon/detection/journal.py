"""Keeps the store up to date without writing every busy stream at every checkpoint.

A stream's row is a snapshot, which is large and may be old. What has happened since is in the
journal, which is small and always complete. A restart loads the snapshots, and feeds each stream
the entries that came after its own.

Each entry earns some bytes of snapshots, which go to the streams that have waited longest. An entry
is deleted once all its streams have a newer snapshot. So the journal's size, and the time to replay
it, are in proportion to the number of streams. Entries wait in memory until a checkpoint, and those
of a few fast streams are outdated by then, and never written.
"""

from collections import OrderedDict, deque
from collections.abc import Callable, Collection, Iterable
from functools import partial
from itertools import filterfalse

import msgspec

from fpopstream import Event
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.daemon.time_slice import SLICE, time_slice
from fpopstream.connectors.store.database import SavedStream, Store
from fpopstream.connectors.store.journal import (
    Entry,
    EventMark,
    Silences,
    add_entry,
    delete_entries,
    to_entry,
)

# In bytes of snapshots. A stream of the default model gets one every 300 to 700 observations.
CREDIT_PER_OBSERVATION, CREDIT_PER_ENTRY = 64, 1000
MIN_SNAPSHOT_COST = 16_000  # as a small one takes about as long to make as one of this size
CREDIT_TO_SPEND = 1 << 19  # between checkpoints, snapshots are taken only beyond this
MAX_CREDIT = 1 << 26
# Beyond so many observations, or bytes for the store, a checkpoint is due, to keep it short.
MAX_UNWRITTEN, MAX_PENDING = 15_000, 1 << 21
FINAL_SECONDS, MAX_FINAL_PENDING = 1.0, 1 << 25  # for the snapshots at the end of a run


def mark_events(events: Iterable[tuple[str, Event]]) -> list[EventMark]:
    return [EventMark(name, event.kind, event.id, event.index) for name, event in events]


class Journal:
    """`snapshot` returns an open stream's row, given the number of the newest entry."""

    def __init__(self, store: Store, snapshot: Callable[[str, int], SavedStream]) -> None:
        self._store, self._snapshot = store, snapshot
        self.last_number = 0
        # For each stream that is ahead of its snapshot, the first entry since, the oldest first.
        self._behind = OrderedDict[str, int]()
        # The number, the size, the streams and the maker of each entry that is still in memory.
        self._unwritten = deque[tuple[int, int, Collection[str], Callable[[], Entry]]]()
        self._unwritten_size = self._credit = 0
        self._oldest_stored: int | None = None

    @property
    def is_empty(self) -> bool:
        return not self._behind

    @property
    def wants_checkpoint(self) -> bool:
        return self._unwritten_size > MAX_UNWRITTEN or self._store.pending_bytes > MAX_PENDING

    def add_batch(
        self,
        batch: Batch,
        names: Collection[str],
        events: list[tuple[str, Event]],
        refused: Iterable[str],
        arrived: float,
    ) -> None:
        """Record a batch that has been fed. `names` are those of its streams that are open."""
        clock = b"" if batch.clock is None else msgspec.msgpack.encode(batch.clock)
        make_entry = partial(to_entry, batch, clock, mark_events(events), refused, arrived)
        self._add(len(batch), names, make_entry)

    def add_silences(self, since: dict[str, float]) -> None:
        self._add(len(since), since, partial(Silences, since))

    def note_stored(self, number: int, names: Iterable[str]) -> None:
        """Learn of an entry of an earlier run, which has been replayed into these streams."""
        self.last_number = max(number, self.last_number)
        self._oldest_stored = self._oldest_stored or number
        self._mark_behind(number, names)

    def save(self, name: str) -> None:
        """Take a snapshot now. Any change to a stream that is not in an entry needs one."""
        saved = self._snapshot(name, self.last_number)
        self._store.save_stream(saved)
        self._credit = max(self._credit - max(len(saved.state), MIN_SNAPSHOT_COST), 0)
        self.discard(name)

    def discard(self, name: str) -> None:
        self._behind.pop(name, None)

    def poll(self) -> None:
        """Take the snapshots that are due."""
        if self._credit > CREDIT_TO_SPEND:
            self._save_oldest(SLICE, lambda: self._credit > 0)

    def save_all(self) -> None:
        """Take as many snapshots as a stop has time for, to leave less to replay."""
        self._save_oldest(FINAL_SECONDS, lambda: self._store.pending_bytes < MAX_FINAL_PENDING)

    def write(self) -> None:
        """Give the store all that it lacks, for the next commit."""
        self._save_oldest(SLICE, lambda: self._credit > MIN_SNAPSHOT_COST)
        for number, _, names, make_entry in self._unwritten:
            if add_entry(self._store, number, make_entry()):
                self._oldest_stored = self._oldest_stored or number
            else:
                for name in filter(self._behind.__contains__, names):
                    self.save(name)
        self._unwritten.clear()
        self._unwritten_size = 0
        if (needed := self._oldest_needed()) > (self._oldest_stored or needed):
            delete_entries(self._store, before=needed)
            self._oldest_stored = needed if self._behind else None

    def _add(self, size: int, names: Collection[str], make_entry: Callable[[], Entry]) -> None:
        self.last_number += 1
        self._unwritten.append((self.last_number, size, names, make_entry))
        self._unwritten_size += size
        earned = CREDIT_PER_ENTRY + CREDIT_PER_OBSERVATION * size
        self._credit = min(self._credit + earned, MAX_CREDIT)
        self._mark_behind(self.last_number, names)

    def _mark_behind(self, number: int, names: Iterable[str]) -> None:
        for name in filterfalse(self._behind.__contains__, names):
            self._behind[name] = number

    def _save_oldest(self, seconds: float, may_go_on: Callable[[], bool]) -> None:
        for _ in time_slice(seconds):
            if not (self._behind and may_go_on()):
                break
            self.save(next(iter(self._behind)))
        if not self._behind:
            self._credit = 0
        needed = self._oldest_needed()
        while self._unwritten and self._unwritten[0][0] < needed:
            self._unwritten_size -= self._unwritten.popleft()[1]

    def _oldest_needed(self) -> int:
        return next(iter(self._behind.values()), self.last_number + 1)
