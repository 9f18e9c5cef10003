"""Parses a run of messages in one go, if they are single lines in the same common format.

The lines of one long message can stand in for the messages. The formats are a number, a topic and a
number, JSON with only the standard fields, and line protocol with only plain numbers.

Each parser gives what `parse_line` would, for as many of the first messages as it is sure of. It
reports nothing: the message at which it stops is left to `parse_line`.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain, repeat
from operator import attrgetter
from typing import Any, NamedTuple

from fpopstream.connectors.core.batch import DEFAULT_STREAM, Reading
from fpopstream.connectors.core.parsing.columns import Columns
from fpopstream.connectors.core.parsing.times import Time

from .field_names import MAX_NAME_LENGTH
from .json_value import StandardObject, decode_standard_object
from .line import PLAIN_NUMBER, PLAIN_TOPIC
from .line_protocol import sort_tags
from .name_cache import NameCache
from .number import new_reading

MAX_RUN_FIELDS = 32  # of a point; each count of fields has a pattern of its own

match_numbers = re.compile(rf"(?>{PLAIN_NUMBER}\n)*+".encode()).match
match_named_numbers = re.compile(rf"(?>{PLAIN_TOPIC} {PLAIN_NUMBER}\n)*+".encode()).match

# Line protocol without quotes, escapes or brackets, whose numbers are all finite.
_WORD = r"[\w/.:@%+-]++"
_SERIES = rf"[A-Za-z_][\w/.-]*+(?>,{_WORD}={_WORD})*+"
_FIELD = r"[A-Za-z_][\w/.-]*+=-?\d{1,99}+(?:[iu]|(?>\.\d*+)?+(?>[eE][-+]?\d\d?+)?+)"
_TIME = r" -?\d{1,19}+"


class Run(NamedTuple):
    """Observations in columns. A column that is None has its default in every row."""

    streams: list[str]
    values: list[float]
    times: Sequence[Time] | None = None
    weights: Sequence[float] | None = None
    seqs: Sequence[int | None] | None = None
    epochs: Sequence[str | int | None] | None = None
    rows_per_message: int = 1

    @property
    def message_count(self) -> int:
        return len(self.streams) // self.rows_per_message

    def head(self, count: int) -> "Run":
        """Return the whole messages among the first `count` rows."""
        if count >= len(self.streams):
            return self
        count -= count % self.rows_per_message
        columns: list[Any] = [column and column[:count] for column in self[:-1]]
        return Run(*columns)._replace(rows_per_message=self.rows_per_message)

    def readings(self) -> Iterator[Reading]:
        defaults = Reading._field_defaults.values()
        rest = [column or repeat(each) for column, each in zip(self[2:-1], defaults, strict=True)]
        return map(new_reading, zip(self.streams, self.values, *rest, strict=False))


NO_RUN = Run([], [])


class RunParser:
    def __init__(self, columns: Columns) -> None:
        self._has_named_columns = bool(columns.named)
        self._prefixes = NameCache(_stream_prefix)

    def parse(self, topics: list[str], bodies: list[bytes], room: int) -> Run:
        """Parse as many of the messages as are like the first, which may be none.

        `room` is the most rows to return, and is no less than the number of messages.
        """
        lines, text = _single_lines(bodies)
        if end := _end(match_numbers(text)):
            count = text.count(b"\n", 0, end)
            return Run(_streams_of(topics[:count]), list(map(float, lines[:count])))
        if end := _end(match_named_numbers(text)):
            words = text[:end].decode().split()
            return Run(words[::2], list(map(float, words[1::2])))
        if not lines or self._has_named_columns:
            return NO_RUN
        if lines[0].startswith(b"{"):
            return _parse_objects(topics, lines)
        return self._parse_points(lines, room)

    def _parse_points(self, lines: list[bytes], room: int) -> Run:
        """Parse the points that have as many fields as the first, and a time if it has one."""
        parts = lines[0].split(b" ", 3)
        field_count, has_time = parts[1].count(b"=") if parts[1:] else 0, len(parts) > 2
        if not 0 < field_count <= MAX_RUN_FIELDS:
            return NO_RUN
        text = b"\n".join(lines[: room // field_count]) + b"\n"
        words = text[: _end(_match_points(field_count, has_time)(text))].decode().split()
        step = 2 + has_time
        if not words or max(map(len, words[::step])) > MAX_NAME_LENGTH:
            return NO_RUN
        series = self._prefixes.names_of(words[::step])
        fields = ",".join(words[1::step]).replace("=", ",").split(",")
        names, numbers = fields[::2], ",".join(fields[1::2]).replace("i", "").replace("u", "")
        times = list(map(int, words[2::step])) if has_time else None
        run = Run(
            streams=list(map(str.__add__, _repeat_each(series, field_count), names)),
            values=list(map(float, numbers.split(","))),
            times=times and _repeat_each(times, field_count),
            rows_per_message=field_count,
        )
        return run.head(_count_before_repeated_field(names, field_count))


def _stream_prefix(series: str) -> str:
    measurement = series.partition(",")[0]
    return f"{measurement}{sort_tags(series[len(measurement) :])} "


def _single_lines(bodies: list[bytes]) -> tuple[list[bytes], bytes]:
    """Return the bodies before the first of several lines, and a text with a line for each."""
    text = b"\n".join(bodies) + b"\n"
    if text.count(b"\n") == len(bodies) and b"\r" not in text:
        return bodies, text
    lines = list(map(bytes.removesuffix, bodies, repeat(b"\n")))
    if b"\r" in text:
        lines = list(map(bytes.removesuffix, lines, repeat(b"\r")))
    text = b"\n".join(lines) + b"\n"
    if text.count(b"\n") > len(lines) or b"\r" in text:
        del lines[next(k for k, line in enumerate(lines) if b"\n" in line or b"\r" in line) :]
        text = b"\n".join(lines) + b"\n"
    return lines, text


def _end(match: re.Match[bytes] | None) -> int:
    return match.end() if match else 0


def _streams_of(topics: list[str]) -> list[str]:
    return topics if all(topics) else [topic or DEFAULT_STREAM for topic in topics]


def _parse_objects(topics: list[str], lines: list[bytes]) -> Run:
    items: list[StandardObject] = []
    with suppress(ValueError):
        items.extend(map(decode_standard_object, lines))  # which keeps those before an error
    streams = _streams_of(topics[: len(items)])
    if (own := _column(items, "stream", None)) is not None:
        streams = [
            topic if name is None else name for topic, name in zip(streams, own, strict=True)
        ]
    return Run(
        streams,
        values=[item.value for item in items],
        times=_column(items, "time", None),
        weights=_column(items, "weight", 1.0),
        seqs=_column(items, "seq", None),
        epochs=_column(items, "epoch", None),
    )


def _column(items: list[StandardObject], field: str, default: object) -> list[Any] | None:
    column = list(map(attrgetter(field), items))
    is_default = column[:1] == [default] and column.count(default) == len(column)
    return None if is_default else column


@lru_cache(2 * MAX_RUN_FIELDS)
def _match_points(field_count: int, has_time: bool) -> Callable[[bytes], re.Match[bytes] | None]:
    fields = rf"{_FIELD}(?>,{_FIELD}){{{field_count - 1}}}+" if field_count > 1 else _FIELD
    return re.compile(rf"(?>{_SERIES} {fields}{_TIME * has_time}\n)*+".encode()).match


def _repeat_each(items: list[Any], count: int) -> list[Any]:
    return items if count == 1 else list(chain.from_iterable(zip(*[items] * count, strict=True)))


def _count_before_repeated_field(names: list[str], field_count: int) -> int:
    """Return the rows before the first point that has a field twice, and so fewer readings."""
    if field_count == 1:
        return len(names)
    points = list(zip(*[iter(names)] * field_count, strict=True))
    repeats = (each for each in dict.fromkeys(points) if len(set(each)) < field_count)
    first = next(repeats, None)
    return len(names) if first is None else points.index(first) * field_count
