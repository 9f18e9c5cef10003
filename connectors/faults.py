"""Faults in a live feed, which must never stop it: bad lines, lost data and repeats."""

import logging
import math
import time

from .batches import Reading
from .text import quoted

log = logging.getLogger(__name__)

BURST = 5  # warnings in any one period; the rest are only counted
PERIOD = 10.0


class Faults:
    def __init__(self) -> None:
        self.bad = self.lost = self.repeated = 0
        self._last: dict[str, tuple[str | int | None, int]] = {}  # each stream's epoch and seq
        self._period_end, self._warnings = -math.inf, 0

    def skip(self, message: str) -> None:
        self.bad += 1
        self._warn(f"{message}; skipped")

    def admit(self, reading: Reading) -> bool:
        """Follow the stream's `seq`. False for a repeat."""
        stream, seq = reading.stream, reading.seq
        if seq is None:
            return True
        if stream in self._last:
            epoch, last = self._last[stream]
            if reading.epoch != epoch or (epoch is None and seq in (0, 1)):
                last = 0 if seq > 0 else seq - 1  # the sender has restarted, from 0 or from 1
            if seq <= last:
                self.repeated += 1
                return False
            if seq > last + 1:
                self.lost += seq - last - 1
                self._warn(f"stream {quoted(stream)}: lost {seq - last - 1} before seq {seq}")
        self._last[stream] = reading.epoch, seq
        return True

    def report(self) -> None:
        if self.bad or self.lost or self.repeated:
            counts = self.bad, self.lost, self.repeated
            log.warning(
                "bad lines skipped: %d, observations lost: %d, repeats dropped: %d", *counts
            )

    def _warn(self, message: str) -> None:
        now = time.monotonic()
        if now >= self._period_end:
            self._period_end, self._warnings = now + PERIOD, 0
        self._warnings += 1
        if self._warnings <= BURST:
            log.warning("%s", message)
