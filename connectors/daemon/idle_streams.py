"""The loop's tasks for streams that have stopped sending: reporting them, and retiring them.

A stream that seems idle may have observations waiting in a source. Without a backlog, a turn of the
loop has read all that arrived before it began, however long a sink has held it up since. So each
task looks only at the streams that were already idle when the turn began.
"""

import time

from .loop import PeriodicTask
from .pipeline import Pipeline
from .time_slice import time_slice

MAX_RETIRE_INTERVAL = 1.0  # seconds between searches for idle streams


def silence_task(pipeline: Pipeline) -> PeriodicTask:
    turn_start = time.monotonic()

    def report_silent_streams() -> None:
        nonlocal turn_start
        if pipeline.streams.silence is not None and not pipeline.has_backlog():
            pipeline.streams.report_silence(turn_start)
        turn_start = time.monotonic()

    return report_silent_streams


def retire_task(pipeline: Pipeline) -> PeriodicTask:
    detectors = pipeline.streams.detectors
    due, turn_start = 0.0, time.monotonic()
    idle: list[str] = []  # found, and not yet retired

    def retire_idle_streams() -> bool:
        nonlocal due, turn_start, idle
        now, seconds = time.monotonic(), pipeline.settings.limits.retire_after
        if seconds is None:
            idle = []
        elif not idle and now >= due and not pipeline.has_backlog():
            due = now + min(MAX_RETIRE_INTERVAL, seconds / 4)
            idle = detectors.idle(seconds + now - turn_start)[::-1]
        for _ in time_slice():
            if not idle:
                break
            if detectors._idle_seconds(name := idle.pop()) >= (seconds or 0):
                pipeline.retire(name)
        turn_start = now
        return bool(idle)

    return retire_idle_streams
