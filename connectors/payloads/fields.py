"""Turns named fields into readings. JSON objects and `name=value` lines both hold such fields.

If the message has a field that holds its value, or the user chose some, it gives one reading.
Otherwise each numeric field is a stream, named `topic/field`.
"""

import math
from typing import Any

from fpopstream._internal import MAX_CHANNELS
from fpopstream.connectors.core.batch import (
    DEFAULT_STREAM,
    MAX_SEQ,
    MIN_SEQ,
    Reading,
    validate_reading,
)
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.times import Time
from fpopstream.connectors.core.text import quoted

from .feed_state import FeedState, NoNumber
from .field_names import (
    ABSENT,
    check_name_length,
    flatten,
    is_label_name,
    is_state_word,
    look_up,
    time_rank,
)
from .number import TENTATIVE_GAP, Quantity, new_reading, parse_value
from .timestamps import is_timestamp, to_time

MAX_LABEL_LENGTH = 128  # characters in a time or an epoch, which stay in memory after their line
MAX_LISTED_FIELDS = 10
NO_COLUMN = "none"  # the value of --time-column or --key-column that says not to look for one

Fields = dict[str, Any]


def read_chosen_fields(
    fields: Fields, stream: str, columns: Columns, feed: FeedState | None
) -> Reading:
    """Return the one reading in the fields that the user chose, or else in the field "value"."""
    stream = _name_stream(fields, stream, columns, feed)
    if columns.channels:
        item: Any = [_require(fields, name, stream) for name in columns.channels]
    else:
        item = _require(fields, columns.value or "value", stream)
    if columns.time is None and "time" not in fields and "value" not in fields:
        time = _find_time(flatten(fields), columns)[0]
    else:
        time = _given_time(fields, stream, columns)
    if type(item) is list and not columns.channels and is_timed_value(item):
        time, item = item
    value = item if type(item) is float else to_value(item, stream, columns)
    weight, seq, epoch = 1.0, fields.get("seq"), fields.get("epoch")
    if columns.weight or "weight" in fields:
        weight = _weight(fields, stream, columns, fields.get("weight"))
    if seq is not None or epoch is not None:
        _checked(seq, "seq", (int,), "a whole number")
        _checked_label(epoch, "epoch", (str, int), "text or a whole number")
        if seq is not None and not MIN_SEQ <= seq <= MAX_SEQ:
            raise BadRecord('the field "seq" does not fit in 64 bits')
    if feed and feed.uses_labels and columns.key is None:
        _check_labels(fields, stream, feed)
    return validate_reading(new_reading((stream, value, time, weight, seq, epoch)))


def read_each_field(
    fields: Fields, stream: str, columns: Columns, feed: FeedState | None
) -> list[Reading]:
    """Return a reading for each numeric field."""
    stream = _name_stream(fields, stream, columns, feed)
    check_name_length(stream)
    leaves = flatten(fields)
    time, time_fields = _find_time(leaves, columns)
    if columns.time is not None:
        time = _given_time(fields, stream, columns)
    weight = _weight(fields, stream, columns, 1.0)
    used = {columns.key or "stream", columns.time, columns.weight, *time_fields}
    used.update(feed.label_fields if feed else ())
    prefix = "" if stream == DEFAULT_STREAM else stream + "/"
    readings, others = [], []
    for name, item in leaves.items():
        if name not in used:
            value = None if name == "seq" else _field_value(item, columns)
            if value is None:
                others.append(name)
            else:
                reading = new_reading((prefix + name, value, time, weight, None, None))
                readings.append(validate_reading(reading))
    if not readings and not (feed and any(prefix + name in feed.numeric for name in others)):
        raise NoNumber(stream, f"no field holds a number (the fields are {_list_names(leaves)})")
    if feed:
        for name in others:
            if name == "seq":
                feed.name_field(name, "it counts the messages")
            else:
                feed.leave_out(prefix + name, name, leaves[name])
        if feed.uses_labels and columns.key is None:
            _check_labels(fields, stream, feed)
    return readings


def to_value(item: Any, stream: str, columns: Columns) -> float | tuple[float, ...]:
    """Return a JSON value as a number, or as a tuple if it is a list of several."""
    if not isinstance(item, list) or len(item) == 1:
        return _to_number(item, "value", stream, columns)
    if not 0 < len(item) <= MAX_CHANNELS:
        raise BadRecord(f"an observation has 1 to {MAX_CHANNELS} channels, not {len(item)}")
    return tuple(_to_number(channel, "value", stream, columns) for channel in item)


def is_timed_value(item: Any) -> bool:
    """Return whether the item is a list of a time and a value. Two plain numbers are channels."""
    return (
        type(item) is list and len(item) == 2 and str in map(type, item) and is_timestamp(item[0])
    )


