"""InfluxDB line protocol: `measurement,tag=a field=1.5,other=2i 1740823200000000000`.

A stream's name is the series, with its tags sorted, a space and the field. Escapes stay as they
were written, so that two series never share a name.
"""

import functools
import re

from fpopstream.connectors.core.batch import Reading, validate_reading
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import quoted

# Every repeat is possessive, so that the time to refuse a line is linear in its length.
_WORD = r"(?:[^\\ ,=]++|\\.)++"
_TAG = rf",{_WORD}={_WORD}"
_FIELD = rf'({_WORD})=("(?:[^\\"]++|\\.)*+"|[^ ,"]++)'
POINT = re.compile(
    rf"(?!#)(?P<measurement>(?:[^\\ ,]++|\\.)++)(?P<tags>(?:{_TAG})*+)"
    rf" ++(?P<fields>{_FIELD}(?:,{_FIELD})*+)(?: ++(?P<time>-?[0-9]{{1,19}}))?"
)
TAG, FIELD = re.compile(_TAG), re.compile(_FIELD)
NUMBER = re.compile(r"-?[0-9]++[iu]|[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
BOOLEANS = frozenset({"t", "T", "true", "True", "TRUE", "f", "F", "false", "False", "FALSE"})
# The name of each field's stream repeats the series, so memory grows with the product of these.
MAX_SERIES_LENGTH, MAX_FIELDS = 4096, 2048


def parse_point(line: str, columns: Columns) -> list[Reading]:
    """Return a reading for each numeric field, or a single reading of the chosen fields."""
    point = POINT.fullmatch(line)
    if point is None:
        raise BadRecord(f"{quoted(line)} is not a number, JSON or line protocol")
    if point.end("tags") > MAX_SERIES_LENGTH:
        raise BadRecord(f"the series {quoted(line)} is over {MAX_SERIES_LENGTH} characters long")
    series = point["measurement"] + _sort_tags(point["tags"])
    time = None if point["time"] is None else int(point["time"])
    fields, numbers = FIELD.findall(point["fields"]), {}
    if len(fields) > MAX_FIELDS:
        raise BadRecord(f"{quoted(series)} has over {MAX_FIELDS} fields")
    for name, text in fields:
        if NUMBER.fullmatch(text):
            numbers[name] = float(text.rstrip("iu"))
        elif text[0] != '"' and text not in BOOLEANS:
            raise BadRecord(f"in the field {quoted(name)}, {quoted(text)} is not a number")
    for name in columns.channels or filter(None, [columns.value]):
        if name not in numbers:
            raise BadRecord(f"{quoted(series)} has no numeric field {quoted(name)}")
    if columns.channels:
        return [
            validate_reading(Reading(series, tuple(numbers[n] for n in columns.channels), time))
        ]
    names = [columns.value] if columns.value else numbers
    return [validate_reading(Reading(f"{series} {name}", numbers[name], time)) for name in names]


@functools.lru_cache(maxsize=1024)
def _sort_tags(tags: str) -> str:
    return "".join(sorted(TAG.findall(tags), key=lambda tag: tag.partition("=")))
