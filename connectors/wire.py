"""The line forms that sockets and files share: a number, a JSON array or a JSON object, each with
an optional topic in front."""

import json
import math
from typing import Any

import msgspec

from .batches import BadRecord, Columns, Reading, checked
from .text import parse_number, quoted


def parse_line(line: str, stream: str, columns: Columns) -> Reading:
    """Read a stripped line that is not empty. `stream` applies unless the line names its own."""
    if line[0] not in "{[":
        *topic, line = line.split(maxsplit=1)
        stream = topic[0] if topic else stream
    if line[0] == "{":
        return checked(_from_object(_decode(line), stream, columns))
    value = _number(_decode(line), "value") if line[0] == "[" else parse_number(line)
    return checked(Reading(stream, value))


def format_line(reading: Reading) -> bytes:
    """A JSON object with only the fields that say something. A gap is null."""
    defaults = Reading._field_defaults
    fields = {k: v for k, v in reading._asdict().items() if k not in defaults or v != defaults[k]}
    return msgspec.json.encode(fields)


def _decode(line: str) -> Any:
    try:
        try:
            return msgspec.json.decode(line)
        except msgspec.DecodeError:
            document = json.loads(line)  # Python's own senders write NaN, which is not JSON
            json.dumps(document, ensure_ascii=False).encode()  # refuses half a surrogate pair
            return document
    except (ValueError, RecursionError):
        raise BadRecord(f"{quoted(line)} is not valid JSON") from None


def _number(item: Any, name: str) -> float:
    if isinstance(item, list):
        if len(item) != 1:
            raise BadRecord(f"the model takes one {name} per observation, not {len(item)}")
        item = item[0]
    if item is None:
        return math.nan
    if type(item) not in (int, float):
        raise BadRecord(f"the {name} {quoted(str(item))} is not a JSON number")
    try:
        return float(item)
    except OverflowError:
        return math.inf


def _field(fields: dict[str, Any], name: str, kinds: tuple[type, ...], expected: str) -> Any:
    item = fields.get(name)
    if item is not None and type(item) not in kinds:
        raise BadRecord(f"the field {quoted(name)} must be {expected}")
    return item


def _from_object(fields: dict[str, Any], stream: str, columns: Columns) -> Reading:
    value = columns.value or "value"
    for name in (value, columns.time, columns.key, columns.weight):
        if name is not None and name not in fields:
            present = ", ".join(map(quoted, list(fields)[:10])) or "none"
            raise BadRecord(f"no field {quoted(name)} (the fields are {present})")
    key = _field(fields, columns.key or "stream", (str, int), "text or a whole number")
    return Reading(
        stream if key is None else str(key),
        _number(fields[value], "value"),
        _field(fields, columns.time or "time", (str, int, float), "text or a number"),
        _number(fields.get(columns.weight or "weight", 1.0), "weight"),
        _field(fields, "seq", (int,), "a whole number"),
        _field(fields, "epoch", (str, int), "text or a whole number"),
    )
