"""The timelines of the streams whose models have slopes."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from fpopstream import Detector
from fpopstream._internal import has_slopes, uses_times
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader import Timeline
from fpopstream.keyed import Detectors


class BatchTimes(NamedTuple):
    times: Sequence[Any]  # as the detectors take them
    problems: dict[int, str]  # by row, why a time has no seconds


class Timelines:
    """A timeline lasts as long as its detector, which its owner may drop or replace at any time.

    A new stream's model is unknown until it has been fed. So its first times get their seconds in
    any case, which other models ignore.
    """

    def __init__(self, detectors: Detectors) -> None:
        self._detectors = detectors
        self._timelines = WeakKeyDictionary[Detector, Timeline | None]()
        self._new: dict[str, Timeline] = {}  # for the streams that first appear in this batch

    def of(self, detector: Detector) -> Timeline | None:
        """Return the detector's timeline, or None if its model has no slopes."""
        try:
            return self._timelines[detector]
        except KeyError:
            model = detector.model
            timeline = Timeline(uses_times(model)) if has_slopes(model) else None
            return self._timelines.setdefault(detector, timeline)

    def restore(self, detector: Detector, timeline: Timeline) -> None:
        self._timelines[detector] = timeline

    def needs_seconds(self, stream: str) -> bool:
        """Return whether the stream's model fits along time, or may do so because it is new."""
        detector = self._detectors.get(stream)
        return detector is None or uses_times(detector.model)

    def stamp(self, batch: Batch, stats: IngestStats | None) -> BatchTimes:
        """Give seconds to the times that need them. Call `adopt_new` after feeding the batch."""
        followed = {
            stream: timeline
            for stream in set(batch.streams)
            if (timeline := self._find(stream)) is not None
        }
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
        """Keep the timelines of the new streams that got a detector with slopes."""
        for stream, timeline in self._new.items():
            if (detector := self._detectors.get(stream)) is not None:
                model = detector.model
                timeline.along_time = uses_times(model)
                self._timelines[detector] = timeline if has_slopes(model) else None
        self._new.clear()

    def _find(self, stream: str) -> Timeline | None:
        try:
            return self.of(self._detectors[stream])
        except KeyError:
            return self._new.setdefault(stream, Timeline(along_time=True))
