"""The streams of a run: a detector for each name, between the sources and the sinks."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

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
from .rules import (
    Rule,
    StreamNotes,
    find_rule,
    require_same_settings,
    saved_notes,
    saved_timeline,
    settings_to_save,
)
from .settings import Limits
from .silence import SilenceTracker, silence_event, streams_with_values
from .timelines import Timelines

log = logging.getLogger(__name__)


class Streams:
    """Creates, feeds, saves and ends detectors.

    Each event goes first into the store's open transaction, and then to the sink.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        sink: Sink,
        store: Store | None,
        limits: Limits | None,
        silent_after: float | None = None,
    ) -> None:
        max_streams = None if limits is None else limits.max_streams
        self.detectors = Detectors(self._create_detector, max_streams=max_streams)
        self.observation_count = 0
        self.event_counts = Counter[str]()  # by kind
        self.failed_segmentations = 0
        self.sink_failed = False  # the sink raised, so it may have missed results
        self._rules, self._sink, self._store, self._limits = rules, sink, store, limits
        self._deferred: list[Exception] | None = None  # the sink's errors, while they must wait
        self._ids = EventIds(store)
        any_slopes = any(has_slopes(rule.model) for rule in rules)
        self._timelines = Timelines(self.detectors) if any_slopes else None
        self._channels: tuple[str, ...] = ()  # of the batch that is being fed
        self._unsaved: set[str] = set()
        self._clocks: dict[str, TimeConverter | None] = {}  # of each stream's latest batch
        self._silence = None if silent_after is None else SilenceTracker(silent_after)
        self._last_past_ids: dict[str, int] = {}  # of the changes that history has revealed
        self._only_history: set[str] = set()
        self._held_history: dict[str, int] = {}  # its length, if it ended within the warm-up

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
            self._restore_notes(saved)
        if self._silence is not None:
            for saved in store.streams(ended=True):
                if (since := saved_notes(saved).silent_since) is not None:
                    self._silence.restore(saved.name, since)
                    self._silence.retire(saved.name)

    @contextmanager
    def deferring_sink_errors(self) -> Iterator[None]:
        """Raise a sink's error only at the end of the block.

        A checkpoint may follow the error. It must not cover readings that were never fed, or
        changes of state whose events were never stored.
        """
        errors = self._deferred = []
        try:
            yield
        finally:
            self._deferred = None
        if errors:
            raise errors[0]

    def feed(self, batch: Batch, stats: IngestStats | None) -> int:
        """Feed a batch, emit its events, and return how many observations were accepted.

        A refused observation is counted in `stats`. Without `stats` it ends the run, and since the
        rest of the batch has been fed, no checkpoint may follow.
        """
        self._channels = batch.channels
        if batch.units:
            self._sink.set_units(batch.units)
        if batch.is_history:
            self._only_history.update(
                name for name in set(batch.streams) if name not in self.detectors
            )
        elif self._only_history:
            self._only_history.difference_update(batch.streams)
        events, accepted, error = feed_detectors(self.detectors, batch, stats, self._timelines)
        if self._store is not None:
            names = list(filter(self.detectors.__contains__, set(batch.streams)))
            self._unsaved.update(names)
            self._clocks.update(dict.fromkeys(names, batch.clock))
        self.observation_count += accepted
        if batch.is_history:
            self._only_history -= {
                name for name in set(batch.streams) if name not in self.detectors
            }
            self._note_held_history(set(batch.streams))
        elif self._silence is not None:
            self._hear(self._silence, batch)
        events = self._without_past(events, batch.is_history)
        for name in {name for name, _ in events}:
            self._share_time_scale(name, self.detectors[name])
        self._emit([self._number_event(name, event) for name, event in events])
        if error is not None:
            raise NoCheckpointError(error)
        return accepted

    def report_silence(self, until: float) -> None:
        """Report the streams that had sent nothing for too long at `until`, a monotonic time."""
        with self.deferring_sink_errors():
            for name, since in self._silence.take_silent(until) if self._silence else ():
                self._unsaved.add(name)
                self._emit_silence(name, "silent", self.detectors[name].stats.observations, since)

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
            events = self._without_past([(name, event) for event in detector.finish()], False)
            results += [self._number_event(*event) for event in events]
            results.append(Result(name, detector.segmentation()))
        except DataError as error:
            self._report_failed_segmentation(name, error)
        self._save(name, detector, ended=True)
        self._unsaved.discard(name)
        self._ids.end(name)
        self._share_time_scale(name, detector)
        self._emit(results)
        self._clocks.pop(name, None)
        self._last_past_ids.pop(name, None)
        self._held_history.pop(name, None)
        self._only_history.discard(name)
        if self._silence is not None:
            self._silence.retire(name)

    def _restore_notes(self, saved: SavedStream) -> None:
        name, notes = saved.name, saved_notes(saved)
        if self._timelines and (timeline := saved_timeline(saved)):
            self._timelines.restore(self.detectors[name], timeline)
        if notes.last_past_id:
            self._last_past_ids[name] = notes.last_past_id
        if notes.held_history:
            self._held_history[name] = notes.held_history
        if notes.only_history:
            self._only_history.add(name)
        elif self._silence and (notes.silent_since or not self.detectors[name]._is_all_gaps()):
            self._silence.restore(name, notes.silent_since)

    def _note_held_history(self, names: set[str]) -> None:
        for name in filter(self.detectors.__contains__, names):
            stats = self.detectors[name].stats
            if stats.bytes:  # only an engine has any, so the warm-up is over
                self._held_history.pop(name, None)
            else:
                self._held_history[name] = stats.observations

    def _without_past(
        self, events: list[tuple[str, Event]], is_history: bool
    ) -> list[tuple[str, Event]]:
        """Drop every event of a change that was first found in history, or by a warm-up in it."""
        past, held = self._last_past_ids, self._held_history
        for name, event in events if is_history or held else ():
            if is_history or event.index < held.get(name, 0):
                past[name] = max(event.id, past.get(name, 0))
        for name, _ in events if held else ():
            held.pop(name, None)
        return [pair for pair in events if pair[1].id > past.get(pair[0], 0)] if past else events

    def _hear(self, silence: SilenceTracker, batch: Batch) -> None:
        heard = filter(self.detectors.__contains__, streams_with_values(batch))
        if resumed := silence.hear(heard):
            counts = Counter(batch.streams)
            for name, since in resumed:
                before = self.detectors[name].stats.observations - counts[name]
                self._emit_silence(name, "resumed", max(before, 0), since)

    def _emit_silence(
        self, name: str, kind: Literal["silent", "resumed"], count: int, since: float
    ) -> None:
        self.event_counts[kind] += 1
        self._emit([Result(name, silence_event(kind, count, since))])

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
            timeline = self._timeline(detector)
            notes = StreamNotes(
                timeline.state() if timeline else None,
                self._last_past_ids.get(name, 0),
                name in self._only_history,
                self._silence.silent_since(name) if self._silence else None,
                self._held_history.get(name, 0),
            )
            settings = settings_to_save(find_rule(self._rules, name), notes)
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
                (
                    name,
                    report,
                    as_seconds(report.time, self._clocks.get(name) if report.id else None),
                )
                for name, report in results
                if isinstance(report, Event)
            )
        try:
            self._sink.send(results)
        except (ConnectorError, OSError) as error:
            self.sink_failed = True
            if self._deferred is None or isinstance(error, NoCheckpointError):
                raise
            self._deferred.append(error)
