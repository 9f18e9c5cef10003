"""Puts each stream's readings back in the order of their `seq`.

When a sender connects again, ZeroMQ takes messages from its old and its new connection in turn, so
new readings overtake old ones. A reading that skips numbers, or has a new epoch, is therefore held
while earlier ones keep coming. It is released when its turn has come, or when they have stopped.

A held reading is not yet recorded in `IngestStats`, so a checkpoint does not count it as read.
"""

import heapq
import math
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, islice, takewhile

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.ingest_stats import IngestStats, restarts_count

MAX_HELD = 200_000  # readings; about as many as TCP's buffers hold of a connection that has ended
# A stream stops waiting once it has gone this long without an earlier reading:
MAX_IDLE_SECONDS = 0.1  # if the source has nothing more to read
MAX_BUSY_BATCHES = 25  # otherwise


@dataclass
class _Held:
    """One stream's readings. A run is one count of the sender's; they are numbered as they come."""

    runs: dict[str | int | None, int]  # the latest of each epoch
    current_run: int = 0
    released_run: float = -1  # the runs up to this one wait no longer
    heap: list[tuple[int, int, int, Reading]] = field(default_factory=list)  # run, seq, arrival
    advanced_at: float = 0.0
    advanced_in_batch: int = 0


class Resequencer:
    """`count_connections` gives the number so far. With only one, nothing can still be underway."""

    def __init__(self, stats: IngestStats, count_connections: Callable[[], int]) -> None:
        self._stats, self._count_connections = stats, count_connections
        self._held: OrderedDict[str, _Held] = OrderedDict()  # whichever has waited longest is first
        self._ready: set[str] = set()  # the streams that may have a reading due
        self._count, self._batch_number, self._arrivals = 0, 0, count(1)
        self._is_stopped = False

    def __len__(self) -> int:
        return self._count

    @property
    def has_due(self) -> bool:
        return bool(self._ready)

    def admit(self, reading: Reading) -> bool:
        """As `IngestStats.admit`, but also return False for a reading that is held."""
        stream, seq, epoch = reading.stream, reading.seq, reading.epoch
        if seq is None:
            return True
        if (held := self._held.get(stream)) is None:
            known = self._stats.sequences.get(stream)
            if known is None or (epoch == known[0] and seq <= known[1] + 1) or self._is_stopped:
                return self._stats.admit(reading)
            held = self._held[stream] = _Held({known[0]: 0})
            self._note_advance(stream)
        arrival = next(self._arrivals)
        if epoch not in held.runs or restarts_count(reading):
            held.runs[epoch] = arrival
        if not self._is_next(stream, held.runs[epoch], seq):
            heapq.heappush(held.heap, (held.runs[epoch], seq, arrival, reading))
            self._count += 1
            return False
        self._ready.add(stream)
        self._note_advance(stream)
        return self._stats.admit(reading)

    def admit_in_turn(
        self, streams: Sequence[str], epochs: Iterable[str | int | None], seqs: Iterable[int | None]
    ) -> int:
        """As `IngestStats.admit_in_turn`, but also stop at a stream that has held readings."""
        if self._held:
            streams = list(takewhile(lambda stream: stream not in self._held, streams))
        return self._stats.admit_in_turn(streams, epochs, seqs)

    def take_due(self, limit: int) -> list[Reading]:
        """Return up to `limit` held readings whose turn has come. Call this before each batch."""
        return list(islice(self._release(), limit))

    def end_batch(self, is_caught_up: bool) -> None:
        """Give up on the readings that have not come in time."""
        self._batch_number += 1
        now, excess = time.monotonic(), self._count - MAX_HELD
        max_idle = MAX_IDLE_SECONDS if self._count_connections() > 1 else 0
        for stream, held in self._held.items():
            if is_caught_up and now - held.advanced_at >= max_idle:
                held.released_run = math.inf
            elif excess > 0 or self._batch_number - held.advanced_in_batch >= MAX_BUSY_BATCHES:
                held.released_run = held.heap[0][0]
            else:
                break
            self._ready.add(stream)
            excess -= len(held.heap)

    def stop(self) -> None:
        """Make every held reading due, and hold no more until `resume`."""
        self._is_stopped = True
        self._ready.update(self._held)
        for held in self._held.values():
            held.released_run = math.inf

    def resume(self) -> None:
        self._is_stopped = False

    def _release(self) -> Iterator[Reading]:
        """The state is whole at each yield, so the caller may stop at any."""
        for stream in sorted(self._ready):
            held = self._held[stream]
            while held.heap:
                run, seq, _, reading = held.heap[0]
                if run > held.released_run and not self._is_next(stream, run, seq):
                    break
                heapq.heappop(held.heap)
                self._count, held.current_run = self._count - 1, run
                self._note_advance(stream)
                if self._stats.admit(reading):
                    yield reading
            self._ready.remove(stream)
            held.released_run = -1
            if not held.heap:
                del self._held[stream]

    def _is_next(self, stream: str, run: int, seq: int) -> bool:
        known = self._stats.sequences.get(stream)  # None if the stream has just been retired
        return run == self._held[stream].current_run and (known is None or seq <= known[1] + 1)

    def _note_advance(self, stream: str) -> None:
        held = self._held[stream]
        held.advanced_at, held.advanced_in_batch = time.monotonic(), self._batch_number
        self._held.move_to_end(stream)
