"""Tells a JSON document from JSON Lines by its start, before it is split into records."""

import json
from collections.abc import Iterator

from fpopstream.connectors.reader.bytes.json_items import is_json_array, skip_comments
from fpopstream.connectors.reader.bytes.lines import MAX_LINE_LENGTH
from fpopstream.connectors.reader.state.context import ReadContext

from .documents import are_documents
from .shapes import has_own_number, has_own_time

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
