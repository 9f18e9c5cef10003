"""Counts of the problems that must not stop a live feed: bad lines, lost data and repeats."""

import logging
import math
import time
from collections.abc import Iterable, Sequence

from .batch import MAX_SEQ, MIN_SEQ, Reading
from .text import quoted

log = logging.getLogger(__name__)

MAX_WARNINGS = 5  # in one period; further problems are only counted
WARNING_PERIOD = 10.0  # seconds
MAX_GAPS, MAX_STREAMS_WITH_GAPS = 8, 1000  # the latest losses, which are remembered
WILD_JUMP = 1 << 32  # of a seq; no sender loses so many observations

Sequences = dict[str, tuple[str | int | None, int]]  # each stream's last epoch and seq


def restarts_count(reading: Reading) -> bool:
    """Return whether the reading shows that a sender without epochs has begun to count afresh."""
    return reading.epoch is None and reading.seq in (0, 1)


class IngestStats:
    """One feed's counts, and the `seq` numbers from which losses and repeats are found."""

    def __init__(self) -> None:
        self.bad = self.lost = self.repeated = self.refused_peers = 0
        self.sequences: Sequences = {}
        self._gaps: dict[str, tuple[range, ...]] = {}  # by stream
        self._period_end, self._warnings = -math.inf, 0

    def skip(self, message: str) -> None:
        """Count a bad line, and warn of it."""
        self.bad += 1
        self.warn(f"{message}; skipped")

    def skip_message(self, topic: str, reason: str) -> None:
        """Count a bad message, or a bad line in one."""
        place = f"message on topic {quoted(topic)}" if topic else "message"
        self.skip(f"{place}: {reason}")

    def refuse(self, stream: str, reason: str, is_open: bool) -> None:
        """Count an observation that was decoded, but that no detector accepted.

        The `seq` of a stream that is not open is forgotten, so that refused names use no memory.
        """
        self.skip(f"stream {quoted(stream)}: {reason}")
        if not is_open:
            self.sequences.pop(stream, None)

    def admit(self, reading: Reading) -> bool:
        """Record the reading's `seq` and count any loss before it. Return False for a repeat."""
        stream, seq = reading.stream, reading.seq
        if seq is None:
            return True
        known = self.sequences.get(stream)
        if known and MIN_SEQ <= known[1] <= MAX_SEQ:  # an older store may hold any number
            epoch, last = known
            if reading.epoch != epoch or restarts_count(reading):
                last = 0 if seq > 0 else seq - 1  # the sender has restarted, from 0 or from 1
                self._gaps.pop(stream, None)
            if seq <= last and not self._resumes_after_wild_seq(stream, seq):
                self._drop(stream, seq)
                return False
            if seq > last + 1:
                self._record_loss(stream, range(last + 1, seq))
        self.sequences[stream] = reading.epoch, seq
        return True

    def admit_in_turn(
        self, streams: Sequence[str], epochs: Iterable[str | int | None], seqs: Iterable[int | None]
    ) -> int:
        """Admit readings up to the first whose `seq` does not just follow on. Return how many."""
        sequences = self.sequences
        for count, (stream, epoch, seq) in enumerate(zip(streams, epochs, seqs, strict=False)):
            if seq is not None:
                if seq <= 1 or sequences.get(stream) != (epoch, seq - 1):
                    return count
                sequences[stream] = epoch, seq
        return len(streams)

    def _record_loss(self, stream: str, missing: range) -> None:
        count = missing.stop - missing.start
        self.lost += count
        self.warn(f"stream {quoted(stream)}: lost {count} before seq {missing.stop}")
        self._gaps[stream] = (*self._gaps.pop(stream, ()), missing)[-MAX_GAPS:]
        if len(self._gaps) > MAX_STREAMS_WITH_GAPS:
            del self._gaps[next(iter(self._gaps))]

    def _resumes_after_wild_seq(self, stream: str, seq: int) -> bool:
        """One corrupt number must not turn all the rest of a stream into repeats."""
        gaps = self._gaps.get(stream)
        if not gaps or seq != gaps[-1].start or gaps[-1].stop - seq < WILD_JUMP:
            return False
        del self._gaps[stream]
        return True

    def _drop(self, stream: str, seq: int) -> None:
        """Count a repeat. A reading that comes too late is none, and is already counted as lost."""
        if any(seq in gap for gap in self._gaps.get(stream, ())):
            self.warn(f"stream {quoted(stream)}: seq {seq} came after later ones, and stays lost")
        else:
            self.repeated += 1

    def report(self) -> None:
        """Log the totals, unless all are zero."""
        if self.bad or self.lost or self.repeated:
            counts = self.bad, self.lost, self.repeated
            log.warning(
                "bad lines skipped: %d, observations lost: %d, repeats dropped: %d", *counts
            )

    def warn(self, message: str) -> None:
        """Log a warning, unless this period has had its share."""
        now = time.monotonic()
        if now >= self._period_end:
            self._period_end, self._warnings = now + WARNING_PERIOD, 0
        self._warnings += 1
        if self._warnings <= MAX_WARNINGS:
            log.warning("%s", message)


def sum_stats(parts: Iterable[IngestStats]) -> IngestStats:
    """Add up the counts of several feeds."""
    total = IngestStats()
    for part in parts:
        total.bad += part.bad
        total.lost += part.lost
        total.repeated += part.repeated
        total.refused_peers += part.refused_peers
    return total
