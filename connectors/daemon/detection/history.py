"""Keeps a source's history from raising alerts: streams learn from it, and report nothing of it."""

from collections.abc import Iterable

from fpopstream import Event
from fpopstream.keyed import Detectors

from .saved_settings import StreamNotes


class HistoryFilter:
    def __init__(self, detectors: Detectors) -> None:
        self._detectors = detectors
        self._last_past_ids: dict[str, int] = {}  # of the changes that history has revealed
        self._only_history: set[str] = set()
        self._held: dict[str, int] = {}  # the history's length, if it ended within the warm-up

    def note_history(self, names: Iterable[str], new_names: Iterable[str]) -> None:
        """Call this once the streams have been fed history. It gave `new_names` their detectors."""
        self._only_history.update(new_names)
        for name in names:
            stats = self._detectors[name].stats
            if stats.bytes:  # only an engine has any, so the warm-up is over
                self._held.pop(name, None)
            else:
                self._held[name] = stats.observations

    def note_live(self, names: Iterable[str]) -> None:
        if self._only_history:
            self._only_history.difference_update(names)

    def has_only_history(self, name: str) -> bool:
        return name in self._only_history

    def without_past(
        self, events: list[tuple[str, Event]], is_history: bool = False
    ) -> list[tuple[str, Event]]:
        """Drop every event of a change that was first found in history, or by a warm-up in it."""
        past, held = self._last_past_ids, self._held
        for name, event in events if is_history or held else ():
            if is_history or event.index < held.get(name, 0):
                past[name] = max(event.id, past.get(name, 0))
        for name, _ in events if held else ():
            held.pop(name, None)
        return [pair for pair in events if pair[1].id > past.get(pair[0], 0)] if past else events

    def notes(self, name: str) -> StreamNotes:
        return StreamNotes(
            last_past_id=self._last_past_ids.get(name, 0),
            only_history=name in self._only_history,
            held_history=self._held.get(name, 0),
        )

    def restore(self, name: str, notes: StreamNotes) -> None:
        if notes.last_past_id:
            self._last_past_ids[name] = notes.last_past_id
        if notes.held_history:
            self._held[name] = notes.held_history
        if notes.only_history:
            self._only_history.add(name)

    def forget(self, name: str) -> None:
        self._last_past_ids.pop(name, None)
        self._held.pop(name, None)
        self._only_history.discard(name)
