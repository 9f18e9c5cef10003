"""Turns JSON objects into the columns of a table, and JSON values into cells."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from types import NoneType
from typing import Any

import msgspec
import numpy as np

from fpopstream._internal import Floats
from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.payloads.field_names import (
    ABSENT,
    check_name_length,
    look_up,
    plain_words,
)
from fpopstream.connectors.payloads.number import INFINITIES
from fpopstream.connectors.reader.bytes.json_items import MAX_DEPTH
from fpopstream.connectors.reader.cells.block import Cells, Integers, TableBlock
from fpopstream.connectors.reader.state.context import MAX_COLUMNS, ReadContext
from fpopstream.connectors.reader.state.layout import Layout

NamedColumns = dict[str, list[Any]]  # JSON values, with None where a row lacks the field

# Objects that share few fields make a table that is nearly all gaps. This many cells are allowed
# beyond ten for each field that is present.
MAX_EMPTY_CELLS = 5_000_000
MAX_EXACT_INTEGER = 10**30  # a larger one is no time or key, and may overflow a float
MAX_SHOWN_LENGTH = 100  # of the text of a list that stands where a number should
NAMING_WORDS = ("name", "device", "key", "label", "id", "sensor", "cpu", "iface", "n")
NO_FIELDS: dict[str, Any] = {}


def flatten_objects(objects: Sequence[dict[str, Any]]) -> NamedColumns:
    """Return a column for each field. A nested field is named by its dotted path."""
    columns: NamedColumns = {}
    _add_columns(objects, "", columns, depth=1)
    return columns


def add_chosen_paths(columns: NamedColumns, objects: Sequence[Any], paths: Iterable[str]) -> None:
    """Add the columns that only the user's choice reaches, such as an element of a list."""
    for path in paths:
        if path not in columns and "." in path:
            found = [look_up(item, path) for item in objects]
            if found.count(ABSENT) < len(found):
                columns[path] = [None if value is ABSENT else value for value in found]


def resolve_paths(context: ReadContext, names: list[str], path: str = "") -> ReadContext:
    """Return the context with the user's choices of columns spelled as `names` spells them.

    A choice may leave out the start of a nested name, or start with the `path` of the table.
    """

    def resolve(choice: str) -> str:
        folded = choice.casefold()
        if folded in map(str.casefold, names):
            return choice
        matches = [name for name in names if f".{path}.{name}".casefold().endswith("." + folded)]
        return matches[0] if len(matches) == 1 else choice

    given = context.columns
    value, time, key, weight = (
        name and resolve(name) for name in (given.value, given.time, given.key, given.weight)
    )
    channels = tuple(map(resolve, given.channels))
    chosen = replace(given, value=value, time=time, key=key, weight=weight, channels=channels)
    return replace(context, columns=chosen)


def sample_rows(columns: Iterable[list[Any]], count: int) -> list[tuple[str, ...]]:
    """Return the first rows as text, which is what roles are inferred from."""
    texts = ([str(to_cell(value)) for value in column[:count]] for column in columns)
    return list(zip(*texts, strict=True))


def to_block(
    columns: Sequence[list[Any]],
    record_numbers: Integers,
    row_errors: dict[int, str],
    layout: Layout,
) -> TableBlock:
    """Return the columns as a block. A signal that holds only numbers becomes an array at once."""

    def cells(index: int) -> Cells:
        values = columns[index]
        types = set(map(type, values))
        if (
            index in layout.roles.values
            and (numbers := _to_floats(values, types, layout)) is not None
        ):
            return numbers
        if types == {int} and index in layout.roles.time:
            if (integers := np.array(values)).dtype == np.int64:
                return integers
        elif types == {str} and (text := "".join(values)).isascii() and "Inf" not in text:
            return values
        return list(map(to_cell, values))

    return TableBlock(cells, record_numbers, row_errors, int(record_numbers[-1]))


def to_cell(value: Any) -> Any:
    if isinstance(value, str):
        return "" if value in INFINITIES else encodable(value)
    if type(value) is int and abs(value) > MAX_EXACT_INTEGER:
        return float(value) if value.bit_length() < 1024 else math.inf
    if type(value) is int or isinstance(value, float):
        return value
    if value is None:
        return ""
    try:
        return msgspec.json.encode(value)[:MAX_SHOWN_LENGTH].decode(errors="replace")
    except (ValueError, RecursionError):
        return "[…]"


def encodable(text: str) -> str:
    """Replace any half of a surrogate pair, which JSON can spell but no output can hold."""
    return text.encode(errors="replace").decode()


def check_field_count(count: int) -> None:
    if count > MAX_COLUMNS:
        raise BadRecord(f"it has {count:,} fields, and the limit is {MAX_COLUMNS:,}")


def check_density(column_count: int, row_count: int, filled_count: int) -> None:
    if column_count * row_count > MAX_EMPTY_CELLS + 10 * filled_count:
        raise BadRecord(f"its objects have {column_count:,} fields among them, and share too few")


def _to_floats(values: list[Any], types: set[type], layout: Layout) -> Floats | None:
    """Return the column's numbers, quoted or not, or None if some cell needs a closer look."""
    if types == {str} and layout.decimal != "comma":
        text = "".join(values)
        if "_" in text:  # numpy accepts 1_000, which no data format does
            return None
        if "Inf" in text:
            values = [None if value in INFINITIES else value for value in values]
    elif not types <= {int, float, NoneType}:
        return None
    try:
        return np.array(values, np.float64)
    except (ValueError, OverflowError):
        return None


def _add_columns(
    objects: Sequence[dict[str, Any]], prefix: str, columns: NamedColumns, depth: int
) -> None:
    if depth > MAX_DEPTH:
        raise BadRecord(f"it is nested more than {MAX_DEPTH} deep")
    check_name_length(prefix)
    keys = dict.fromkeys(chain.from_iterable(objects))
    check_field_count(len(columns) + len(keys))
    check_density(len(keys), len(objects), sum(map(len, objects)))
    for key in keys:
        name, values = prefix + encodable(key), [item.get(key) for item in objects]
        types = set(map(type, values))
        if list in types:
            values = [_by_name(value) if type(value) is list else value for value in values]
            types = set(map(type, values))
        if dict in types:
            nested = [value if type(value) is dict else NO_FIELDS for value in values]
            _add_columns(nested, name + ".", columns, depth + 1)
            values = [None if type(value) is dict else value for value in values]
        if dict not in types or not types <= {dict, NoneType}:
            columns[name] = values


def _by_name(items: list[Any]) -> Any:
    """Return a list of named objects, such as one for each disk, as an object keyed by name."""
    if not items or any(type(item) is not dict for item in items):
        return items
    for field, text in items[0].items():
        if type(text) is str and plain_words(field).rpartition(" ")[2] in NAMING_WORDS:
            named = {
                str(item.get(field)): {key: item[key] for key in item if key != field}
                for item in items
            }
            if len(named) == len(items):
                return named
    return items
