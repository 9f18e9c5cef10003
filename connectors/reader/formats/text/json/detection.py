"""Tells a JSON document from JSON Lines, and records that hold tables from rows."""

import json
from collections.abc import Iterator
from typing import Any

from fpopstream._internal import MAX_CHANNELS
from fpopstream.connectors.core.errors import BadRecord, ConnectorError
from fpopstream.connectors.reader.bytes.json_items import (
    is_json_array,
    skip_comments,
)
from fpopstream.connectors.reader.bytes.lines import MAX_LINE_LENGTH
from fpopstream.connectors.reader.bytes.record_buffer import SAMPLE_SIZE
from fpopstream.connectors.reader.state.context import ReadContext

from .lists import (
    MIN_UNTIMED_ROWS,
    PROBE_LENGTH,
    are_columns,
    has_own_number,
    has_own_time,
    is_header,
)
from .shapes import find_tables, holds_tables
from .tables import Place

ARRAY_PROBE_LENGTH = 1 << 12

_decode_prefix = json.JSONDecoder().raw_decode


def read_start(texts: Iterator[str | None], live: bool) -> str:
    """Read enough text to tell one document from an array or an object on each line."""
    start = ""
    for text in filter(None, texts):
        start += text
        opening = start.lstrip()
        if opening[:1] == "{":
            if "\n" in opening or len(opening) > MAX_LINE_LENGTH:
                break
            continue
        if opening[:1] not in ("[", "") or len(start) > ARRAY_PROBE_LENGTH:
            break
        if live and "\n" in opening and opening.rstrip() != "[":
            break
    return start


def is_json_document(start: str, context: ReadContext, piped: bool) -> bool:
    """Return whether the text is to be split at its brackets, and not at its line ends."""
    text = skip_comments(start)
    if text[:1] != "{":
        return is_json_array(text, context.live and piped)
    first, _, rest = text.partition("\n")
    first = first.rstrip()
    if len(first) > MAX_LINE_LENGTH or first[1:].strip() == "":
        return True
    try:
        item, end = _decode_prefix(first)
    except RecursionError:
        return not context.live  # the splitter states the limit on nesting
    except ValueError:  # the object goes on in the next line, or else the line is broken
        goes_on = rest[:1].isspace() or rest[:1] in ('"', ",")
        return first.endswith("[") or (goes_on and bool(rest.strip()))
    if context.live:  # only lines can be followed, and a bad one skipped
        return False
    after = first[end:].strip()
    if after:
        return after == "," or after.lstrip(", ").startswith("{")
    # Later documents may be too long for a line.
    is_row = has_own_time(item) and has_own_number(item)
    return not is_row and are_documents([item], context, is_whole=False)


def are_documents(
    items: list[Any], context: ReadContext, is_whole: bool, are_lines: bool = False
) -> bool:
    """Return whether the first records hold tables, and are neither rows nor messages.

    `is_whole` says that they cannot be the first lines of a feed. If they `are_lines`, a list is
    a message.
    """
    items = items[:PROBE_LENGTH]
    if not items or any(type(item) not in (dict, list) for item in items):
        return False
    if list in map(type, items):
        if are_lines:
            return False
        filled = [item for item in items if item]
        nested = (type(item) is dict or set(map(type, item)) <= {dict, list} for item in filled)
        return are_one_table(items) or (bool(filled) and all(nested))
    if any(
        type(items[0].get(name)) in (int, float) for name in context.columns.signals or ["value"]
    ):
        return False
    if len(items) > 1 and has_own_time(items[0]) and has_own_number(items[0]):
        return False
    try:
        found = [find_tables(item, Place(max_items=SAMPLE_SIZE)) for item in items]
    except BadRecord as error:
        raise ConnectorError(f"{context.name}: {error}") from None
    if any(table.time for tables in found for table in tables):
        return len(items) == 1 or holds_tables(items, found)
    if len(items) == 1:
        is_row = has_own_number(items[0]) or context.columns.signals
        min_length = MIN_UNTIMED_ROWS if is_row else 1
        is_long = any(len(table) >= min_length for table in found[0])
        return is_whole and is_long and not _is_one_observation(items[0])
    chosen = context.columns.signals or ["value"]
    are_channels = any(type(items[0].get(name)) is list for name in chosen)
    return not are_channels and holds_tables(items, found)


def are_one_table(items: list[Any]) -> bool:
    """Return whether the records are lists that start with a header, or are each a column."""
    if not items or not all(type(item) is list and item for item in items):
        return False
    if len(items) > 1 and is_header(items[0]) and not is_header(items[1]):
        return True
    return (
        len(items) < PROBE_LENGTH and type(items[0][0]) not in (dict, list) and are_columns(items)
    )


def _is_one_observation(item: dict[str, Any]) -> bool:
    value = item.get("value")
    return type(value) is list and len(value) <= MAX_CHANNELS and dict not in map(type, value)
