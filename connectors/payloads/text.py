"""The line forms that sockets and files share: a number, a JSON array or a JSON object, each with
an optional topic in front, and InfluxDB line protocol."""

import json
import math
import re
from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, Any

import msgspec

from fpopstream._internal import MAX_CHANNELS
from fpopstream.connectors.core.batch import MAX_WEIGHT, MIN_WEIGHT, Reading, validate_reading
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import is_number, parse_number, quoted

from .line_protocol import POINT, parse_point

DEEPEST = 32  # levels of JSON
LONGEST_LABEL = 128  # characters in a time or an epoch, which outlive their line

STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[\]{}])')
Label = Annotated[str, msgspec.Meta(max_length=LONGEST_LABEL)]


class Usual(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """The commonest object, read in one compiled step. Any other takes the long way."""

    value: float
    stream: str | None = None
    time: Label | int | float | None = None
    weight: Annotated[float, msgspec.Meta(ge=MIN_WEIGHT, le=MAX_WEIGHT)] = 1.0
    seq: int | None = None
    epoch: Label | int | None = None


decode_usual = msgspec.json.Decoder(Usual).decode


def parse_line(line: str, stream: str, columns: Columns) -> Sequence[Reading]:
    """Read a stripped line that is not empty. `stream` applies unless the line names its own."""
    if line[0] == "#" and _is_comment(line):
        return ()
    if "=" in line and _is_point(line):
        return parse_point(line, columns)
    return (_parse_one(line, stream, columns),)


def _parse_one(line: str, stream: str, columns: Columns) -> Reading:
    if line[0] not in "{[":
        words = line.split(None, 1)
        if len(words) == 2:
            stream, line = words
    if line[0] == "{":
        return _parse_object(line, stream, columns)
    if line[0] == "[":
        return validate_reading(Reading(stream, _value(_decode(line))))
    value = parse_number(line)
    return validate_reading(Reading(stream, value)) if math.isinf(value) else Reading(stream, value)


def format_line(reading: Reading) -> bytes:
    """A JSON object with only the fields that say something. A gap is null."""
    defaults = Reading._field_defaults
    fields = {k: v for k, v in reading._asdict().items() if k not in defaults or v != defaults[k]}
    return msgspec.json.encode(fields)


def _is_comment(line: str) -> bool:
    """As in line protocol; but a topic may start with #, and #DIV/0! is a bad value."""
    first, *rest = line.split(None, 1)
    return first == "#" or (bool(rest) and rest[0][0] not in "{[" and not is_number(rest[0]))


def _is_point(line: str) -> bool:
    """Or meant as one. A point may hold brackets, but it never ends in one, as JSON does."""
    rest = line.split(None, 1)[-1]
    if line[0] not in "{[" and rest[0] not in "{[" and "=" in rest:
        return True
    return line[-1] not in "}]" and POINT.fullmatch(line) is not None


def _parse_object(line: str, stream: str, columns: Columns) -> Reading:
    if not (columns.value or columns.channels or columns.time or columns.key or columns.weight):
        try:
            usual = decode_usual(line)
        except ValueError:
            pass
        else:
            stream = stream if usual.stream is None else usual.stream
            return Reading(stream, usual.value, usual.time, usual.weight, usual.seq, usual.epoch)
    return validate_reading(_from_object(_decode(line), stream, columns))


def _decode(line: str) -> Any:
    if line.count("[") + line.count("{") > DEEPEST:
        brackets = (match[1] for match in STRING_OR_BRACKET.finditer(line) if match[1])
        if any(depth > DEEPEST for depth in accumulate(1 if b in "[{" else -1 for b in brackets)):
            raise BadRecord(f"{quoted(line)} is nested more than {DEEPEST} deep")
    try:
        try:
            return msgspec.json.decode(line)
        except msgspec.DecodeError:
            document = json.loads(line)  # Python's own senders write NaN, which is not JSON
            json.dumps(document, ensure_ascii=False).encode()  # refuses half a surrogate pair
            return document
    except ValueError:
        raise BadRecord(f"{quoted(line)} is not valid JSON") from None


def _value(item: Any) -> float | tuple[float, ...]:
    if not isinstance(item, list) or len(item) == 1:
        return _number(item, "value")
    if not 0 < len(item) <= MAX_CHANNELS:
        raise BadRecord(f"an observation has 1 to {MAX_CHANNELS} channels, not {len(item)}")
    return tuple(_number(channel, "value") for channel in item)


def _number(item: Any, name: str) -> float:
    if isinstance(item, list) and len(item) == 1:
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


def _label(fields: dict[str, Any], name: str, kinds: tuple[type, ...], expected: str) -> Any:
    item = _field(fields, name, kinds, expected)
    if isinstance(item, str) and len(item) > LONGEST_LABEL:
        raise BadRecord(f"the field {quoted(name)} is over {LONGEST_LABEL} characters long")
    return item


def _from_object(fields: dict[str, Any], stream: str, columns: Columns) -> Reading:
    chosen = columns.channels or (columns.value or "value",)
    for name in (*chosen, columns.time, columns.key, columns.weight):
        if name is not None and name not in fields:
            present = ", ".join(map(quoted, list(fields)[:10])) or "none"
            raise BadRecord(f"no field {quoted(name)} (the fields are {present})")
    key = _field(fields, columns.key or "stream", (str, int), "text or a whole number")
    return Reading(
        stream if key is None else str(key),
        _value([fields[name] for name in chosen] if columns.channels else fields[chosen[0]]),
        _label(fields, columns.time or "time", (str, int, float), "text or a number"),
        _number(fields.get(columns.weight or "weight", 1.0), "weight"),
        _field(fields, "seq", (int,), "a whole number"),
        _label(fields, "epoch", (str, int), "text or a whole number"),
    )
