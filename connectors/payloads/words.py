"""A line of plain words: a value, with an optional topic before it and a time on either side.

    21.5
    zigbee2mqtt/Living room 21.5 °C
    servers.a.load 0.5 1740823200

The line is read from its end, since a topic may hold blanks. A topic that ends in a number cannot
be told from one more value, so such a line is refused.
"""

import re
from collections.abc import Sequence

from fpopstream._internal import MAX_CHANNELS
from fpopstream.connectors.core.batch import DEFAULT_STREAM, Reading, validate_reading
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.core.text import is_number, quoted

from .feed_state import FeedState, NoNumber
from .number import parse_value
from .timestamps import DATE_OR_CLOCK, EPOCH, to_time

MAX_VALUE_WORDS = 3  # as in "1.2 K req/s"
TIME_AT_END = re.compile(rf"\s({DATE_OR_CLOCK}|{EPOCH})$", re.ASCII)
MAX_TIME_LENGTH = 48
EXEMPLAR = " # {"  # what OpenMetrics may append to a sample
NUMBER_SEPARATOR = re.compile(r"\s*+[,;|]\s*+|\s++")


def read_words(line: str, stream: str, columns: Columns) -> Reading | None:
    """Return the line's reading, or None if no value is where it should be."""
    line = line.partition(EXEMPLAR)[0]
    before_time, time = _split_time_off(line)
    found = _split_value_off(before_time, columns) if time is not None else None
    if found is None or not found[0]:
        found, time = _split_value_off(line, columns), None
    if found is None:
        return None
    topic, value = found
    if time is None:
        topic, time = _split_time_off(topic)
    if _ends_in_number(topic):
        return None
    return validate_reading(Reading(topic or stream, value, time))


def read_row(text: str, stream: str, columns: Columns) -> Sequence[Reading]:
    """Read the numbers that follow a time. Each of several is a stream, named by its position."""
    cells = NUMBER_SEPARATOR.split(text, MAX_CHANNELS)
    if len(cells) < 2 or columns.decimal == "comma" or not all(map(is_number, cells)):
        return ()
    prefix = "" if stream == DEFAULT_STREAM else stream + "/"
    values = (parse_value(cell or "null", columns) for cell in cells)
    return [
        validate_reading(Reading(f"{prefix}{position}", value))
        for position, value in enumerate(values, 1)
        if value is not None
    ]


def explain_words(line: str, stream: str, feed: FeedState | None) -> BadRecord:
    """Return the error for a line in which no format finds a value."""
    first, *rest = line.split(None, 1)
    topic = line.rsplit(None, 1)[0]
    if not rest and line[0] not in "-+.0123456789":
        return NoNumber(stream, f"{quoted(line)} is not a number")
    *_, before, last = "", *NUMBER_SEPARATOR.split(line[-MAX_TIME_LENGTH:])
    if is_digits(before) and is_digits(last):
        return BadRecord(
            f"{quoted(line)} holds several numbers; "
            "send one on each line, or an array such as [1, 2] for channels"
        )
    if not rest or "=" in line:
        return BadRecord(f"{quoted(line)} is not a number, JSON or line protocol")
    if feed and first in feed.numeric:
        topic = first
    return NoNumber(topic, f"{quoted(line[len(topic) :].strip())} is not a number")


def _split_time_off(text: str) -> tuple[str, Time]:
    match = TIME_AT_END.search(text, max(0, len(text) - MAX_TIME_LENGTH))
    return (text[: match.start()].rstrip(), to_time(match[1])) if match else (text, None)


def _split_value_off(text: str, columns: Columns) -> tuple[str, float] | None:
    """Return the topic and the value. The longest ending wins, so "5 m" is not a missing value."""
    if (value := parse_value(text, columns)) is not None:
        return "", value
    for count in range(MAX_VALUE_WORDS, 0, -1):
        topic, *words = text.rsplit(None, count)
        if len(words) == count and (value := parse_value(" ".join(words), columns)) is not None:
            return topic, value
    return None


def _ends_in_number(topic: str) -> bool:
    """A whole number alone is a topic, as a device's address would be."""
    return bool(topic) and not topic.isdecimal() and is_digits(topic.rsplit(None, 1)[-1])


def is_digits(word: str) -> bool:
    """Return whether the word is a number in digits, with or without a separator after it."""
    word = word.rstrip(",;")
    return word[-1:].isdecimal() and is_number(word)
