"""Plays a recording at a multiple of the speed at which it was made."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.core.text import quoted

from .times.clock import Clock

MIN_SLEEP = 0.005  # seconds; observations that are due within this time are yielded together
MAX_SLEEP = 365 * 86400


def paced(batches: Iterable[Batch], speed: float | None) -> Iterator[Batch]:
    """Yield each observation when it is due, or at once if `speed` is None."""
    if speed is None:
        yield from batches
        return
    timeline, start = _Timeline(), None
    for batch in batches:
        sent = 0
        for row, elapsed in enumerate(timeline.elapsed_seconds(batch)):
            due = elapsed / speed
            start = time.monotonic() - due if start is None else start
            wait = due + start - time.monotonic()
            if not wait < MAX_SLEEP:
                raise ConnectorError(
                    f"--speed cannot wait for the time {batch.times[row]}; is it in seconds?"
                )
            if wait > MIN_SLEEP:
                if row > sent:
                    yield batch[sent:row]
                sent = row
                time.sleep(max(due + start - time.monotonic(), 0))
        yield batch[sent:]


class _Timeline:
    """Measures how far into the recording each observation is.

    Until the first observation with a time, those of each stream are one second apart.
    """

    def __init__(self) -> None:
        self._default_clock = Clock()
        self._last_time: Time = None
        self._untimed_counts = Counter[str]()
        self._elapsed = 0.0

    def elapsed_seconds(self, batch: Batch) -> Iterator[float]:
        for stream, written, step in zip(
            batch.streams, batch.times, self._steps(batch), strict=True
        ):
            self._last_time = self._last_time if written is None else written
            if self._last_time is None:
                self._elapsed = max(self._elapsed, self._untimed_counts[stream])
                self._untimed_counts[stream] += 1
            self._elapsed += step
            yield self._elapsed

    def _steps(self, batch: Batch) -> list[float]:
        """Return the seconds since the previous time for each observation, or 0 without a time."""
        clock = batch.clock or self._default_clock
        all_seconds = clock.seconds([self._last_time, *batch.times])
        if all_seconds is None:
            raise ConnectorError(
                f"--speed cannot tell whether {quoted(str(clock.ambiguous_date))} is day first or "
                "month first; say which with --dates day-first or --dates month-first"
            )
        previous, *batch_seconds = all_seconds.tolist()
        steps = []
        for written, seconds in zip(batch.times, batch_seconds, strict=True):
            if written is not None and math.isnan(seconds):
                raise ConnectorError(f"--speed needs dates or seconds, not {quoted(str(written))}")
            steps.append(0.0 if math.isnan(previous + seconds) else seconds - previous)
            previous = previous if written is None else seconds
        return steps
