"""A line of JSON: an object with named fields, or an array.

An array of numbers is one observation with a channel for each. An array of objects, or of pairs of
a time and a value, is several observations.
"""

import json
import re
from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, Any

import msgspec

from fpopstream._internal import MAX_CHANNELS
from fpopstream.connectors.core.batch import MAX_WEIGHT, MIN_WEIGHT, Reading, validate_reading
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.text import quoted

from .feed_state import FeedState
from .field_names import is_label_name
from .fields import (
    MAX_LABEL_LENGTH,
    Fields,
    is_timed_value,
    read_chosen_fields,
    read_each_field,
    to_value,
)
from .number import new_reading
from .timestamps import is_timestamp

MAX_DEPTH = 32  # levels of nesting

STRING_OR_BRACKET = re.compile(r'"(?>[^"\\]++|\\.)*+"?|([\[\]{}])')
Label = Annotated[str, msgspec.Meta(max_length=MAX_LABEL_LENGTH)]
Int64 = Annotated[int, msgspec.Meta(ge=-(1 << 63), le=(1 << 63) - 1)]


class StandardObject(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    """An object with one channel and only the standard fields, which msgspec decodes fastest."""

    value: float
    stream: str | None = None
    time: Label | Int64 | float | None = None
    weight: Annotated[float, msgspec.Meta(ge=MIN_WEIGHT, le=MAX_WEIGHT)] = 1.0
    seq: Int64 | None = None
    epoch: Label | Int64 | None = None


decode_standard_object = msgspec.json.Decoder(StandardObject).decode
Channels = Annotated[tuple[float, ...], msgspec.Meta(min_length=1, max_length=MAX_CHANNELS)]
_decode_channels = msgspec.json.Decoder(Channels).decode


def parse_plain_array(line: str, stream: str) -> Reading | None:
    """Return the reading if the line is an array of finite numbers, which is the usual array."""
    try:
        values = _decode_channels(line)
    except ValueError:
        return None
    return new_reading((stream, values if len(values) > 1 else values[0], None, 1.0, None, None))


def parse_array(
    line: str, stream: str, columns: Columns, feed: FeedState | None
) -> Sequence[Reading]:
    items = _decode(line)
    if items and all(type(item) is dict for item in items):
        return _read_objects(items, stream, columns, feed)
    if is_timed_value(items):
        items = [items]
    if items and all(type(item) is list and len(item) > 1 for item in items):
        return [_read_timed_row(row, stream, columns) for row in items]
    return (validate_reading(Reading(stream, to_value(items, stream, columns))),)


def parse_object(
    line: str, stream: str, columns: Columns, feed: FeedState | None
) -> Sequence[Reading]:
    """Parse an object. It belongs to `stream` unless it names its own."""
    if not (columns.value or columns.channels or columns.time or columns.key or columns.weight):
        try:
            item = decode_standard_object(line)
        except ValueError:
            pass  # the general path below reads it, or says what is wrong
        else:
            stream = stream if item.stream is None else item.stream
            fields = stream, item.value, item.time, item.weight, item.seq, item.epoch
            return (new_reading(fields),)
    return _read_object(_decode(line), stream, columns, feed)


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


def _read_object(
    fields: Fields, stream: str, columns: Columns, feed: FeedState | None
) -> Sequence[Reading]:
    if columns.value or columns.channels or type(fields.get("value", {})) is not dict:
        return (read_chosen_fields(fields, stream, columns, feed),)
    return read_each_field(fields, stream, columns, feed)


def _read_objects(
    objects: list[Fields], stream: str, columns: Columns, feed: FeedState | None
) -> list[Reading]:
    """Read a batch of objects, unless that would chain several series into one stream."""
    readings: list[Reading] = []
    firsts: dict[str, tuple[Fields, Reading]] = {}  # by stream
    for fields in objects:
        for reading in _read_object(fields, stream, columns, feed):
            first_fields, first = firsts.setdefault(reading.stream, (fields, reading))
            if first_fields is not fields and columns.key is None:
                _refuse_other_series(first_fields, fields, first.time == reading.time)
            readings.append(reading)
    return readings


def _refuse_other_series(first: Fields, other: Fields, same_time: bool) -> None:
    for name, item in other.items():
        is_label = is_label_name(name) and (same_time or name != "id")
        is_word = same_time and type(item) is str and item[:1].isalpha()
        if (is_label or is_word) and first.get(name, item) != item:
            raise BadRecord(
                f"the array holds several series; name them with --key-column {quoted(name)}"
            )


def _read_timed_row(row: list[Any], stream: str, columns: Columns) -> Reading:
    if not is_timestamp(row[0]):
        raise BadRecord(f"the row {quoted(str(row))} does not start with a time")
    return validate_reading(Reading(stream, to_value(row[1:], stream, columns), row[0]))
