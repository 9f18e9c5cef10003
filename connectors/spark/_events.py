"""One key's micro-batch and saved state, to rows of events and the next state.

The state has two fields: the detector's `to_bytes()`, and notes in JSON. Spark refuses a checkpoint
whose schema has changed, so the schema is fixed for good, and whatever is added goes into the notes
with a default.
"""

from collections.abc import Sequence
from typing import Any, Self

import msgspec
import numpy as np

import fpopstream as fp

from ._rows import NO_TIME, Row, Rows, as_row

STATE_SCHEMA = "detector binary, notes string"
EVENT_COLUMNS = {
    "kind": "string",
    "since": "time",
    "id": "long",
    "index": "long",
    "time": "time",
    "seen": "long",
    "before": "parameter",
    "after": "parameter",
    "state": "string",
    "proven": "boolean",
    "sigmas": "double",
    "evidence": "double",
    "shares": "map<string, double>",
    "rows": "long",
    "reason": "string",
}

State = tuple[bytes | None, str]


class Settings(msgspec.Struct, frozen=True):
    """What a query was started with. A detector keeps only its estimates, so cannot tell."""

    model: dict[str, Any]
    options: dict[str, Any]
    channels: tuple[str, ...]
    time_unit: str

    @classmethod
    def of(
        cls, model: fp.Model, options: dict[str, Any], channels: Sequence[str], time_unit: str
    ) -> Self:
        """Checked, and in the form in which they come back from a checkpoint."""
        fp.Detector(model, channels=channels, **options)
        settings = cls(msgspec.to_builtins(model), options, tuple(channels), time_unit)
        return msgspec.json.decode(msgspec.json.encode(settings, enc_hook=float), type=cls)

    def new_detector(self) -> fp.Detector:
        return fp.Detector(self.model, channels=self.channels, **self.options)

    def reads_like(self, other: "Settings") -> bool:
        return (self.channels, self.time_unit) == (other.channels, other.time_unit)

    def detects_like(self, other: "Settings") -> bool:
        """Models are compared as loaded, since a later release may write more keys."""
        return self.options == other.options and (
            self.model == other.model or fp.load_model(self.model) == fp.load_model(other.model)
        )


class Notes(msgspec.Struct):
    """`since` is the time of the detector's first row, and `newest` that of the key's last."""

    settings: Settings
    since: int | float | None = None
    newest: int | float | None = None


class Tracker:
    """A key during one micro-batch. What there is to tell gathers in `output`."""

    def __init__(self, settings: Settings, saved: State | None) -> None:
        self.output: list[Row] = []
        self._notes = msgspec.json.decode(saved[1], type=Notes) if saved else Notes(settings)
        self._detector = fp.Detector.from_bytes(saved[0]) if saved and saved[0] else None
        if not settings.reads_like(self._notes.settings):
            # Its times and parameters might not fit the output's columns, so it cannot be finished.
            self._notes = Notes(settings)
            self._drop("the value columns or the type of time changed")
        elif not settings.detects_like(self._notes.settings):
            self.end("the model or the options changed")
        self._notes.settings = settings

    def save(self) -> State:
        detector = None if self._detector is None else self._detector.to_bytes()
        return detector, msgspec.json.encode(self._notes).decode()

    def update(self, rows: Rows) -> None:
        if rows.untimed:
            self._tell("error", rows=rows.untimed, reason=NO_TIME)
        newest = self._notes.newest
        late = 0 if newest is None else int(np.searchsorted(rows.times, newest))
        if late:
            reason = "the key has already had a later time"
            self._tell("late", time=rows.times[0].item(), rows=late, reason=reason)
        if late < len(rows):
            self._notes.newest = rows.times[-1].item()
            self._feed(rows[late:])

    def end(self, reason: str) -> None:
        """Confirm what is still open. The key's next row starts a new detector."""
        if self._detector is not None:
            try:
                self._tell_events(self._detector.finish())
            except (fp.DataError, fp.ModelError) as error:
                self._tell("error", rows=0, reason=str(error))
        self._drop(reason)

    def _drop(self, reason: str) -> None:
        if self._detector is not None:
            seen = self._detector.stats.observations
            self._tell("ended", time=self._notes.newest, seen=seen, reason=reason)
        self._detector = self._notes.since = None

    def _feed(self, rows: Rows) -> None:
        """Make a gap of each row that is refused.

        After a refusal the parts start small again, or many bad rows would take quadratic time.
        """
        if self._detector is None:
            self._detector = self._notes.settings.new_detector()
            self._notes.since = rows.times[0].item()
        first, start, size = self._detector.stats.observations, 0, len(rows)
        refused: dict[int, str] = {}
        failure = None
        while start < len(rows) and failure is None:
            part = rows[start : start + size]
            try:
                self._tell_events(self._detector.update_many(part.values, part.times, part.weights))
                start, size = start + size, 2 * size
            except (fp.DataError, fp.ModelError) as error:
                index = error.index if isinstance(error, fp.DataError) else None
                at = -1 if index is None else index - first
                if at < start or at in refused:  # no gap cures it: a warm-up has failed, say
                    failure = str(error)
                    continue
                refused[at], size = getattr(error, "reason", ""), at - start + 1
                rows.values[at] = np.nan
                if rows.weights is not None:
                    rows.weights[at] = 1
        if gaps := sorted(at for at in refused if at < start):
            at, time = gaps[0], rows.times[gaps[0]].item()
            self._tell("error", index=first + at, time=time, rows=len(gaps), reason=refused[at])
        if failure is not None:
            time = rows.times[start].item()
            self._tell("error", time=time, rows=len(rows) - start, reason=failure)
            self.end("the detector could not go on")

    def _tell(self, kind: str, **cells: Any) -> None:
        self.output.append({"kind": kind, "since": self._notes.since, **cells})

    def _tell_events(self, events: Sequence[fp.Event]) -> None:
        width = len(self._notes.settings.channels)
        for event in events:
            self._tell(**as_row(event, ["before", "after"], width))
