"""JSON records that are each a row of a table.

These are objects without a "value" field, whose fields become the columns, and the arrays or
numbers in a JSON array. Objects with a "value" field are messages; see `messages.py`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from fpopstream._internal import Texts
from fpopstream.connectors.core.errors import BadRecord, ConnectorError
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE
from fpopstream.connectors.reader.cells.block import Cells, TableBlock
from fpopstream.connectors.reader.inference.requested_columns import format_names
from fpopstream.connectors.reader.inference.roles import assign_roles
from fpopstream.connectors.reader.state.context import NO_TIME_COLUMN, ReadContext
from fpopstream.connectors.reader.state.layout import Layout, positional_names
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.convert import convert_block

from .columns import (
    NO_FIELDS,
    NamedColumns,
    add_chosen_paths,
    flatten_objects,
    resolve_paths,
    sample_rows,
    to_block,
)
from .lists import has_number
from .records import JsonSample, parse_json
from .scan import scan_objects


def infer_json_row_layout(
    sample: JsonSample, layout: Layout, context: ReadContext, is_document: bool
) -> bool:
    """If the records are the rows of a table, fill in `layout` and return True."""
    context.check_column_count(len(sample.fields))
    if sample.objects:
        if not _objects_are_rows(sample, context, is_document):
            return False
        named = flatten_sample(sample, context)
        if len(sample.items) == 1 and not (context.live or any(map(has_number, named.values()))):
            raise ConnectorError(
                f"{context.name}: no field holds a number; the fields are {format_names(named)}"
            )
        layout.names, layout.has_header, columns = list(named), True, list(named.values())
    elif is_document and sample.items:
        lengths = (len(item) if isinstance(item, list) else 1 for item in sample.items)
        layout.names = positional_names(max(lengths))
        context.check_column_count(len(layout.names))
        columns = _transpose(sample.items, len(layout.names), {})
    else:
        return False
    layout.form = "json"
    if context.columns.key is None and "stream" in layout.names:
        context = replace(context, columns=replace(context.columns, key="stream"))
    assign_roles(layout, sample_rows(columns, SAMPLE_SIZE), resolve_paths(context, layout.names))
    return True


def flatten_sample(sample: JsonSample, context: ReadContext) -> NamedColumns:
    return _flatten(sample.objects, context.columns.named, context.name)


def parse_rows(texts: Sequence[str]) -> tuple[list[Any], dict[int, str]]:
    """Parse the records one by one. Return their items, and the error of each that has none."""
    items, errors = list[Any](), {}
    for text in texts:
        try:
            items.append(parse_json(text))
        except BadRecord as error:
            errors[len(items)] = str(error)
            items.append(None)
    return items, errors


def convert_rows(
    items: list[Any],
    numbers: Sequence[int],
    errors: dict[int, str],
    layout: Layout,
    context: ReadContext,
) -> Iterator[ParsedBatch]:
    """Convert parsed records with the given numbers. `errors` is by index into `items`."""
    if layout.has_header:
        columns = _object_columns(items, errors, layout, context, context.location(numbers[0]))
    else:
        columns = _transpose(items, len(layout.names), errors)
    yield from convert_block(to_block(columns, np.array(numbers), errors, layout), layout, context)


def scan_rows(records: Sequence[str], first: int, layout: Layout) -> TableBlock | None:
    """Return the block that `convert_rows` would convert, if the records are all alike."""
    fields = scan_objects(records) if layout.has_header else None
    if not fields or fields.keys() != set(layout.names):
        return None
    roles, columns = layout.roles, [fields[name] for name in layout.names]
    numbers = np.arange(first, first + len(records))

    @cache
    def column(index: int) -> Cells:
        field = columns[index]
        if index in roles.values and (values := field.numbers()) is not None:
            return values
        return to_block([field.items()] * len(columns), numbers, {}, layout).column(index)

    @cache
    def packed(index: int) -> Texts | None:
        """Return the cells if they are read as those of a text file would be."""
        cells, is_text = columns[index]
        if index in roles.values:
            return None
        if is_text:
            return None if b"Inf" in cells.as_lines() else cells
        if index in roles.time:
            is_count = roles.time == [index] and layout.clock.form in ("epoch", "number")
            if not (is_count and cells.lengths().all()):
                return None
        return None if cells.as_lines().translate(None, b"0123456789\n") else cells

    return TableBlock(column, numbers, {}, int(numbers[-1]), packed)


def _objects_are_rows(sample: JsonSample, context: ReadContext, is_document: bool) -> bool:
    """Return whether the objects lack a field that they would need as messages."""
    options = context.columns
    required = [name for name in options.named if name != NO_TIME_COLUMN]
    fields = set(sample.fields)
    if all(type(item.get("value", NO_FIELDS)) is dict for item in sample.objects):
        fields.discard("value")
    if fields.issuperset(required if options.signals else [*required, "value"]):
        return False
    if is_document or not context.live:
        return True
    # A live feed of messages may begin with objects that carry no number, such as a status.
    columns = flatten_sample(sample, context).values()
    return any(type(value) in (int, float) for column in columns for value in column)


def _object_columns(
    items: list[Any], errors: dict[int, str], layout: Layout, context: ReadContext, place: str
) -> list[list[Any]]:
    """Return a column for each of the layout's names, after adding any field that is new."""
    if set(map(type, items)) != {dict}:
        for row, item in enumerate(items):
            if type(item) is not dict:
                errors.setdefault(row, "it is not an object like the others")
        items = [item if type(item) is dict else NO_FIELDS for item in items]
    named = _flatten(items, context.columns.named, place)
    if not context.columns.signals:
        known = set(layout.names)
        for name in (name for name in named if name not in known):
            layout.roles.undecided.append(len(layout.names))
            layout.names.append(name)
        context.check_column_count(len(layout.names))
    empty = [None] * len(items)
    return [named.get(name, empty) for name in layout.names]


def _flatten(objects: list[dict[str, Any]], chosen: list[str], place: str) -> NamedColumns:
    try:
        columns = flatten_objects(objects)
    except BadRecord as error:
        raise ConnectorError(f"{place}: {error}") from None
    add_chosen_paths(columns, objects, chosen)
    return columns


def _transpose(items: list[Any], width: int, errors: dict[int, str]) -> list[list[Any]]:
    """Return the columns of rows that are arrays or single values. A row that differs is empty."""
    types = set(map(type, items))
    if width == 1 and list not in types:
        return [items]
    if types != {list} or set(map(len, items)) != {width}:
        items = [item if type(item) is list else [item] for item in items]
        for row, item in enumerate(items):
            if len(item) != width:
                errors.setdefault(row, f"it has {len(item)} numbers, where others have {width}")
                items[row] = [None] * width
    return [[item[index] for item in items] for index in range(width)]
