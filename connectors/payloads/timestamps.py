"""Recognises the times in messages by their shape. They are passed on as they were written."""

import re

from fpopstream.connectors.core.parsing.times import Time

_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?/\d\d?/\d\d"
_MONTH_AND_DAY = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec) {1,2}\d\d?"
_SECONDS = r":\d\d(?:\.\d{1,9}|,\d{3}(?=[\] ]))?"
_ZONE = r"(?: ?[AP]M)?(?:Z|[-+]\d\d(?::?\d\d)?| [-+]\d\d:?[03]0| UTC| GMT)?"
DATE_OR_CLOCK = (
    rf"(?:{_DATE}|{_MONTH_AND_DAY})[T ]\d\d?:\d\d(?:{_SECONDS})?{_ZONE}"
    rf"|\d\d?:\d\d{_SECONDS}{_ZONE}|{_DATE}"
)
_EPOCH_TAIL = r"\d{8}(?:\d{3}){0,3}(?:\.\d{1,9})?"  # seconds, milliseconds and so on
EPOCH = rf"[1-4]\d{_EPOCH_TAIL}"  # 2001 to 2128
# A long number at the start of a line may be a device's address, so only 2014 to 2039 count there.
_RECENT_EPOCH = rf"(?:1[4-9]|2[01]){_EPOCH_TAIL}"

LEADING_TIME = re.compile(
    rf"(?P<bracket>\[)?(?P<time>{DATE_OR_CLOCK}|{_RECENT_EPOCH})"
    r"(?(bracket)\]:?\s*+|(?:\s*+[,;|]\s*+|:?\s++))(?:(?:->|[->])\s++)?(?=.)",
    re.ASCII,
)
LEADING_TIME_START = frozenset("0123456789[JFMASOND")

is_date_or_clock = re.compile(DATE_OR_CLOCK, re.ASCII).fullmatch
is_epoch = re.compile(EPOCH, re.ASCII).fullmatch


def is_timestamp(item: object) -> bool:
    """Return whether a word or a JSON value is a date, a time of day or a Unix time."""
    if isinstance(item, str):
        return bool(is_date_or_clock(item) or is_epoch(item))
    return isinstance(item, int | float) and 1e9 <= item < 5e18 and bool(is_epoch(str(int(item))))


def to_time(text: str) -> Time:
    """Return the text, or its number if it is one."""
    if text.isascii() and text.removeprefix("-").replace(".", "", 1).isdecimal() and len(text) < 40:
        return float(text) if "." in text else int(text)
    return text
