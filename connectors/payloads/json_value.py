"""A line of JSON: an array with a number for each channel, or an object with named fields."""

import json
import math
import re
from itertools import accumulate
from typing import Annotated, Any

import msgspec

from fpopstream._internal import MAX_CHANNELS
from fpopstream.connectors.core.batch import MAX_WEIGHT, MIN_WEIGHT, Reading, validate_reading
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.text import quoted

MAX_DEPTH = 32  # levels of nesting
MAX_LABEL_LENGTH = 128  # characters in a time or an epoch, which stay in memory after their line

STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[\]{}])')
Label = Annotated[str, msgspec.Meta(max_length=MAX_LABEL_LENGTH)]


class _StandardObject(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """An object with one channel and only the standard fields, which msgspec decodes fastest."""

    value: float
    stream: str | None = None
    time: Label | int | float | None = None
    weight: Annotated[float, msgspec.Meta(ge=MIN_WEIGHT, le=MAX_WEIGHT)] = 1.0
    seq: int | None = None
    epoch: Label | int | None = None


_decode_standard_object = msgspec.json.Decoder(_StandardObject).decode


def parse_array(line: str, stream: str) -> Reading:
    return validate_reading(Reading(stream, _to_value(_decode(line))))


def parse_object(line: str, stream: str, columns: Columns) -> Reading:
    """Parse an object. It belongs to `stream` unless it names its own."""
    if not (columns.value or columns.channels or columns.time or columns.key or columns.weight):
        try:
            item = _decode_standard_object(line)
        except ValueError:
            pass  # the general path below reads it, or says what is wrong
        else:
            stream = stream if item.stream is None else item.stream
            return Reading(stream, item.value, item.time, item.weight, item.seq, item.epoch)
    return validate_reading(_to_reading(_decode(line), stream, columns))


def format_object(reading: Reading) -> bytes:
    """Write a reading as an object, without the fields that have their default. A gap is null."""
    defaults = Reading._field_defaults
    fields = {
        name: value
        for name, value in reading._asdict().items()
        if name not in defaults or value != defaults[name]
    }
    return msgspec.json.encode(fields)


def _decode(line: str) -> Any:
    if line.count("[") + line.count("{") > MAX_DEPTH:
        brackets = (match[1] for match in STRING_OR_BRACKET.finditer(line) if match[1])
        depths = accumulate(1 if bracket in "[{" else -1 for bracket in brackets)
        if any(depth > MAX_DEPTH for depth in depths):
            raise BadRecord(f"{quoted(line)} is nested more than {MAX_DEPTH} deep")
    try:
        try:
            return msgspec.json.decode(line)
        except msgspec.DecodeError:
            document = json.loads(line)  # senders that use Python's json write NaN, which it reads
            json.dumps(document, ensure_ascii=False).encode()  # raises on half a surrogate pair
            return document
    except ValueError:
        raise BadRecord(f"{quoted(line)} is not valid JSON") from None


def _to_reading(fields: dict[str, Any], stream: str, columns: Columns) -> Reading:
    chosen = columns.channels or (columns.value or "value",)
    for name in (*chosen, columns.time, columns.key, columns.weight):
        if name is not None and name not in fields:
            present = ", ".join(map(quoted, list(fields)[:10])) or "none"
            raise BadRecord(f"no field {quoted(name)} (the fields are {present})")
    key = _get_field(fields, columns.key or "stream", (str, int), "text or a whole number")
    return Reading(
        stream if key is None else str(key),
        _to_value([fields[name] for name in chosen] if columns.channels else fields[chosen[0]]),
        _get_label(fields, columns.time or "time", (str, int, float), "text or a number"),
        _to_number(fields.get(columns.weight or "weight", 1.0), "weight"),
        _get_field(fields, "seq", (int,), "a whole number"),
        _get_label(fields, "epoch", (str, int), "text or a whole number"),
    )


def _to_value(item: Any) -> float | tuple[float, ...]:
    if not isinstance(item, list) or len(item) == 1:
        return _to_number(item, "value")
    if not 0 < len(item) <= MAX_CHANNELS:
        raise BadRecord(f"an observation has 1 to {MAX_CHANNELS} channels, not {len(item)}")
    return tuple(_to_number(channel, "value") for channel in item)


def _to_number(item: Any, name: str) -> float:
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


def _get_field(fields: dict[str, Any], name: str, types: tuple[type, ...], expected: str) -> Any:
    """Return an optional field, which must have one of `types`."""
    item = fields.get(name)
    if item is not None and type(item) not in types:
        raise BadRecord(f"the field {quoted(name)} must be {expected}")
    return item


def _get_label(fields: dict[str, Any], name: str, types: tuple[type, ...], expected: str) -> Any:
    """Return an optional field whose text is limited in length."""
    item = _get_field(fields, name, types, expected)
    if isinstance(item, str) and len(item) > MAX_LABEL_LENGTH:
        raise BadRecord(f"the field {quoted(name)} is over {MAX_LABEL_LENGTH} characters long")
    return item
