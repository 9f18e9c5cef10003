"""The streams of a run: a detector for each name, between the sources and the sinks."""

import functools
import json
import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import msgspec

from fpopstream import DataError, Detector, Event, Model, ModelError, StateError, load_model
from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.reader import Clock, as_seconds
from fpopstream.connectors.sinks.formats import Report, Sink
from fpopstream.connectors.store.database import SavedStream, Store
from fpopstream.connectors.store.errors import Unsavable
from fpopstream.keyed import Detectors

log = logging.getLogger(__name__)

REMEMBERED = 100_000  # ended streams whose last id is kept in memory


@dataclass(frozen=True)
class Rule:
    """The model and the detector's options for the streams whose names match."""

    match: str = "*"
    model: Model | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    @functools.cached_property
    def settings(self) -> str:
        return json.dumps({"model": msgspec.to_builtins(self.model), "options": self.options})


def rule_for(rules: Sequence[Rule], name: str) -> Rule:
    """The first that matches. The last rule matches every name."""
    return next(rule for rule in rules if fnmatchcase(name, rule.match))


def require_same_settings(path: str, saved: SavedStream, rules: Sequence[Rule]) -> None:
    if change := _difference(saved.settings, rule_for(rules, saved.name).settings):
        raise ConnectorError(
            f"{path}: the model or options of stream {quoted(saved.name)} have changed: {change}. "
            "Restore the old settings, or use a new store."
        )


@functools.cache
def _difference(before: str, now: str) -> str:
    """Models are loaded before they are compared, as a later release may have given them keys."""

    def keys(text: str) -> dict[str, Any]:
        settings = json.loads(text)
        model = settings["model"] and msgspec.to_builtins(load_model(settings["model"]))
        return {**(model or {}), **settings["options"]}

    old, new = keys(before), keys(now)
    changed = [key for key in old | new if not _is_same(old.get(key), new.get(key))]
    return "; ".join(
        f"{key} was {_shown(old.get(key))} and is {_shown(new.get(key))}" for key in changed
    )


def _is_same(old: Any, new: Any) -> bool:
    """A store may hold U+FFFD for the letters of a model that was saved in a code page."""
    texts = [json.dumps(value, ensure_ascii=False) for value in (old, new)]
    blurred = {re.sub(r"[^\0-\x7f]+", "?", text) for text in texts}
    return bool(old == new) or ("\ufffd" in texts[0] and len(blurred) == 1)


def _shown(value: Any) -> str:
    return "not set" if value is None else json.dumps(value)


