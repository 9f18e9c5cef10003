"""The lines that end a run over several streams: which of them changed most."""

import heapq
from collections.abc import Mapping, Sequence

from fpopstream import Segmentation
from fpopstream._internal import greatest_strength, strongest_change
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.sink import Sink
from fpopstream.connectors.core.text import printable
from fpopstream.connectors.sinks.wording.unit_labels import description_with_unit

MAX_ROWS = 10
MAX_NAME_WIDTH = 40  # a longer name is shown in full, but does not widen its column


class SummarySink(Sink):
    """Counts the segmentations, and keeps only those with the strongest changes."""

    def __init__(self) -> None:
        self._count = self._changed = self._empty = 0
        self._units: dict[str, str] = {}
        # A heap. Among equal strengths, the stream that came first ranks highest.
        self._strongest: list[tuple[float, int, str, Segmentation]] = []

    def set_units(self, units: Mapping[str, str]) -> None:
        self._units.update(units)

    def send(self, results: Sequence[Result]) -> None:
        for stream, report in results:
            if isinstance(report, Segmentation):
                self._add(stream, report)

    def lines(self) -> list[str]:
        """Return the summary, which is empty unless there were several streams."""
        if self._count < 2:
            return []
        empty = f", and {self._empty:,} with only gaps" * bool(self._empty)
        heading = f"{self._count:,} streams, {self._changed:,} with changes{empty}."
        if not self._changed:
            return [heading]
        unlisted = self._changed - len(self._strongest)
        more = f"{unlisted:,} more with changes {'is' if unlisted == 1 else 'are'} not listed. "
        return [
            f"{heading} The strongest first:",
            *self._table(),
            more * bool(unlisted) + "--stream PATTERN chooses streams by name.",
        ]

    def _add(self, stream: str, result: Segmentation) -> None:
        self._count += 1
        self._empty += not result.segments
        if result.changepoints:
            self._changed += 1
            entry = greatest_strength(result.segments), -self._count, stream, result
            heapq.heappush(self._strongest, entry)
            if len(self._strongest) > MAX_ROWS:
                heapq.heappop(self._strongest)

    def _table(self) -> list[str]:
        rows = [("stream", "changes", "sigmas", "strongest change")]
        for size, _, stream, result in sorted(self._strongest, reverse=True):
            count = f"{len(result.changepoints):,}"
            rows.append((printable(stream), count, f"{size:.3g}", self._describe(stream, result)))
        width = min(max(len(row[0]) for row in rows), MAX_NAME_WIDTH)
        return [f"  {name:{width}}  {n:>7}  {size:>8}  {what}" for name, n, size, what in rows]

    def _describe(self, stream: str, result: Segmentation) -> str:
        segment, description = strongest_change(result)
        when = "" if segment.start_time is None else f" ({segment.start_time})"
        what = description_with_unit(description, self._units.get(stream))
        return printable(f"at {segment.start}{when}: {what}")
