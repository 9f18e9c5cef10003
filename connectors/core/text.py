"""Untrusted text: parsing a number from it, and escaping it for display."""

import json
import math
import re

from fpopstream._internal import printable as printable

from .errors import BadRecord
from .parsing.missing import BLANK_WORDS

MAX_QUOTE_LENGTH = 60
BEYOND_PLAIN_ASCII = re.compile("[^\0-~]")


def printable_json(document: bytes) -> bytes:
    """Escape what JSON may leave raw but a terminal acts on, such as a right-to-left override.

    The result decodes to the same values.
    """
    text = document.decode()
    if text.isprintable():
        return document
    return BEYOND_PLAIN_ASCII.sub(_escape_in_json, text).encode()


def _escape_in_json(match: re.Match[str]) -> str:
    return match[0] if match[0].isprintable() else json.dumps(match[0])[1:-1]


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
