"""Reads JSON records that are the rows of a table, and any messages that come between them.

A live feed's layout may rest on a single line, which may have been a greeting. Later lines that
have nothing in common with it are therefore read as messages, and not forced into its columns.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from fpopstream.connectors.reader.bytes.record_buffer import RecordBuffer
from fpopstream.connectors.reader.state.context import ReadContext
from fpopstream.connectors.reader.state.layout import Layout
from fpopstream.connectors.reader.state.parsed_batch import ParsedBatch
from fpopstream.connectors.reader.tables.convert import convert_block

from .json.records import data_records, parse_all
from .json.rows import convert_rows, parse_rows, scan_rows
from .messages import MessageReader

MESSAGE_FIELDS = frozenset({"value", "stream"})


def read_json_rows(
    records: RecordBuffer, layout: Layout, context: ReadContext
) -> Iterator[ParsedBatch]:
    may_hold_messages = context.live and layout.has_header and context.record_noun == "line"
    messages = MessageReader(layout, context)
    for first, texts in records:
        if not may_hold_messages and (block := scan_rows(texts, first, layout)):
            yield from convert_block(block, layout, context)
            continue
        numbers: Sequence[int] = range(first, first + len(texts))
        items, errors = parse_all(texts), dict[int, str]()
        if items is None:
            numbered = list(data_records(texts, first))
            numbers, texts = [number for number, _ in numbered], [text for _, text in numbered]
            items, errors = parse_rows(texts)
        runs = _runs(items, texts, layout) if may_hold_messages else [(False, 0, len(items))]
        for are_messages, start, end in runs:
            if are_messages:
                lines = [(numbers[row], texts[row].strip()) for row in range(start, end)]
                yield from messages.read(lines)
            elif start < end:
                own = {row - start: errors[row] for row in errors if start <= row < end}
                yield from convert_rows(items[start:end], numbers[start:end], own, layout, context)


def _runs(
    items: list[Any], texts: Sequence[str], layout: Layout
) -> Iterator[tuple[bool, int, int]]:
    """Yield whether each run of records is messages, with its start and its end."""
    times = {layout.names[index] for index in layout.roles.time}
    fields = {part for name in layout.names for part in (name, name.partition(".")[0])} - times
    signals = {layout.names[index].partition(".")[0] for index in layout.roles.values}
    signals.update(layout.names[index] for index in layout.roles.values)
    new_message_fields = MESSAGE_FIELDS - fields

    def is_message(item: Any, text: str) -> bool:
        if type(item) is not dict:
            return item is None and text[:1].isalpha() and " " in text
        if not signals.isdisjoint(item):
            return False
        is_unrelated = fields.isdisjoint(item) and not times.issuperset(item)
        return is_unrelated or not new_message_fields.isdisjoint(item)

    start = 0
    for are_messages, run in groupby(map(is_message, items, texts)):
        end = start + len(list(run))
        yield are_messages, start, end
        start = end
