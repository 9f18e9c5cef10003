"""IngestStats in a live feed, which must never stop it: bad lines, lost data and repeats."""

import logging
import math
import time
from collections.abc import Iterable

from .batch import Reading
from .text import quoted

log = logging.getLogger(__name__)

BURST = 5  # warnings in any one period; the rest are only counted
PERIOD = 10.0

Sequences = dict[str, tuple[str | int | None, int]]  # each stream's last epoch and seq


class IngestStats:
    def __init__(self) -> None:
        self.bad = self.lost = self.repeated = self.refused_peers = 0
        self.sequences: Sequences = {}
        self._period_end, self._warnings = -math.inf, 0

    def skip(self, message: str) -> None:
        self.bad += 1
        self.warn(f"{message}; skipped")

    def refuse(self, stream: str, reason: str, is_open: bool) -> None:
        """Skip an observation that was read but not taken. A refused name leaves no trace."""
        self.skip(f"stream {quoted(stream)}: {reason}")
        if not is_open:
            self.sequences.pop(stream, None)

    def admit(self, reading: Reading) -> bool:
        """Follow the stream's `seq`. False for a repeat."""
        stream, seq = reading.stream, reading.seq
        if seq is None:
            return True
        if known := self.sequences.get(stream):
            epoch, last = known
            if reading.epoch != epoch or (epoch is None and seq in (0, 1)):
                last = 0 if seq > 0 else seq - 1  # the sender has restarted, from 0 or from 1
            if seq <= last:
                self.repeated += 1
                return False
            if seq > last + 1:
                self.lost += seq - last - 1
                self.warn(f"stream {quoted(stream)}: lost {seq - last - 1} before seq {seq}")
        self.sequences[stream] = reading.epoch, seq
        return True

    def report(self) -> None:
        if self.bad or self.lost or self.repeated:
            counts = self.bad, self.lost, self.repeated
            log.warning(
                "bad lines skipped: %d, observations lost: %d, repeats dropped: %d", *counts
            )

    def warn(self, message: str) -> None:
        """Log at a limited rate."""
        now = time.monotonic()
        if now >= self._period_end:
            self._period_end, self._warnings = now + PERIOD, 0
        self._warnings += 1
        if self._warnings <= BURST:
            log.warning("%s", message)


def total(parts: Iterable[IngestStats]) -> IngestStats:
    """The counts of several feeds, added up."""
    whole = IngestStats()
    for part in set(parts):
        whole.bad += part.bad
        whole.lost += part.lost
        whole.repeated += part.repeated
        whole.refused_peers += part.refused_peers
    return whole
