"""The loop's tasks for streams that have stopped sending: reporting them, and retiring them.

A stream that seems idle may have observations waiting in a source. Without a backlog, a turn of the
loop has read all that arrived before it began, however long a sink has held it up since. So each
task looks only at the streams that were already idle when the turn began.
"""

import time

from .loop import PeriodicTask
from .pipeline import Pipeline
from .time_slice import SLICE, time_slice

MAX_RETIRE_INTERVAL = 1.0  # seconds between searches for idle streams
BACKLOG_FACTOR = 5  # times `retire_after`, for which a backlog must have been read without a stream
MAX_COUNTED_TURN = 0.1  # seconds; a longer turn was probably held up, and read no more for that


def silence_task(pipeline: Pipeline) -> PeriodicTask:
    turn_start = time.monotonic()

    def report_silent_streams() -> None:
        nonlocal turn_start
        if pipeline.streams.silence is not None and not pipeline.has_backlog():
            pipeline.streams.report_silence(turn_start)
        turn_start = time.monotonic()

    return report_silent_streams


class Retirement:
    """A backlog may never end, and streams that have left must not pile up behind it. So one that
    has not come up in a long stretch of reading is retired all the same.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._detectors = pipeline, pipeline.streams.detectors
        self._idle: list[str] = []  # found, and not yet retired
        self._due = self._reading_time = 0.0
        self._turn_start = self._stretch_start = time.monotonic()

    def poll(self) -> bool:
        now, seconds = time.monotonic(), self._pipeline.settings.limits.retire_after
        if seconds is None:
            self._idle = []
        elif not self._idle and (since := self._find_cutoff(now, seconds)) is not None:
            self._idle = self._detectors.idle(now - since)[::-1]
        for _ in time_slice(max(SLICE, min(now - self._turn_start, MAX_COUNTED_TURN))):
            if not self._idle:
                break
            if self._detectors._idle_seconds(name := self._idle.pop()) >= (seconds or 0):
                self._pipeline.retire(name)
        self._turn_start = time.monotonic()
        return bool(self._idle)

    def _find_cutoff(self, now: float, seconds: float) -> float | None:
        """Return the time since which a stream must have been idle, if a search is due."""
        if self._pipeline.has_backlog():
            self._reading_time += min(now - self._turn_start, MAX_COUNTED_TURN)
            if self._reading_time < BACKLOG_FACTOR * seconds:
                return None
            since, self._stretch_start, self._reading_time = self._stretch_start, now, 0.0
            return since
        self._stretch_start, self._reading_time = now, 0.0
        if now < self._due:
            return None
        self._due = now + min(MAX_RETIRE_INTERVAL, seconds / 4)
        return self._turn_start - seconds
