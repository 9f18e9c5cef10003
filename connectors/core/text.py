"""Users' text: reading a number from it, and showing it without letting it act."""

import math

from .errors import BadRecord

MISSING = frozenset({"", "na", "n/a", "#n/a", "null", "none"})
LONGEST_QUOTE = 60


def printable(text: str) -> str:
    """Spell out control characters, so that a terminal shows them and does not obey them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quoted(text: str) -> str:
    return '"' + printable(text[:LONGEST_QUOTE]) + ('…"' if len(text) > LONGEST_QUOTE else '"')


def parse_number(text: str) -> float:
    """A mark for a missing value gives NaN."""
    if "_" not in text:  # Python alone reads 1_000
        try:
            return float(text)
        except ValueError:
            if text.strip().lower() in MISSING:
                return math.nan
    raise BadRecord(f"{quoted(text)} is not a number")


def is_number(text: str) -> bool:
    """True of a mark for a missing value too."""
    try:
        parse_number(text)
    except BadRecord:
        return False
    return True
