"""The timelines of the streams whose models need help with their times."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from fpopstream import Detector
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader import Timeline
from fpopstream.keyed import Detectors


class BatchTimes(NamedTuple):
    times: Sequence[Any]  # as the detectors take them
    problems: dict[int, str]  # by row, why a time has no seconds


class Timelines:
    """A timeline lasts as long as its detector, which its owner may drop or replace at any time."""

    def __init__(self, detectors: Detectors) -> None:
        self._detectors = detectors
        self._timelines = WeakKeyDictionary[Detector, Timeline | None]()
        self._new: dict[str, Timeline | None] = {}  # of the streams that this batch has settled

    def of(self, detector: Detector) -> Timeline | None:
        return self._timelines.get(detector)

    def restore(self, detector: Detector, timeline: Timeline) -> None:
        self._timelines[detector] = timeline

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
        """Keep the new timelines of the streams that got a detector."""
        for stream, timeline in self._new.items():
            if (detector := self._detectors.get(stream)) is not None:
                self._timelines[detector] = timeline
        self._new.clear()

    def _followed(self, batch: Batch) -> dict[str, Timeline]:
        """Return the timelines of the batch's streams. A stream's first time settles its own."""
        found: dict[str, Timeline | None] = {}
        unsettled = set()
        for stream in batch.names:
            try:
                found[stream] = self._timelines[self._detectors[stream]]
            except KeyError:
                unsettled.add(stream)
        for stream, time in zip(batch.streams, batch.times, strict=True):
            if not unsettled:
                break
            if time is not None and stream in unsettled:
                unsettled.remove(stream)
                if (detector := self._detectors._prepare(stream)) is not None:
                    timeline = Timeline.for_stream(detector.model, time, batch.clock)
                    found[stream] = self._new[stream] = timeline
        return {stream: timeline for stream, timeline in found.items() if timeline}
