"""InfluxDB line protocol: `measurement,tag=a field=1.5,other=2i 1740823200000000000`.

A stream's name is the series, with its tags sorted, a space and the field. Escapes stay as they
were written, so that two series never share a name.
"""

import functools
import math
import re

from fpopstream.connectors.core.batch import Reading, validate_reading
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.text import quoted

from .feed_state import FeedState, NoNumber
from .field_names import MAX_FIELDS, MAX_NAME_LENGTH, is_label_name, is_state_word
from .fields import MAX_LISTED_FIELDS
from .number import new_reading, parse_value

# Every repeat is possessive, so that the time to refuse a line is linear in its length.
_WORD = r"(?>[^\\ ,=]++|\\.)++"
_QUOTED = r'"(?>[^\\"]++|\\.)*+"'
_TAG = rf",{_WORD}=(?:{_QUOTED}(?![^, ])|{_WORD})"
_FIELD = rf'({_WORD})=({_QUOTED}|[^ ,"]++)'
POINT = re.compile(
    rf"(?!#)(?P<measurement>(?>[^\\ ,]++|\\.)++)(?P<tags>(?>{_TAG})*+)"
    rf" ++(?P<fields>{_FIELD}(?>,{_FIELD})*+)(?: ++(?P<time>-?[0-9]{{1,19}}))?"
)
TAG, FIELD = re.compile(_TAG), re.compile(_FIELD)
NUMBER = re.compile(r"-?[0-9]++[iu]|[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
BOOLEANS = frozenset({"t", "T", "true", "True", "TRUE", "f", "F", "false", "False", "FALSE"})
ESCAPE = re.compile(r'\\(?=[ ,="])')
FAILED_READING = re.compile(r"err(or)?|fail(ed)?|inf|ovf|invalid|timeout", re.IGNORECASE)


def match_point(line: str, columns: Columns) -> re.Match[str] | None:
    """Return the parts of the line if it is a point.

    A point may hold brackets, but unlike JSON it never ends in one. "temp=21.6 hum=41" has the
    shape of a point too, but what would be its measurement is itself a reading.
    """
    point = None if line[-1] in "}]" else POINT.fullmatch(line)
    if point is None or "=" not in (measurement := point["measurement"]):
        return point
    name, _, text = measurement.partition("=")
    if name.endswith("\\") or is_label_name(name):
        return point
    is_reading = (
        not text[:1].isalpha() or is_state_word(text) or parse_value(text, columns) is not None
    )
    return None if is_reading or FAILED_READING.fullmatch(text) else point


def parse_point(point: re.Match[str], columns: Columns, feed: FeedState | None) -> list[Reading]:
    """Return a reading for each numeric field, or a single reading of the chosen fields."""
    if point.end("tags") > MAX_NAME_LENGTH:
        raise BadRecord(f"the series {quoted(point[0])} is over {MAX_NAME_LENGTH} characters long")
    series = point["measurement"] + sort_tags(point["tags"])
    time = None if point["time"] is None else int(point["time"])
    fields, numbers = FIELD.findall(point["fields"]), {}
    if len(fields) > MAX_FIELDS:
        raise BadRecord(f"{quoted(series)} has over {MAX_FIELDS} fields")
    for name, text in fields:
        if NUMBER.fullmatch(text):
            numbers[name] = float(text.rstrip("iu"))
        elif text[0] != '"' and text not in BOOLEANS:
            numbers[name] = _parse_unusual_value(name, text, columns)
        elif (
            name in columns.signals and (value := parse_value(text.strip('"'), columns)) is not None
        ):
            numbers[name] = value
        elif feed and name != columns.key and not columns.signals:
            feed.name_field(name, "it is text" if text[0] == '"' else "it is true or false")
    prefix = series + " "
    if columns.key is not None:
        series = _key_of(point, fields, columns.key)
        prefix = series + "/"
        numbers.pop(columns.key, None)
    if not (columns.value or columns.channels):
        readings = [new_reading((prefix + n, v, time, 1.0, None, None)) for n, v in numbers.items()]
        may_be_infinite = not math.isfinite(sum(numbers.values()))
        return list(map(validate_reading, readings)) if may_be_infinite else readings
    stream = prefix + columns.value if columns.value and columns.key is None else series
    for name in columns.signals:
        if name not in numbers:
            raise NoNumber(stream, f"{quoted(series)} has no numeric field {quoted(name)}")
    chosen = tuple(numbers[name] for name in columns.signals)
    return [validate_reading(Reading(stream, chosen if columns.channels else chosen[0], time))]


def _parse_unusual_value(name: str, text: str, columns: Columns) -> float:
    """Parse a number with a unit, or a word for a missing value."""
    value = parse_value(text, columns)
    if value is None:
        raise BadRecord(f"in the field {quoted(name)}, {quoted(text)} is not a number")
    return value


def _key_of(point: re.Match[str], fields: list[tuple[str, str]], key: str) -> str:
    """Return the text of the tag or field that names the stream, without quotes or escapes."""
    tags = [tag[1:].partition("=")[::2] for tag in TAG.findall(point["tags"])]
    for name, text in (*tags, *fields):
        if key in (name, ESCAPE.sub("", name)):
            is_integer = (name, text) in fields and NUMBER.fullmatch(text)
            return text.rstrip("iu") if is_integer else ESCAPE.sub("", text.strip('"'))
    names = ", ".join(quoted(name) for name, _ in tags[:MAX_LISTED_FIELDS]) or "none"
    raise NoNumber(point["measurement"], f"no tag {quoted(key)} (the tags are {names})")


def sort_tags(tags: str) -> str:
    """Take the tags of a point, each with its leading comma."""
    return tags if tags.count(",") < 2 else _sort_several_tags(tags)


@functools.lru_cache(maxsize=1024)
def _sort_several_tags(tags: str) -> str:
    return "".join(sorted(TAG.findall(tags), key=lambda tag: tag.partition("=")))
