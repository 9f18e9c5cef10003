"""Classifies a cell by its text alone, before the file's layout is known."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from fpopstream.connectors.reader.times.parsing import is_time

from .numbers import parse_with_either_mark

CellKind = Literal["missing", "number", "time", "bad number", "word"]

DATA_KINDS = ("number", "time")
MAX_DATA_LENGTH = 400  # a longer cell is a word, and stays out of the cache
# An error code that a logger or spreadsheet wrote for a value, or a number with a short suffix.
BAD_NUMBER = re.compile(
    r"#(div/0|value|ref|num|name|null)[!?]|#error!?|#{3,}|-+|\?+|\*+|bad input|no data|i/o timeout"
    r"|(?-i:ERR|BAD|Bad|FAIL|INVALID|OVF)|[-+<>~]?[.,]?\d[\d.,e+-]*\s?\S{0,3}",
    re.IGNORECASE,
)


def kind_of(cell: str) -> CellKind:
    return "word" if len(cell) > MAX_DATA_LENGTH else _kind_of(cell.strip())


@lru_cache(1 << 12)
def _kind_of(cell: str) -> CellKind:
    if (number := parse_with_either_mark(cell)) is not None:
        return "missing" if math.isnan(number) else "number"
    if is_time(cell):
        return "time"
    return "bad number" if BAD_NUMBER.fullmatch(cell) else "word"


def has_data(row: Sequence[str]) -> bool:
    """Return whether any cell is a number or a time."""
    return any(kind_of(cell) in DATA_KINDS for cell in row)


def has_words(row: Sequence[str]) -> bool:
    return "word" in map(kind_of, row)


def is_comment(text: str) -> bool:
    """Return whether the text starts a comment. Values such as #N/A and #DIV/0! do not."""
    return text.startswith(("#", "//")) and kind_of(text) == "word"
