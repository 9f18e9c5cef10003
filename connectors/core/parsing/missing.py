"""The words and codes that stand for a missing value."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from fpopstream._internal import Floats

# These are gaps among values. A header may use some as names, so they do not mark a row as data.
MISSING_WORDS = frozenset(
    {
        *("undefined", "unavailable", "unknown", "missing", "nil", "nat", "n.a.", "n/d", "n.d."),
        *("no data", "nodata", "no value", "not available", "not supported", "not applicable"),
        *("\\n", "-", "--", "---", "----", "\u2013", "\u2014", "?", ".", "..", "m", "mm"),
    }
)
BLANK_WORDS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none"})


def is_missing_word(text: str) -> bool:
    """Return whether the text means that there is no value, in any case, in brackets or not."""
    word = text.strip().strip("[]<>()").casefold()
    return word in MISSING_WORDS or word in BLANK_WORDS


class MissingCodes:
    """The user's own codes for a missing value. 999 matches 999.0, and a word matches any case."""

    def __init__(self, codes: Iterable[str]) -> None:
        self._words = {code.strip().casefold() for code in codes}
        self._numbers = [n for n in map(_number_or_nan, self._words) if not math.isnan(n)]

    def matches_text(self, text: str) -> bool:
        return text.strip().casefold() in self._words

    def matches_number(self, number: float) -> bool:
        return number in self._numbers

    def remove_from(self, values: Floats) -> None:
        """Replace the codes with NaN, in place. A code may have been stored in single precision."""
        if self._numbers:
            with np.errstate(over="ignore"):
                codes = [*self._numbers, *np.array(self._numbers, np.float32).tolist()]
            values[np.isin(values, codes)] = math.nan


@lru_cache(16)
def missing_codes(codes: tuple[str, ...]) -> MissingCodes:
    return MissingCodes(codes)


def _number_or_nan(code: str) -> float:
    try:
        return float(code.replace(",", "."))
    except ValueError:
        return math.nan
