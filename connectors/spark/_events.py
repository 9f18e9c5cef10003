"""Runs one key's detector over one micro-batch, for `detect_by_key`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

import fpopstream as fp

from ._checkpoint import Notes, Settings, State
from ._output import MISSING_TIME_MESSAGE, OutputRow, to_output_row
from ._series import Series


class _FeedResult(NamedTuple):
    rows_fed: int
    gaps: dict[int, str]  # the reason for each row that was refused, and fed as a gap instead
    fatal_error: str | None  # why the remaining rows could not be fed


class KeyProcessor:
    """Restores a key's detector, feeds it, and saves it again. Results collect in `output`."""

    def __init__(self, settings: Settings, saved: State | None) -> None:
        self.output: list[OutputRow] = []
        self._notes = msgspec.json.decode(saved[1], type=Notes) if saved else Notes(settings)
        self._detector = fp.Detector.from_bytes(saved[0]) if saved and saved[0] else None
        if not settings.has_same_columns(self._notes.settings):
            # The old detector is not finished, as its events might not fit the output's columns.
            self._notes = Notes(settings)
            self._discard_detector("the value columns or the type of time changed")
        elif not settings.has_same_detector(self._notes.settings):
            self.finish("the model or the options changed")
        self._notes.settings = settings

    def save(self) -> State:
        detector = None if self._detector is None else self._detector.to_bytes()
        return detector, msgspec.json.encode(self._notes).decode()

    def update(self, series: Series) -> None:
        """Feed the rows to the detector. Those that are late or have no time are only reported."""
        if series.untimed_count:
            self._emit("error", rows=series.untimed_count, reason=MISSING_TIME_MESSAGE)
        newest = self._notes.newest
        late_count = 0 if newest is None else int(np.searchsorted(series.times, newest))
        if late_count:
            reason = "the key has already had a later time"
            self._emit("late", time=series.times[0].item(), rows=late_count, reason=reason)
        if late_count < len(series):
            self._notes.newest = series.times[-1].item()
            self._detect(series[late_count:])

    def finish(self, reason: str) -> None:
        """Confirm the changes that are still open. The key's next row starts a new detector."""
        if self._detector is not None:
            try:
                self._emit_events(self._detector.finish())
            except (fp.DataError, fp.ModelError) as error:
                self._emit("error", rows=0, reason=str(error))
        self._discard_detector(reason)

    def _discard_detector(self, reason: str) -> None:
        if self._detector is not None:
            seen = self._detector.stats.observations
            self._emit("ended", time=self._notes.newest, seen=seen, reason=reason)
        self._detector = self._notes.since = None

    def _detect(self, series: Series) -> None:
        """Feed the series, and report all its bad rows in one row of output."""
        if self._detector is None:
            self._detector = self._notes.settings.new_detector()
            self._notes.since = series.times[0].item()
        first_index = self._detector.stats.observations
        rows_fed, gaps, fatal_error = self._feed(self._detector, series)
        if gaps:
            row = min(gaps)
            time = series.times[row].item()
            self._emit(
                "error", index=first_index + row, time=time, rows=len(gaps), reason=gaps[row]
            )
        if fatal_error is not None:
            time = series.times[rows_fed].item()
            self._emit("error", time=time, rows=len(series) - rows_fed, reason=fatal_error)
            self.finish("the detector could not go on")

    def _feed(self, detector: fp.Detector, series: Series) -> _FeedResult:
        """Feed the series in parts. When the detector refuses a row, make it a gap and retry.

        A refused part is not consumed at all. After a refusal the parts therefore start small and
        double, because retrying all the rest each time would take quadratic time.
        """
        first_index, start, size = detector.stats.observations, 0, len(series)
        gaps: dict[int, str] = {}
        times = series.times_for(detector.model, self._notes.settings.time_unit)
        while start < len(series):
            part, part_times = series[start : start + size], times[start : start + size]
            try:
                self._emit_events(detector.update_many(part.values, part_times, part.weights))
                start, size = start + len(part), 2 * size
            except (fp.DataError, fp.ModelError) as error:
                index = error.index if isinstance(error, fp.DataError) else None
                row = -1 if index is None else index - first_index
                if row < start or row in gaps:  # a gap cannot help, as when a warm-up has failed
                    fed_gaps = {row: reason for row, reason in gaps.items() if row < start}
                    return _FeedResult(start, fed_gaps, str(error))
                gaps[row], size = getattr(error, "reason", ""), row - start + 1
                series.make_gap(row)
        return _FeedResult(start, gaps, None)

    def _emit(self, kind: str, **cells: Any) -> None:
        self.output.append({"kind": kind, "since": self._notes.since, **cells})

    def _emit_events(self, events: Sequence[fp.Event]) -> None:
        channel_count = len(self._notes.settings.channels)
        for event in events:
            self._emit(**to_output_row(event, channel_count))
