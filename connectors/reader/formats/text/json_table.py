"""JSON records that are read as the rows of a table.

These are objects without a "value" field, whose fields become the columns, and the arrays or
numbers in a JSON document. Objects with a "value" field are messages; see `messages.py`.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from fpopstream.connectors.core.errors import BadRecord
from fpopstream.connectors.reader.bytes.record_buffer import RecordBuffer
from fpopstream.connectors.reader.cells.block import BlockBuilder
from fpopstream.connectors.reader.inference.roles import assign_roles
from fpopstream.connectors.reader.state.context import NO_TIME_COLUMN, ReadContext
from fpopstream.connectors.reader.state.layout import Layout, positional_names
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.convert import convert_block

from .json_records import JsonSample, data_records, parse_json


def infer_json_table_layout(
    sample: JsonSample, layout: Layout, context: ReadContext, is_document: bool
) -> bool:
    """If the records are the rows of a table, fill in `layout` and return True."""
    context.check_column_count(len(sample.fields))
    if sample.objects and _objects_are_rows(sample, context, is_document):
        layout.names, layout.has_header = list(map(_to_cell, sample.fields)), True
    elif is_document and sample.items and not sample.objects:
        lengths = (len(item) if isinstance(item, list) else 1 for item in sample.items)
        layout.names = positional_names(max(lengths))
    else:
        return False
    layout.form = "json"
    if context.columns.key is None and "stream" in sample.fields:
        context = replace(context, columns=replace(context.columns, key="stream"))
    rows = [_to_row(item, layout) for item in sample.objects or sample.items]
    assign_roles(layout, [list(map(str, row)) for row in rows if not isinstance(row, str)], context)
    return True


def read_json_table(
    records: RecordBuffer, layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    for first, texts in records:
        builder = BlockBuilder(len(layout.names))
        for number, text in data_records(texts, first):
            try:
                builder.add(number, _to_row(parse_json(text), layout))
            except BadRecord as error:
                builder.add(number, str(error))
        if len(builder):
            yield from convert_block(builder.build(), layout, context)


def _objects_are_rows(sample: JsonSample, context: ReadContext, is_document: bool) -> bool:
    """Return whether the objects lack a field that they would need as messages."""
    options = context.columns
    required = [name for name in options.named if name != NO_TIME_COLUMN]
    if set(sample.fields).issuperset(required if options.signals else [*required, "value"]):
        return False
    if is_document or not context.live:
        return True
    # A live feed of messages may begin with objects that carry no number, such as a status.
    return any(type(value) in (int, float) for item in sample.objects for value in item.values())


def _to_row(item: Any, layout: Layout) -> list[Any] | str:
    """Return the item's cells, or an error message if it does not have the table's shape."""
    if layout.has_header:
        if not isinstance(item, dict):
            return "it is not an object like the others"
        return [_to_cell(item.get(name)) for name in layout.names]
    values = item if isinstance(item, list) else [item]
    if len(values) != len(layout.names):
        return f"it has {len(values)} numbers, where others have {len(layout.names)}"
    return list(map(_to_cell, values))


def _to_cell(value: Any) -> Any:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()  # a lone surrogate could not be written out
    return "" if value is None else value if type(value) in (int, float) else json.dumps(value)
