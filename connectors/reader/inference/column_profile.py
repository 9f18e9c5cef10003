"""Summarises each column of a sample: what kind of cells it has, and how its numbers move."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from fpopstream.connectors.reader.cells.kinds import CellKind, kind_of
from fpopstream.connectors.reader.cells.numbers import parse_with_either_mark
from fpopstream.connectors.reader.times.parsing import epoch_unit


class ColumnProfile:
    """One column of a sample.

    The tests tolerate a few odd cells or steps, because joined logs and glitches cause those.
    """

    def __init__(self, cells: Sequence[str], name: str | None = None) -> None:
        self.name = name  # None unless the file gives the column a name
        classified = [(cell, kind_of(cell)) for cell in cells]
        self.unit: str | None = None  # to convert to, if its cells carry units
        self.texts = [cell.strip() for cell in cells]  # one for each row
        self.cells = [cell.strip() for cell, kind in classified if kind != "missing"]
        self.numbers = [
            parse_with_either_mark(cell) or 0.0 for cell, kind in classified if kind == "number"
        ]
        self.steps = [after - before for before, after in pairwise(self.numbers)]
        self.kind = self._dominant_kind(classified)

    def _dominant_kind(self, classified: list[tuple[str, CellKind]]) -> CellKind:
        if not self.cells:
            return "missing"
        counts = Counter(kind for _, kind in classified)
        if counts["time"] >= max(counts["number"], counts["word"], 1):
            return "time"
        distinct_words = {cell for cell, kind in classified if kind == "word"}
        if self.numbers and (
            len(self.numbers) >= counts["word"] or len(set(self.numbers)) > len(distinct_words)
        ):
            return "number"
        return "bad number" if counts["bad number"] > counts["word"] else "word"

    @property
    def is_monotonic(self) -> bool:
        """Whether the numbers nearly always move in one direction, or do not move."""
        rises, falls = sum(step > 0 for step in self.steps), sum(step < 0 for step in self.steps)
        return self.kind == "number" and 10 * min(rises, falls) <= max(rises, falls)

    @property
    def is_integer(self) -> bool:
        return all(number.is_integer() for number in self.numbers)

    @property
    def counts_by_one(self) -> bool:
        """Whether the numbers are integers that nearly always go up by one, or down by one."""
        if self.kind != "number" or len(self.steps) < 2 or not self.is_integer:
            return False
        return max(self.steps.count(1), self.steps.count(-1)) >= 0.9 * len(self.steps)

    @property
    def may_count_by_chance(self) -> bool:
        """Whether this could be a short signal such as 5, 6, 7. A counter starts at 0 or 1."""
        return self.counts_by_one and self.numbers[0] > 1 and len(self.steps) < 10

    @property
    def is_unix_time(self) -> bool:
        moves = any(self.steps) if self.steps else self.is_integer
        return self.is_monotonic and moves and self.has_epoch_values

    @property
    def has_epoch_values(self) -> bool:
        return all(map(epoch_unit, self.numbers))

    @property
    def rises_steadily(self) -> bool:
        """Whether the numbers rise in equal steps, or rise for too long to be chance."""
        if len(self.steps) >= 10:
            return sum(step > 0 for step in self.steps) >= 0.99 * len(self.steps)
        return len(self.steps) > 1 and 0 < max(self.steps) < 1.001 * min(self.steps)

    @property
    def is_index_like(self) -> bool:
        """Whether the column is more likely a time or a row number than a signal."""
        return self.kind == "time" or self.counts_by_one or self.is_unix_time or self.rises_steadily


def profile_columns(
    rows: Sequence[Sequence[str]], column_count: int, names: Sequence[str] | None = None
) -> list[ColumnProfile]:
    """Profile the first `column_count` columns. A short row has missing cells at its end."""
    return [
        ColumnProfile([row[k] if k < len(row) else "" for row in rows], names[k] if names else None)
        for k in range(column_count)
    ]
