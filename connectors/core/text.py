"""Untrusted text: parsing a number from it, and escaping it for display."""

import math

from .errors import BadRecord
from .missing import BLANK_WORDS

MAX_QUOTE_LENGTH = 60


def printable(text: str) -> str:
    """Escape control characters, so that a terminal shows them and does not act on them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quoted(text: str) -> str:
    """Escape, shorten and quote text for a message."""
    return (
        '"' + printable(text[:MAX_QUOTE_LENGTH]) + ('…"' if len(text) > MAX_QUOTE_LENGTH else '"')
    )


def parse_number(text: str) -> float:
    """Parse a number. A word for a missing value gives NaN."""
    if "_" not in text:  # `float` accepts 1_000, which no data format does
        try:
            return float(text)
        except ValueError:
            if text.strip().lower() in BLANK_WORDS:
                return math.nan
    raise BadRecord(f"{quoted(text)} is not a number")


def is_number(text: str) -> bool:
    """Return whether the text is a number or a word for a missing value."""
    try:
        parse_number(text)
    except BadRecord:
        return False
    return True
