"""Bringing back a store's streams: each from its snapshot, and then from the journal."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from fpopstream import Detector, StateError
from fpopstream.connectors.core.data_warnings import data_warnings_to
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.text import quoted
from fpopstream.connectors.daemon.config.rules import Rule, RuleChange, compare_rules, find_rule
from fpopstream.connectors.store.database import SavedStream, Store
from fpopstream.connectors.store.journal import Observations, read_entries

from .journal import mark_events
from .recent.record import SavedValues
from .saved_settings import saved_notes, saved_rule
from .streams import Streams

log = logging.getLogger(__name__)


class ChangedStream(NamedTuple):
    name: str
    change: RuleChange


class _QuietStats(IngestStats):
    """The run that wrote the journal has warned of its bad observations."""

    def warn(self, message: str) -> None:
        log.debug("%s", message)


def restore_streams(streams: Streams, store: Store, ended: bool | None = False) -> set[str]:
    """Load the store's open streams, its ended ones, or with None both. Nothing is emitted.

    Return the streams whose replay gave other events than the store has. That can happen if another
    release wrote the journal, since the default model may improve. `abandon_streams` ends them.
    """
    saved_at: dict[str, int] = {}
    for saved in store.streams(ended):
        streams.adopt(saved, load_detector(store, saved))
        if not saved.ended:
            saved_at[saved.name] = saved_notes(saved).journal
        if streams.recorder is not None:
            record = streams.recorder.records[saved.name]
            record.has_ended = bool(saved.ended)
            if values := store.excerpt(saved.name, 0):
                what = f"the recent values of {quoted(saved.name)}"
                record.restore(store.decode(values, SavedValues, what))
    if streams.silence is not None:
        for saved in store.streams(ended=True):
            if (since := saved_notes(saved).silent_since) is not None:
                streams.silence.restore(saved.name, since)
                streams.silence.retire(saved.name)
    if streams.journal is not None:
        streams.journal.last_number = max(saved_at.values(), default=0)
    with data_warnings_to(_QuietStats().warn):
        diverged = _replay_journal(streams, store, saved_at)
    if streams.recorder is not None and streams.silence is not None:
        for name, record in streams.recorder.records.items():
            record.is_silent = streams.silence.silent_since(name) is not None
    return diverged


def abandon_streams(streams: Streams, store: Store, names: set[str]) -> None:
    """Confirm the stored open changes of these streams, and let them start afresh."""
    for name in sorted(names):
        log.warning("stream %s starts afresh, as this release reads its past anew", quoted(name))
        latest = {event.id: event for _, event in store.open_changes(name)}
        streams.abandon(name, latest.values())


def changed_streams(
    store: Store, rules: Sequence[Rule], ended: bool = False
) -> Iterator[ChangedStream]:
    """Yield the saved streams that the rules would give another model or other options."""
    for saved in store.streams(ended):
        rule = find_rule(rules, saved.name)
        if change := compare_rules(saved_rule(saved), rule, partial(load_detector, store, saved)):
            yield ChangedStream(saved.name, change)


def load_detector(store: Store, saved: SavedStream) -> Detector:
    try:
        return Detector.from_bytes(saved.state)
    except StateError as error:
        raise ConnectorError(f"{store.path}, stream {quoted(saved.name)}: {error}") from None


def _replay_journal(streams: Streams, store: Store, saved_at: dict[str, int]) -> set[str]:
    diverged: set[str] = set()
    for number, entry in read_entries(store):
        named = entry.names if isinstance(entry, Observations) else entry.since
        behind = {name for name in named if saved_at.get(name, number) < number}
        if streams.journal is not None:
            streams.journal.note_stored(number, behind)
        if isinstance(entry, Observations):
            diverged |= _replay_observations(streams, entry, behind)
        elif streams.silence is not None:
            for name in behind:
                streams.silence.restore(name, entry.since[name])
    return diverged


def _replay_observations(streams: Streams, entry: Observations, names: set[str]) -> set[str]:
    if not names:
        return set()
    batch = entry.to_batch()
    if len(names) < len(entry.names):
        batch = batch.select([row for row, name in enumerate(batch.streams) if name in names])
    replayed = set(mark_events(streams.replay(batch, _QuietStats(), entry.arrived)))
    stored = {mark for mark in entry.events if mark.stream in names}
    return {mark.stream for mark in replayed ^ stored}
