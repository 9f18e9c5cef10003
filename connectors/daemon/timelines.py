"""The timelines of the streams whose models need help with their times."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from fpopstream import Detector, Model
from fpopstream._internal import DateReader, reads_dates, uses_times
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.core.times import Time, TimeConverter
from fpopstream.connectors.reader import Timeline, TimelineState
from fpopstream.keyed import Detectors


class BatchTimes(NamedTuple):
    times: Sequence[Any]  # as the detectors take them
    problems: dict[int, str]  # by row, why a time has no seconds


class Timelines:
    """A timeline lasts as long as its detector, which its owner may drop or replace at any time.

    A detector reads ISO dates and epoch counts for itself. If it follows the clock, and its first
    time is one of those or no date at all, it gets no timeline and costs nothing more here.

    `model_for` gives a new stream's model. Without it, that is unknown until the stream has been
    fed. So its first times get their seconds in any case, which other models ignore.
    """

    def __init__(
        self, detectors: Detectors, model_for: Callable[[str], Model] | None = None
    ) -> None:
        self._detectors, self._model_for = detectors, model_for
        self._timelines = WeakKeyDictionary[Detector, Timeline | None]()
        self._new: dict[str, tuple[Time, Timeline | None]] = {}  # of this batch, with first times

    def of(self, detector: Detector) -> Timeline | None:
        return self._timelines.get(detector)

    def restore(self, detector: Detector, timeline: Timeline) -> None:
        self._timelines[detector] = timeline

    def needs_seconds(self, stream: str) -> bool:
        """Return whether the stream's model fits along time, or may do so because it is new."""
        detector = self._detectors.get(stream)
        return detector is None or uses_times(detector.model)

    def stamp(self, batch: Batch, stats: IngestStats | None) -> BatchTimes:
        """Give seconds to the times that need them. Call `adopt_new` after feeding the batch."""
        followed = self._followed(batch)
        if not followed:
            return BatchTimes(batch.times, {})
        times: list[Any] = list(batch.times)
        problems: dict[int, str] = {}
        for stream, selection in batch.rows_by_stream():
            if (timeline := followed.get(stream)) is None:
                continue
            rows = range(len(batch))[selection] if isinstance(selection, slice) else selection
            own = [times[row] for row in rows]
            if not timeline.along_time:
                timeline.observe(own, batch.clock)
                continue
            stamped = timeline.stamp(own, batch.clock)
            for row, stamp in zip(rows, stamped.stamps, strict=True):
                times[row] = stamp
            problems |= {rows[k]: problem for k, problem in stamped.problems.items()}
            if stamped.guess and stats is not None:  # a recording's reader says so itself
                stats.warn(f"stream {quoted(stream)}: {stamped.guess}")
        return BatchTimes(times, problems)

    def adopt_new(self) -> None:
        """Keep the new timelines of the streams that got a detector, and suit each to its model."""
        for stream, (first, timeline) in self._new.items():
            if (detector := self._detectors.get(stream)) is not None:
                if timeline and self._model_for is None:
                    timeline = _timeline_for(detector.model, first, None, timeline.state())
                self._timelines[detector] = timeline
        self._new.clear()

    def _followed(self, batch: Batch) -> dict[str, Timeline]:
        """Return the timelines of the batch's streams. A stream's first time settles its own."""
        found: dict[str, Timeline | None] = {}
        unsettled = set()
        for stream in set(batch.streams):
            try:
                found[stream] = self._timelines[self._detectors[stream]]
            except KeyError:
                unsettled.add(stream)
        for stream, time in zip(batch.streams, batch.times, strict=True):
            if not unsettled:
                break
            if time is not None and stream in unsettled:
                unsettled.remove(stream)
                found[stream] = self._start(stream, time, batch.clock)
                self._new[stream] = time, found[stream]
        return {stream: timeline for stream, timeline in found.items() if timeline}

    def _start(self, stream: str, time: Time, file_clock: TimeConverter | None) -> Timeline | None:
        if (detector := self._detectors.get(stream)) is not None:
            return _timeline_for(detector.model, time, file_clock)
        if self._model_for is not None:
            return _timeline_for(self._model_for(stream), time, file_clock)
        return Timeline(along_time=True)


def _timeline_for(
    model: Model, first: Time, file_clock: TimeConverter | None, state: TimelineState | None = None
) -> Timeline | None:
    if reads_dates(model):
        is_readable = not math.isnan(DateReader().read(first)[0])
        if is_readable or not Timeline.is_date(first, file_clock):
            return None
    return Timeline.for_model(model, state)
