"""What a store says of each of its streams, without a replay of the journal.

A stream's row may be behind. The journal's later entries add to its count of observations, and say
whether it has gone silent or resumed since.
"""

from collections.abc import Iterator
from itertools import repeat
from typing import Literal, NamedTuple

import numpy as np

from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.core.results import parse_event
from fpopstream.connectors.core.stream_patterns import matches_stream
from fpopstream.connectors.store.database import EVENT_COLUMNS, SavedStream, Store
from fpopstream.connectors.store.journal import Entry, Silences, read_entries

from .restore import load_detector
from .saved_settings import saved_notes

STANDING_CHANGES = (  # their count, and the number of the last event of the newest
    "SELECT count(*), max(id), latest FROM (SELECT id, max(number) AS latest FROM events "
    "WHERE stream = ? AND id > 0 GROUP BY id HAVING NOT sum(kind = 'retracted'))"
)


class StreamSummary(NamedTuple):
    """The field names are those of the output."""

    stream: str
    status: Literal["open", "silent", "ended"]
    model: str
    observations: int
    changes: int
    last_change: int | None  # its index
    last_change_time: Time


class _Tally:
    """The open streams' observations since their snapshots, and whether each is silent."""

    def __init__(self, rows: Iterator[SavedStream]) -> None:
        self.places: dict[str, int] = {}
        saved_at, silent = list[int](), list[bool]()
        for saved in rows:
            notes = saved_notes(saved)
            self.places[saved.name] = len(saved_at)
            saved_at.append(notes.journal)
            silent.append(notes.silent_since is not None)
        # One more place, which no entry comes after, stands for every other stream.
        self._saved_at = np.array([*saved_at, np.iinfo(np.int64).max])
        self.observations = np.zeros(len(saved_at), np.int64)
        self.is_silent = np.array(silent, bool)

    def add(self, number: int, entry: Entry) -> None:
        names = entry.since if isinstance(entry, Silences) else entry.names
        places = np.fromiter(map(self.places.get, names, repeat(-1)), np.intp, len(names))
        is_new = self._saved_at[places] < number
        if isinstance(entry, Silences):
            self.is_silent[places[is_new]] = True
        else:
            accepted, has_value = entry.tally()
            self.observations[places[is_new]] += accepted[is_new]
            if not entry.is_history:
                self.is_silent[places[is_new & has_value]] = False


def list_streams(store: Store, patterns: tuple[str, ...]) -> Iterator[StreamSummary]:
    """Yield the streams that match, or all, in order of first appearance and as of one moment."""

    def matching(ended: bool | None) -> Iterator[SavedStream]:
        rows = store.streams(ended)
        return (row for row in rows if not patterns or matches_stream(row.name, patterns))

    with store.one_moment():
        tally = _Tally(matching(ended=False))
        for number, entry in read_entries(store):
            tally.add(number, entry)
        for saved in matching(ended=None):
            yield _summarize(store, saved, tally)


def _summarize(store: Store, saved: SavedStream, tally: _Tally) -> StreamSummary:
    detector, place = load_detector(store, saved), tally.places.get(saved.name)
    return StreamSummary(
        saved.name,
        "ended" if place is None else "silent" if tally.is_silent[place] else "open",
        detector._model.kind,  # since `model` would first work out its estimates
        detector.stats.observations + (0 if place is None else int(tally.observations[place])),
        *_changes(store, saved.name),
    )


def _changes(store: Store, name: str) -> tuple[int, int | None, Time]:
    ((count, _, number),) = store.query(STANDING_CHANGES, [name])
    if not count:
        return 0, None, None
    ((*_, text),) = store.read_rows(
        f"SELECT {EVENT_COLUMNS} FROM events WHERE number = ?", [number]
    )
    event = parse_event(text)
    return count, event.index, event.time
