"""Chooses the format of one line of text, and parses it.

Some lines fit several formats, so the order matters. A time at the start is taken off first. Then
come JSON, a Prometheus sample, line protocol, JSON after a topic, plain words, and last
`name=value` pairs.
"""

import math
import re
from collections.abc import Sequence

from fpopstream.connectors.core.batch import Reading
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.missing import BLANK_WORDS
from fpopstream.connectors.core.text import is_number

from .exposition import SAMPLE, parse_sample
from .feed_state import FeedState
from .field_names import is_label_name
from .json_value import parse_array, parse_object, parse_plain_array
from .line_protocol import match_point, parse_point
from .number import NUMBER_START, Quantity, new_reading
from .pairs import read_pairs, split_pairs
from .timestamps import LEADING_TIME, LEADING_TIME_START, is_epoch, to_time
from .words import explain_words, is_digits, read_row, read_words

# The commonest lines, which need none of the other tests: a finite number, and perhaps a topic.
PLAIN_TOPIC, PLAIN_NUMBER = r"[A-Za-z][\w/.-]*+", r"-?\d{1,99}+(?:\.\d*+)?"
match_plain_line = re.compile(rf"(?:({PLAIN_TOPIC}) )?({PLAIN_NUMBER})", re.ASCII).fullmatch
JSON_START = {  # by the last character of the line
    "}": re.compile(r'\s\{\s*+["}]'),
    "]": re.compile(r'\s\[\s*+(?:[-\d\[{"]|null|NaN)'),
}
RULE = re.compile(r"([-=*_~])\1{4,}")  # a line that a device prints between its readings
PAIR_IN_TOPIC = re.compile(r"[:=][-+]?[\d.]++$|[,;|&]")


def parse_line(
    line: str, stream: str, columns: Columns, feed: FeedState | None = None
) -> Sequence[Reading]:
    """Parse a stripped line that is not empty. It belongs to `stream` unless it names its own.

    `feed` is told of the fields that are left out.
    """
    first = line[0]
    if line[-1] == "}":
        if first == "{":
            return parse_object(line, stream, columns, feed)
        topic, _, body = line.partition(" ")
        if body[:1] == "{" and first.isalpha() and topic.isprintable():
            return parse_object(body, topic, columns, feed)
    elif plain := match_plain_line(line):
        topic, number = plain.groups(stream)
        return (new_reading((topic, float(number), None, 1.0, None, None)),)
    elif first == "[" and (reading := parse_plain_array(line, stream)):
        return (reading,)
    if first == "#" and _is_comment(line):
        return ()
    if first in LEADING_TIME_START and (leading := LEADING_TIME.match(line)):
        rest, time = line[leading.end() :], to_time(leading["time"])
        readings = read_row(rest, stream, columns) or _parse_untimed(rest, stream, columns, feed)
        return [r._replace(time=time) if r.time is None else r for r in readings]
    return _parse_untimed(line, stream, columns, feed)


def _parse_untimed(
    line: str, stream: str, columns: Columns, feed: FeedState | None
) -> Sequence[Reading]:
    if "{" in line and (sample := SAMPLE.fullmatch(line)):
        return parse_sample(sample, columns)
    if "=" in line and (point := match_point(line, columns)):
        return parse_point(point, columns, feed)
    topic, body = _split_topic_off(line)
    if body[0] == "{":
        return parse_object(body, topic or stream, columns, feed)
    if body[0] == "[":
        return parse_array(body, topic or stream, columns, feed)
    number = _plain_number(body)
    if number is None or (topic and _is_no_topic(topic, body, columns)):
        return _parse_words_or_pairs(line, stream, columns, feed)
    return (Reading(topic or stream, number),)


def _parse_words_or_pairs(
    line: str, stream: str, columns: Columns, feed: FeedState | None
) -> Sequence[Reading]:
    reading = read_words(line, stream, columns)
    may_be_pairs = "=" in line or ":" in line
    if may_be_pairs and not (reading and _has_plain_topic(reading, stream, columns)):
        if pairs := split_pairs(line, columns):
            topic, fields = pairs
            return read_pairs(fields, topic or stream, columns, feed)
        if reading and ("=" in line or PAIR_IN_TOPIC.search(reading.stream)):
            reading = None
    if reading is None:
        if RULE.fullmatch(line):
            return ()
        raise explain_words(line, stream, feed)
    return (reading,)


def _has_plain_topic(reading: Reading, stream: str, columns: Columns) -> bool:
    """Return whether any colon or equals sign is part of the topic, as in job:load:5m."""
    topic = reading.stream
    if topic == stream or not ("=" in topic or ":" in topic):
        return True
    if " " in topic or "\t" in topic or PAIR_IN_TOPIC.search(topic):
        return False
    # "Temp: 21.5" is a topic and a number, and so "Temp: ?" must be a gap in the same stream.
    return topic[-1] not in ":=" or not (isinstance(reading.value, Quantity) or columns.signals)


def _split_topic_off(line: str) -> tuple[str, str]:
    """Split the line before its JSON, or else after its first word."""
    if line[0] in "{[" or len(words := line.split(None, 1)) == 1:
        return "", line
    topic, body = words
    if line[-1] in JSON_START and body[0] != "{" and (start := JSON_START[line[-1]].search(line)):
        return line[: start.start()].rstrip().removesuffix(" ="), line[start.start() + 1 :]
    return topic, body


def _plain_number(text: str) -> float | None:
    """Return the number or the gap that is the whole text, or None."""
    try:
        number = float(text)
    except ValueError:
        return math.nan if text.lower() in BLANK_WORDS else None
    return number if not math.isinf(number) and "_" not in text else None


def _is_no_topic(word: str, number: str, columns: Columns) -> bool:
    """Return whether the word before a number is another number, a pair, or a chosen name."""
    if word[-1] == ":":
        return bool(columns.signals)
    if "=" in word:
        is_pair = is_epoch(number) and PAIR_IN_TOPIC.search(word)
        return bool(is_pair) and not is_label_name(word.partition("=")[0])
    return word[0] in NUMBER_START and not word.removeprefix("-").isdecimal() and is_digits(word)


def _is_comment(line: str) -> bool:
    """Tell a comment from a topic that starts with #, and from a bad value such as #DIV/0!."""
    first, *rest = line.split(None, 1)
    return first == "#" or (bool(rest) and rest[0][0] not in "{[" and not is_number(rest[0]))
