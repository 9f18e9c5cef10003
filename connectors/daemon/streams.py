"""The streams of a run: a detector for each name, between the sources and the sinks."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from fpopstream import DataError, Detector, Event, ModelError, StateError
from fpopstream._internal import has_slopes
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.data_warnings import warn_of_empty_streams
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.core.times import TimeConverter
from fpopstream.connectors.reader import Timeline, as_seconds
from fpopstream.connectors.store.database import SavedStream, Store
from fpopstream.connectors.store.errors import NoCheckpointError
from fpopstream.keyed import Detectors

from .event_ids import EventIds
from .feeding import feed_detectors
from .rules import Rule, find_rule, require_same_settings, saved_timeline, settings_to_save
from .settings import Limits
from .timelines import Timelines

log = logging.getLogger(__name__)


class Streams:
    """Creates, feeds, saves and ends detectors.

    Each event goes first into the store's open transaction, and then to the sink.
    """

    def __init__(
        self, rules: Sequence[Rule], sink: Sink, store: Store | None, limits: Limits | None
    ) -> None:
        max_streams = None if limits is None else limits.max_streams
        self.detectors = Detectors(self._create_detector, max_streams=max_streams)
        self.observation_count = 0
        self.event_counts = Counter[str]()  # by kind
        self.failed_segmentations = 0
        self.sink_failed = False  # the sink raised, so it may have missed results
        self._rules, self._sink, self._store, self._limits = rules, sink, store, limits
        self._ids = EventIds(store)
        any_slopes = any(has_slopes(rule.model) for rule in rules)
        self._timelines = Timelines(self.detectors) if any_slopes else None
        self._channels: tuple[str, ...] = ()  # of the batch that is being fed
        self._unsaved: set[str] = set()
        self._clocks: dict[str, TimeConverter | None] = {}  # of each stream's latest batch

    def restore(self, store: Store, ended: bool = False) -> None:
        """Load the store's open streams, or its ended ones."""
        for saved in store.streams(ended):
            require_same_settings(store.path, saved, self._rules)
            try:
                self.detectors[saved.name] = Detector.from_bytes(saved.state)
            except StateError as error:
                raise ConnectorError(
                    f"{store.path}, stream {quoted(saved.name)}: {error}"
                ) from None
            self._ids.restore(saved.name, saved.id_offset)
            if self._timelines and (timeline := saved_timeline(saved)):
                self._timelines.restore(self.detectors[saved.name], timeline)

    def feed(self, batch: Batch, stats: IngestStats | None) -> int:
        """Feed a batch, emit its events, and return how many observations were accepted.

        A refused observation is counted in `stats`. Without `stats` it ends the run, and since the
        rest of the batch has been fed, no checkpoint may follow.
        """
        self._channels = batch.channels
        if batch.units:
            self._sink.set_units(batch.units)
        events, accepted, error = feed_detectors(self.detectors, batch, stats, self._timelines)
        if self._store is not None:
            names = list(filter(self.detectors.__contains__, set(batch.streams)))
            self._unsaved.update(names)
            self._clocks.update(dict.fromkeys(names, batch.clock))
        self.observation_count += accepted
        for name in {name for name, _ in events}:
            self._share_time_scale(name, self.detectors[name])
        self._emit([self._number_event(name, event) for name, event in events])
        if error is not None:
            raise NoCheckpointError(error)
        return accepted

    def end(self, name: str) -> None:
        """Confirm a stream's open changes, emit its final segmentation, and drop its detector."""
        self._warn_if_empty([name])
        self._end(name)

    def end_all(self) -> None:
        self._warn_if_empty(self.detectors)
        for name in list(self.detectors):
            self._end(name)

    def emit_segmentations(self) -> None:
        """Emit each stream's segmentation so far, and leave the streams open."""
        self._warn_if_empty(self.detectors)
        for name, detector in self.detectors.items():
            self._share_time_scale(name, detector)
            try:
                self._emit([Result(name, detector.segmentation())])
            except DataError as error:
                self._report_failed_segmentation(name, error)

    def save_changed(self) -> None:
        """Write the streams that were fed since the last call, in the order of their creation."""
        for name in filter(self._unsaved.__contains__, self.detectors):
            self._save(name, self.detectors[name], ended=False)
        self._unsaved.clear()

    def _end(self, name: str) -> None:
        detector = self.detectors.pop(name)
        results: list[Result] = []
        try:
            results += [self._number_event(name, event) for event in detector.finish()]
            results.append(Result(name, detector.segmentation()))
        except DataError as error:
            self._report_failed_segmentation(name, error)
        self._save(name, detector, ended=True)
        self._unsaved.discard(name)
        self._ids.end(name)
        self._share_time_scale(name, detector)
        self._emit(results)
        self._clocks.pop(name, None)

    def _create_detector(self, name: str) -> Detector:
        if self._limits is not None and len(name) > (max_name := self._limits.max_name):
            raise DataError(f"its name is longer than max_name, {max_name} characters")
        rule = find_rule(self._rules, name)
        channels: dict[str, Any] = {"channels": self._channels} if self._channels else {}
        try:
            return Detector(rule.model, **channels, **rule.options)
        except ModelError as error:  # the model does not suit these channels
            raise DataError(str(error)) from None

    def _warn_if_empty(self, names: Iterable[str]) -> None:
        warn_of_empty_streams([name for name in names if self.detectors[name]._is_all_gaps()])

    def _timeline(self, detector: Detector) -> Timeline | None:
        return self._timelines.of(detector) if self._timelines else None

    def _share_time_scale(self, name: str, detector: Detector) -> None:
        if timeline := self._timeline(detector):
            self._sink.set_time_scale(name, timeline)

    def _number_event(self, name: str, event: Event) -> Result:
        self.event_counts[event.kind] += 1
        return Result(name, self._ids.renumber(name, event))

    def _save(self, name: str, detector: Detector, ended: bool) -> None:
        if self._store is not None:
            settings = settings_to_save(find_rule(self._rules, name), self._timeline(detector))
            self._store.save_stream(
                SavedStream(name, settings, self._ids.offset(name), int(ended), detector.to_bytes())
            )

    def _report_failed_segmentation(self, name: str, error: DataError) -> None:
        self.failed_segmentations += 1
        log.error("stream %s has no segmentation: %s", quoted(name), error)

    def _emit(self, results: Sequence[Result]) -> None:
        if not results:
            return
        if self._store is not None:
            self._store.add_events(
                (name, report, as_seconds(report.time, self._clocks.get(name)))
                for name, report in results
                if isinstance(report, Event)
            )
        self.sink_failed = True  # and stays so if `send` raises
        self._sink.send(results)
        self.sink_failed = False
