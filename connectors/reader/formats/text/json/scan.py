"""Splits JSON records in C, if all are objects that are written just as the first one is.

A program writes each record with the same fields, in the same order and with the same spaces. So
the first record gives the text that stands between the values of all of them.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

from fpopstream._internal import MIN_PACKED, Floats, Texts, split_json
from fpopstream.connectors.reader.bytes.json_items import MAX_DEPTH
from fpopstream.connectors.reader.bytes.lines import Lines
from fpopstream.connectors.reader.cells.numbers import parse_column

from .records import parse_all, parse_json

# The groups are the name, and a string's text or any other value but a list or an object.
FIELD = re.compile(r'"([^"\\]*+)"\s*+:\s*+(?:"([^"\\]*+)"|(-?\d[\d.eE+-]*+|null|true|false))')
MAX_NUMBER_LENGTH = 30  # A longer one may be too large for a JSON parser.
SURROGATE_START = b"\xed"  # in UTF-8; half a pair is valid in no JSON text


class Field(NamedTuple):
    """One field of each record. Unless it `is_text`, it is as written, or empty for null."""

    cells: Texts
    is_text: bool

    def numbers(self) -> Floats | None:
        """Return None unless each value is a finite number or null."""
        if self.is_text:
            return None
        values, errors = parse_column(self.cells, "point")
        return None if errors else values

    def items(self) -> list[Any]:
        """Return the values as a JSON parser gives them."""
        if self.is_text:
            return self.cells.tolist()
        texts = [text or "null" for text in self.cells]
        return parse_all(texts) or list(map(parse_json, texts))


def scan_objects(records: Sequence[str]) -> dict[str, Field] | None:
    """Return the fields by path, or None if the records are few or are not all alike."""
    if len(records) < MIN_PACKED or not (matches := _match_fields(first := records[0])):
        return None
    lines = Lines.of(records)
    if len(lines) != len(records) or SURROGATE_START in lines.data:
        return None
    spans = (match.span(2 if match[3] is None else 3) for match in matches.values())
    bounds = [0, *chain.from_iterable(spans), len(first)]
    pieces = [first[start:end] for start, end in zip(bounds[::2], bounds[1::2], strict=True)]
    if not (columns := split_json(lines.data, len(lines), pieces)):
        return None
    are_text = (match[3] is None for match in matches.values())
    fields = dict(zip(matches, map(Field, columns, are_text), strict=True))
    lengths = (field.cells.lengths().max() for field in fields.values() if not field.is_text)
    return fields if max(lengths, default=0) <= MAX_NUMBER_LENGTH else None


def _match_fields(record: str) -> dict[str, re.Match[str]]:
    """Return the match of each field, by its dotted path. There is none if one is not plain."""
    (item,) = parse_all([record]) or [None]
    if type(item) is not dict or record.count("{") > MAX_DEPTH:
        return {}
    paths, matches = list(_find_paths(item)), list(FIELD.finditer(record))
    if [match[1] for match in matches] != [path[-1] for path in paths]:
        return {}
    named = dict(zip(map(".".join, paths), matches, strict=True))
    return named if len(named) == len(paths) else {}


def _find_paths(item: dict[str, Any]) -> Iterator[tuple[str, ...]]:
    for name, value in item.items():
        if type(value) is dict and value:
            yield from ((name, *path) for path in _find_paths(value))
        else:
            yield (name,)
