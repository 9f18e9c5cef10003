"""The streams of a run: a detector for each name, between the sources and the sinks."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import filterfalse
from typing import Any

import msgspec

from fpopstream import DataError, Detector, Event, ModelError
from fpopstream._internal import has_slopes
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.data_warnings import warn_of_empty_streams
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.parsing.times import TimeConverter
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.daemon.config.rules import Rule, compare_rules, find_rule
from fpopstream.connectors.daemon.config.settings import Limits
from fpopstream.connectors.daemon.time_slice import time_slice
from fpopstream.connectors.reader import as_seconds
from fpopstream.connectors.store.database import SavedStream, Store
from fpopstream.connectors.store.errors import NoCheckpointError
from fpopstream.keyed import Detectors

from .event_ids import EventIds
from .feeding import FeedOutcome, feed_detectors
from .history import HistoryFilter
from .journal import Journal
from .recent.record import RaisedEvent
from .recent.recorder import Recorder
from .saved_settings import saved_notes, saved_rule, saved_timeline, settings_to_save
from .silence import SilenceTracker, silence_event, streams_with_values
from .timelines import Timelines

log = logging.getLogger(__name__)


class Streams:
    """Creates, feeds, saves and ends detectors. Each event goes to the store, and to the sink.

    The sink must not raise, or the store could get a stream's new state without its events.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        sink: Sink,
        store: Store | None,
        limits: Limits | None,
        silent_after: float | None = None,
    ) -> None:
        self.detectors = Detectors(self._create_detector)
        self.journal = None if store is None else Journal(store, self._snapshot)
        self.silence: SilenceTracker | None = None
        self.recorder: Recorder | None = None
        self.observation_count = 0
        self.event_counts = Counter[str]()  # by kind
        self.failed_segmentations = 0
        self._sink, self._store = sink, store
        self._ids, self._history = EventIds(store), HistoryFilter(self.detectors)
        self._timelines, self._any_slopes = Timelines(self.detectors), False
        self._channels: tuple[str, ...] = ()  # of the batch that is being fed
        self._clocks: dict[str, TimeConverter | None] = {}  # of latest batches, once one had any
        self._rule_of: dict[str, Rule] = {}  # under which each open stream runs
        self._unchecked: dict[str, None] = {}  # the streams that the newest rules have yet to reach
        self.configure(rules, limits, silent_after)
        if store is not None:
            self.start_recording()

    def start_recording(self) -> Recorder:
        """Keep recent values and events from now on. Trusted input keeps its ended streams too."""
        if self.recorder is None:
            self.recorder = Recorder(self._store, keeps_ended=self._limits is None)
            for name, detector in self.detectors.items():
                self._open_record(name, detector.stats.observations)
        return self.recorder

    def configure(
        self, rules: Sequence[Rule], limits: Limits | None, silent_after: float | None
    ) -> None:
        """An open stream gets its new rule before its next observation, or from `apply_rules`."""
        self._rules, self._limits = rules, limits
        self._unchecked = dict.fromkeys(reversed(self._rule_of))
        self._logged_changes: set[str] = set()
        self._any_slopes |= any(has_slopes(rule.model) for rule in rules)
        self.detectors._max_streams = math.inf if limits is None else limits.max_streams
        if silent_after is None:
            self.silence = None
        elif self.silence is None:
            self.silence = SilenceTracker(silent_after)
            for name in self.detectors:
                self._follow_silence(name, None)
        else:
            self.silence.seconds = silent_after

    def apply_rules(self) -> bool:
        """Bring some open streams under the newest rules, and return whether more are left."""
        for _ in time_slice():
            if not self._unchecked:
                return False
            self._apply_rule(self._unchecked.popitem()[0])
        return True

    def adopt(self, saved: SavedStream, detector: Detector) -> None:
        """Take a stream from the store, still under the rule that it was saved with."""
        name, notes, rule = saved.name, saved_notes(saved), saved_rule(saved)
        self.detectors[name], self._rule_of[name], self._unchecked[name] = detector, rule, None
        self._any_slopes = self._any_slopes or has_slopes(rule.model)
        self._ids.restore(name, saved.id_offset)
        self._history.restore(name, notes)
        if notes.timeline and (timeline := saved_timeline(saved)):
            self._timelines.restore(detector, timeline)
        self._follow_silence(name, notes.silent_since)
        self._open_record(name, detector.stats.observations)

    def feed(self, batch: Batch, stats: IngestStats | None) -> int:
        """Feed a batch, emit its events, and return how many observations were accepted.

        A refused observation is counted in `stats`. Without `stats` it ends the run, and since the
        rest of the batch has been fed, no checkpoint may follow.
        """
        names = batch.names
        for name in list(filter(self._unchecked.__contains__, names)) if self._unchecked else ():
            del self._unchecked[name]
            self._apply_rule(name)
        if batch.units:
            self._sink.set_units(batch.units)
        new = list(filterfalse(self._rule_of.__contains__, names))
        now = time.time()
        events, accepted, error, refused = self._update_detectors(batch, stats, new, now)
        self.observation_count += accepted
        resumed = self._note_activity(batch)
        # Only a refusal can have kept a stream from opening.
        open_names = list(filter(self._rule_of.__contains__, names)) if refused or error else names
        if self.recorder is not None and (batch.clock is not None or self._clocks):
            self._clocks.update(dict.fromkeys(open_names, batch.clock))
        if self.journal is not None:
            self.journal.add_batch(batch, open_names, events, [name for name, _ in refused], now)
            for name in filter(self._rule_of.__contains__, new):
                self.journal.save(name)
        self._emit(resumed)
        self._emit_events(events)
        if self.recorder is not None:
            self.recorder.trim(names)
        if error is not None:
            raise NoCheckpointError(error)
        return accepted

    def replay(self, batch: Batch, stats: IngestStats, arrived: float) -> list[tuple[str, Event]]:
        """Feed open streams a batch from the journal, and return its events in silence."""
        events = self._update_detectors(batch, stats, [], arrived).events
        self._note_activity(batch)
        if self.recorder is not None:
            self.recorder.trim(batch.names)
        return events

    def report_silence(self, until: float) -> None:
        """Report the streams that had sent nothing for too long at `until`, a monotonic time."""
        if self.silence is None or not (silent := dict(self.silence.take_silent(until))):
            return
        self._emit(
            [
                Result(name, silence_event("silent", self._observations(name), since))
                for name, since in silent.items()
            ]
        )
        for name in list(filterfalse(self._rule_of.__contains__, silent)):
            self.silence.retire(name)  # a new model ended it, and nothing has come since
            self._save_silence_of_ended(name, silent.pop(name))
        if self.journal is not None:
            self.journal.add_silences(silent)

    def end(self, name: str) -> None:
        """Confirm a stream's open changes, emit its final segmentation, and drop its detector."""
        self._warn_if_empty([name])
        self._end(name)

    def end_all(self) -> None:
        self._warn_if_empty(self.detectors)
        for name in list(self.detectors):
            self._end(name)

    def abandon(self, name: str, open_changes: Iterable[Event]) -> None:
        """End a stream whose detector does not match its stored events, by confirming those."""
        replace = msgspec.structs.replace
        self._emit([Result(name, replace(e, kind="confirmed", proven=False)) for e in open_changes])
        self._drop(name)

    def forget(self, name: str) -> None:
        """End a stream if it is open, end any alert for its silence, and delete its state."""
        count = self._observations(name)
        if name in self.detectors:
            self._end(name)
        if self.silence is not None and (since := self.silence.forget(name)):
            event = silence_event("resumed", count, since)
            self._emit([Result(name, msgspec.structs.replace(event, description="was forgotten"))])
        if self._store is not None:
            self._store.delete_stream(name)

    def emit_segmentations(self, is_out_of_time: Callable[[], bool] = lambda: False) -> None:
        """Emit each stream's segmentation so far, and leave the streams open."""
        self._warn_if_empty(self.detectors)
        for done, name in enumerate(self.detectors):
            if is_out_of_time():
                left = len(self.detectors) - done
                log.info("Streams that were saved, with no time to show their segments: %d", left)
                return
            self._emit_segmentation(name)

    def _update_detectors(
        self, batch: Batch, stats: IngestStats | None, new: list[str], arrived: float
    ) -> FeedOutcome:
        self._channels = batch.channels
        timelines = self._timelines if self._any_slopes else None
        outcome = feed_detectors(self.detectors, batch, stats, timelines)
        created = list(filter(self.detectors.__contains__, new))
        self._rule_of.update((name, find_rule(self._rules, name)) for name in created)
        if self.recorder is not None:
            for name in created:
                self._open_record(name, 0)
            self.recorder.add(batch, outcome.refused, arrived)
        if batch.is_history:
            self._history.note_history(filter(self.detectors.__contains__, batch.names), created)
        else:
            self._history.note_live(batch.names)
        return outcome._replace(events=self._history.without_past(outcome.events, batch.is_history))

    def _apply_rule(self, name: str) -> None:
        detector, rule = self.detectors[name], find_rule(self._rules, name)
        change = compare_rules(self._rule_of[name], rule, lambda: detector)
        if change and str(change) not in self._logged_changes:
            self._logged_changes.add(str(change))
            message = "stream %s, and any other with its settings, %s: %s"
            log.warning(message, quoted(name), change.consequence, change)
        if change.model:
            self._end(name, expects_return=True)
            return
        self._rule_of[name] = rule
        if change.options:
            events = [(name, event) for event in detector._set_options(**rule.options)]
            self._emit_events(self._history.without_past(events))
            if self.journal is not None:
                self.journal.save(name)

    def _end(self, name: str, expects_return: bool = False) -> None:
        try:
            events = [(name, event) for event in self.detectors[name].finish()]
        except DataError as error:
            self._report_failed_segmentation(name, error)
        else:
            self._emit_events(self._history.without_past(events))
            self._emit_segmentation(name)
        self._drop(name)
        if self.silence is not None and not expects_return:
            self.silence.retire(name)

    def _drop(self, name: str) -> None:
        if self._store is not None and self.journal is not None:
            self._store.save_stream(self._snapshot(name, 0)._replace(ended=1))
            self.journal.discard(name)
        if self.recorder is not None:
            self.recorder.end(name)
        self.detectors.pop(name)
        self._ids.end(name)
        self._history.forget(name)
        for table in (self._rule_of, self._unchecked, self._clocks):
            table.pop(name, None)

    def _open_record(self, name: str, count: int) -> None:
        if self.recorder is not None:
            self.recorder.open(name, self.detectors[name], self._ids.offset(name), count)

    def _follow_silence(self, name: str, since: float | None) -> None:
        if self.silence is None or self._history.has_only_history(name):
            return
        if since or not self.detectors[name]._is_all_gaps():
            self.silence.restore(name, since)

    def _save_silence_of_ended(self, name: str, since: float) -> None:
        if self._store is not None and (saved := self._store.latest_stream(name)):
            notes = msgspec.structs.replace(saved_notes(saved), silent_since=since)
            settings = settings_to_save(saved_rule(saved), notes)
            self._store.save_stream(saved._replace(settings=settings))

    def _note_activity(self, batch: Batch) -> list[Result]:
        """Return an event for each stream whose silence the batch has ended."""
        if self.silence is None or batch.is_history:
            return []
        resumed = self.silence.note_activity(
            filter(self._rule_of.__contains__, streams_with_values(batch))
        )
        counts = Counter(batch.streams if resumed else ())
        return [
            Result(
                name, silence_event("resumed", max(self._observations(name) - counts[name], 0), t)
            )
            for name, t in resumed
        ]

    def _observations(self, name: str) -> int:
        return self.detectors[name].stats.observations if name in self.detectors else 0

    def _create_detector(self, name: str) -> Detector:
        if self._limits is not None and len(name) > (max_name := self._limits.max_name):
            raise DataError(f"its name is longer than max_name, {max_name} characters")
        rule = find_rule(self._rules, name)
        channels: dict[str, Any] = {"channels": self._channels} if self._channels else {}
        try:
            return Detector(rule.model, **channels, **rule.options)
        except ModelError as error:  # the model does not suit these channels
            raise DataError(str(error)) from None

    def _snapshot(self, name: str, journal_number: int) -> SavedStream:
        detector, notes = self.detectors[name], self._history.notes(name)
        notes.journal = journal_number
        if self.recorder is not None:
            self.recorder.save(name)
        if timeline := self._timelines.of(detector):
            notes.timeline = timeline.state()
        if self.silence is not None:
            notes.silent_since = self.silence.silent_since(name)
        settings = settings_to_save(self._rule_of[name], notes)
        return SavedStream(name, settings, self._ids.offset(name), 0, detector.to_bytes())

    def _warn_if_empty(self, names: Iterable[str]) -> None:
        warn_of_empty_streams([name for name in names if self.detectors[name]._is_all_gaps()])

    def _report_failed_segmentation(self, name: str, error: DataError) -> None:
        self.failed_segmentations += 1
        log.error("stream %s has no segmentation: %s", quoted(name), error)

    def _share_time_scale(self, name: str) -> None:
        if timeline := self._timelines.of(self.detectors[name]):
            self._sink.set_time_scale(name, timeline)

    def _emit_segmentation(self, name: str) -> None:
        self._share_time_scale(name)
        try:
            self._emit([Result(name, self.detectors[name].segmentation())])
        except DataError as error:
            self._report_failed_segmentation(name, error)

    def _emit_events(self, events: list[tuple[str, Event]]) -> None:
        for name in {name for name, _ in events}:
            self._share_time_scale(name)
        self._emit([Result(name, self._ids.renumber(name, event)) for name, event in events])

    def _emit(self, results: Sequence[Result]) -> None:
        if not results:
            return
        events = [(name, report) for name, report in results if isinstance(report, Event)]
        self.event_counts.update(event.kind for _, event in events)
        if self.recorder is not None:
            now, clocks = time.time(), self._clocks
            raised = [
                RaisedEvent(name, e, as_seconds(e.time, clocks.get(name) if e.id else None), now)
                for name, e in events
            ]
            self.recorder.note(raised)
            if self._store is not None:
                self._store.add_events(each[:3] for each in raised)
        self._sink.send(results)
