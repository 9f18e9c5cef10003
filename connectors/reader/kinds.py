"""What the cells and columns of a sample look like."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from .dates import epoch_unit, is_time
from .numbers import loosely

Kind = Literal["missing", "number", "time", "broken", "word"]

DATA = ("number", "time")
# What stands where a reading failed, and a number with something stuck to it.
BROKEN = re.compile(
    r"#(div/0|value|ref|num|name|null)[!?]|#error!?|#{3,}|-+|\?+|\*+|bad input|no data|i/o timeout"
    r"|(?-i:ERR|BAD|Bad|FAIL|INVALID|OVF)|[-+<>~]?[.,]?\d[\d.,e+-]*\s?\S{0,3}",
    re.IGNORECASE,
)
TIME_NAME = re.compile(
    r"(utc|gmt|local|unix|epoch|elapsed|sample|log|event)? ?"
    r"(time ?stamp|date ?time|time|date|t|ts|seconds|secs?|millis|epoch|elapsed"
    r"|zeit|zeitstempel|uhrzeit|datum|fecha|hora|heure|temps)"
    r" ?(utc|gmt|local|[mnuµ]?s|sec|min|h)?"
)
COUNTER_NAME = re.compile(
    r"|#|i|n|id|idx|index|row|line|no|nr|num|number|seq|sequence|step|scan|sample|record|obs"
    r"|(row|line|sample|record|scan) ?(id|no|nr|num|number|index|#)|unnamed 0|index level 0"
    r"|.* id"
)


def kind_of(cell: str) -> Kind:
    return "word" if len(cell) > 400 else _kind_of(cell.strip())


@lru_cache(1 << 12)
def _kind_of(cell: str) -> Kind:
    if (number := loosely(cell)) is not None:
        return "missing" if math.isnan(number) else "number"
    if is_time(cell):
        return "time"
    return "broken" if BROKEN.fullmatch(cell) else "word"


def has_data(row: Sequence[str]) -> bool:
    return any(kind_of(cell) in DATA for cell in row)


def plain_name(name: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    name = re.sub(r"[(\[\uff08].*", "", name.casefold()) or name
    return " ".join(re.findall(r"[^\W_]+|#", name))


def is_time_name(name: str) -> bool:
    return TIME_NAME.fullmatch(plain_name(name)) is not None


def is_counter_name(name: str) -> bool:
    return COUNTER_NAME.fullmatch(plain_name(name)) is not None


class Column:
    """A column of a sample. A few odd cells do not change its `kind`."""

    def __init__(self, cells: Sequence[str]) -> None:
        kinds = list(map(kind_of, cells))
        self.cells = [cell.strip() for cell, k in zip(cells, kinds, strict=True) if k != "missing"]
        self.counts = counts = Counter(kinds)
        self.numbers = [
            loosely(c) or 0.0 for c, k in zip(cells, kinds, strict=True) if k == "number"
        ]
        self.steps = [after - before for before, after in pairwise(self.numbers)]
        words = {cell for cell, kind in zip(cells, kinds, strict=True) if kind == "word"}
        self.kind: Kind = "word"
        if not self.cells:
            self.kind = "missing"
        elif counts["time"] >= max(counts["number"], counts["word"], 1):
            self.kind = "time"
        elif self.numbers and (
            len(self.numbers) >= counts["word"] or len(set(self.numbers)) > len(words)
        ):
            self.kind = "number"
        elif counts["broken"] > counts["word"]:
            self.kind = "broken"

    def _mostly(self, count: int) -> bool:
        """Of the steps; joined logs and glitches break a pattern now and then."""
        return self.kind == "number" and count >= 0.9 * len(self.steps)

    @property
    def ordered(self) -> bool:
        """It runs one way, if it moves at all."""
        rises, falls = sum(s > 0 for s in self.steps), sum(s < 0 for s in self.steps)
        return self.kind == "number" and 10 * min(rises, falls) <= max(rises, falls)

    @property
    def whole(self) -> bool:
        return all(number.is_integer() for number in self.numbers)

    @property
    def counts_rows(self) -> bool:
        ones = max(self.steps.count(1), self.steps.count(-1))
        return len(self.steps) > 1 and self.whole and self._mostly(ones)

    @property
    def may_count_by_chance(self) -> bool:
        """A short signal may well go 5, 6, 7; a counter would start at 0 or 1."""
        return self.counts_rows and self.numbers[0] > 1 and len(self.steps) < 10

    @property
    def epoch(self) -> bool:
        moves = any(self.steps) if self.steps else self.whole
        return self.ordered and moves and all(map(epoch_unit, self.numbers))

    @property
    def axis(self) -> bool:
        """It rises evenly, or for too long to be chance."""
        if len(self.steps) >= 10:
            return sum(step > 0 for step in self.steps) >= 0.99 * len(self.steps)
        return len(self.steps) > 1 and 0 < max(self.steps) < 1.001 * min(self.steps)

    @property
    def runs(self) -> bool:
        """It is more likely a place in the recording than a signal."""
        return self.kind == "time" or self.counts_rows or self.epoch or self.axis


def columns_of(rows: Sequence[Sequence[str]], width: int) -> list[Column]:
    return [Column([row[k] if k < len(row) else "" for row in rows]) for k in range(width)]