class Streams:
    """Events go to the store's open transaction first, and then to the sinks.

    A stream that returns after it has ended starts afresh, but its event ids carry on, so that a
    stream and an id always name one change.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        sinks: Sequence[Sink],
        store: Store | None = None,
        max_streams: int | None = None,
        max_name: int | None = None,
    ) -> None:
        self.detectors = Detectors(self._create, max_streams=max_streams)
        self.observations = self.unfinishable = 0
        self.events = Counter[str]()
        self.untold = False  # a sink has failed, and missed something
        self._rules, self._sinks, self._store, self._max_name = rules, sinks, store, max_name
        self._channels: tuple[str, ...] = ()  # of the batch in hand
        self._changed: set[str] = set()  # since the last save
        self._clocks: dict[str, Clock | None] = {}
        self._offsets: dict[str, int] = {}  # to add to a detector's own ids
        self._last_ids: dict[str, int] = {}
        self._ended_ids: dict[str, int] = {}

    def restore(self, store: Store, ended: bool = False) -> None:
        for saved in store.streams(ended):
            require_same_settings(store.path, saved, self._rules)
            try:
                self.detectors[saved.name] = Detector.from_bytes(saved.state)
            except StateError as error:
                raise ConnectorError(
                    f"{store.path}, stream {quoted(saved.name)}: {error}"
                ) from None
            self._offsets[saved.name] = saved.id_offset

    def feed(self, batch: Batch, faults: IngestStats | None) -> int:
        """Return how many observations were taken. Without `faults`, a refusal is a failure."""
        self._channels = batch.channels
        untimed = batch.times[0] is None and batch.times.count(None) == len(batch)
        news = self.detectors.update_many(
            batch.streams, batch.values, None if untimed else batch.times, batch.weights
        )
        if self._store is not None:
            names = list(filter(self.detectors.__contains__, set(batch.streams)))
            self._changed.update(names)
            self._clocks.update(dict.fromkeys(names, batch.clock))
        taken, events = len(batch), []
        for name, item in news:
            if isinstance(item, Event):
                events.append((name, self._numbered(name, item)))
            elif faults is None:
                self._tell(events)
                raise Unsavable(f"stream {quoted(name)}: {item}")
            else:
                taken -= 1
                faults.refuse(name, item.reason, name in self.detectors)
        self.observations += taken
        self._tell(events)
        return taken

    def end(self, name: str) -> None:
        """Confirm what is still open, report the final segmentation, and let the stream go."""
        detector = self.detectors.pop(name)
        reports: list[Report] = []
        try:
            reports += [self._numbered(name, event) for event in detector.finish()]
            reports.append(detector.segmentation())
        except DataError as error:
            self._cannot_finish(name, error)
        self._save(name, detector, ended=True)
        self._changed.discard(name)
        offset = self._offsets.pop(name, 0)
        if (last_id := self._last_ids.pop(name, offset)) and self._store is None:
            self._ended_ids[name] = last_id
            if len(self._ended_ids) > REMEMBERED:
                del self._ended_ids[next(iter(self._ended_ids))]
        self._tell([(name, report) for report in reports])
        self._clocks.pop(name, None)

    def end_all(self) -> None:
        for name in list(self.detectors):
            self.end(name)

    def show_all(self) -> None:
        """Report each segmentation so far, and leave the streams open."""
        for name, detector in self.detectors.items():
            try:
                self._tell([(name, detector.segmentation())])
            except DataError as error:
                self._cannot_finish(name, error)

    def save_changed(self) -> None:
        for name in filter(self._changed.__contains__, self.detectors):
            self._save(name, self.detectors[name], ended=False)
        self._changed.clear()

    def _create(self, name: str) -> Detector:
        if self._max_name is not None and len(name) > self._max_name:
            raise DataError(f"its name is longer than max_name, {self._max_name} characters")
        rule = rule_for(self._rules, name)
        channels: dict[str, Any] = {"channels": self._channels} if self._channels else {}
        try:
            return Detector(rule.model, **channels, **rule.options)
        except ModelError as error:  # the model does not suit these channels
            raise DataError(str(error)) from None

    def _offset(self, name: str) -> int:
        if name not in self._offsets:
            store = self._store
            self._offsets[name] = store.last_id(name) if store else self._ended_ids.pop(name, 0)
        return self._offsets[name]

    def _numbered(self, name: str, event: Event) -> Event:
        if offset := self._offset(name):
            event = msgspec.structs.replace(event, id=event.id + offset)
        self._last_ids[name] = max(event.id, self._last_ids.get(name, 0))
        self.events[event.kind] += 1
        return event

    def _save(self, name: str, detector: Detector, ended: bool) -> None:
        if self._store is not None:
            settings = rule_for(self._rules, name).settings
            self._store.put(
                SavedStream(name, settings, self._offset(name), int(ended), detector.to_bytes())
            )

    def _cannot_finish(self, name: str, error: DataError) -> None:
        self.unfinishable += 1
        log.error("stream %s has no segmentation: %s", quoted(name), error)

    def _tell(self, reports: Sequence[tuple[str, Report]]) -> None:
        if self._store is not None and reports:
            self._store.add(
                (name, item, as_seconds(item.time, self._clocks.get(name)))
                for name, item in reports
                if isinstance(item, Event)
            )
        self.untold = True
        for name, report in reports:
            for sink in self._sinks:
                sink(name, report)
        self.untold = False