def _to_number(item: Any, role: str, stream: str, columns: Columns) -> float:
    if isinstance(item, list) and len(item) == 1:
        item = item[0]
    if isinstance(item, float):
        return item
    if item is None:
        return math.nan
    if type(item) is int:
        return _to_float(item)
    if type(item) is str and (value := parse_value(item.strip(), columns)) is not None:
        return value
    raise NoNumber(stream, f"the {role} {quoted(str(item))} is not a number")


def _field_value(item: Any, columns: Columns) -> float | None:
    """Return the number in a field that nobody said is numeric, or None if it holds none."""
    if type(item) is int:
        return _to_float(item)
    if type(item) is str:
        item = parse_value(item.strip(), columns)
        if item is None or math.isinf(item):  # a checksum may read 12e999
            return None
    if isinstance(item, float):
        return TENTATIVE_GAP if math.isnan(item) else item
    return TENTATIVE_GAP if item is None else None


def _to_float(integer: int) -> float:
    try:
        return float(integer)
    except OverflowError:
        return math.inf


def _name_stream(fields: Fields, stream: str, columns: Columns, feed: FeedState | None) -> str:
    """Return the stream that the fields name, or else the given one with any labels added."""
    key = _require(fields, columns.key, stream) if columns.key else fields.get("stream")
    if key is not None:
        return str(_checked(key, columns.key or "stream", (str, int), "text or a whole number"))
    if feed and feed.label_fields:
        labels = (look_up(fields, name) for name in feed.label_fields)
        return add_labels(stream, [str(label) for label in labels if label not in (ABSENT, None)])
    return stream


def add_labels(stream: str, labels: list[str]) -> str:
    return "/".join(labels if stream == DEFAULT_STREAM else [stream, *labels]) or stream


def _check_labels(fields: Fields, stream: str, feed: FeedState) -> None:
    """An "id" or a "name" may as well belong to the message, so it raises no warning."""
    for name, item in fields.items():
        is_label = type(item) is str and name not in ("id", "name") and is_label_name(name)
        if is_label and not is_state_word(item):
            feed.check_label(stream, name, item)


def _find_time(leaves: Fields, columns: Columns) -> tuple[Time, list[str]]:
    """Return the likeliest time, and the names of all the fields that hold one."""
    ranks = {}
    for name, item in leaves.items():
        rank = time_rank(name)
        if rank is None or name in columns.signals:
            continue
        if is_timestamp(item) or (rank == 0 and _may_be_time(item, columns)):
            ranks[name] = rank
    best = min(ranks, key=ranks.__getitem__, default=None)
    if best is None or ranks[best] > 1:
        return None, list(ranks)
    time = leaves[best]
    return to_time(time) if isinstance(time, str) else time, list(ranks)


def _may_be_time(item: Any, columns: Columns) -> bool:
    """A number with a unit, as in time=12 ms, is a duration that was measured."""
    if type(item) is str:
        return len(item) <= MAX_LABEL_LENGTH and type(parse_value(item, columns)) is not Quantity
    return type(item) is float or (type(item) is int and abs(item) < 1e30)


def _given_time(fields: Fields, stream: str, columns: Columns) -> Time:
    if columns.time == NO_COLUMN and NO_COLUMN not in fields:
        return None
    item = _require(fields, columns.time, stream) if columns.time else fields.get("time")
    time: Time = _checked_label(item, columns.time or "time", (str, int, float), "text or a number")
    return time


def _weight(fields: Fields, stream: str, columns: Columns, default: Any) -> float:
    item = _require(fields, columns.weight, stream) if columns.weight else default
    return _to_number(item, "weight", stream, columns)


def _require(fields: Fields, name: str, stream: str) -> Any:
    item = fields[name] if name in fields else look_up(fields, name)
    if item is ABSENT:
        names = _list_names(flatten(fields))
        raise NoNumber(stream, f"no field {quoted(name)} (the fields are {names})")
    return item


def _list_names(fields: Fields) -> str:
    return ", ".join(map(quoted, list(fields)[:MAX_LISTED_FIELDS])) or "none"


def _checked(item: Any, name: str, types: tuple[type, ...], expected: str) -> Any:
    """Return an optional field's item, which must have one of `types`."""
    if item is not None and type(item) not in types:
        raise BadRecord(f"the field {quoted(name)} must be {expected}")
    return item


def _checked_label(item: Any, name: str, types: tuple[type, ...], expected: str) -> Any:
    """Return an optional field's item, whose text is limited in length."""
    if isinstance(item, str | int) and len(str(item)) > MAX_LABEL_LENGTH:
        raise BadRecord(f"the field {quoted(name)} is over {MAX_LABEL_LENGTH} characters long")
    return _checked(item, name, types, expected)
