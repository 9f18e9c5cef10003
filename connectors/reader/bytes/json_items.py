"""Splits a JSON document into its items, so that each item is a record as a line would be.

A document is one JSON array, or a series of objects that span several lines each.
"""

import json
import re
from collections.abc import Callable, Iterable
from typing import Literal

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import quoted

from .lines import MAX_LINE_LENGTH, RecordLists

NUMBER = r"(?:-?\d[\d.eE+-]*|null|NaN)"
NUMBER_ARRAY_START = re.compile(rf"\[\s*{NUMBER}\s*[,\]]")
DOCUMENT_START = re.compile(rf'\[\s*(?:[{{\[\]]|(?:{NUMBER}|"[^"]*")\s*[,\]])|\{{[ \t]*\n')
COMMENTS = re.compile(r"(\s*(?://|#).*\n)*\s*")
WHITESPACE = re.compile(r"\s*")

_decode_prefix = json.JSONDecoder().raw_decode


def is_json_document(text: str, live: bool) -> bool:
    """Return whether `text` is the start of a document.

    A whole array of numbers on the first line is one observation with several channels instead,
    if more lines follow it or, on a live feed, may follow it.
    """
    text = text[_skip(COMMENTS, text, 0) :]
    first, _, rest = text.partition("\n")
    if NUMBER_ARRAY_START.match(first) and "]" in first and (live or rest.strip()):
        return False
    return DOCUMENT_START.match(text) is not None


def split_json_items(
    texts: Iterable[str | None], name: str, stopped: Callable[[], bool]
) -> RecordLists:
    """Yield the text of the items that each piece of text completes."""
    scanner, count = _Scanner(), 0
    for text in texts:
        items, error = scanner.feed(text or "")
        count += len(items)
        yield None if text is None else items
        if error:
            raise ConnectorError(f"{name}, item {count + 1}: {error}")
    if (error := scanner.error_at_end()) and not stopped():
        raise ConnectorError(f"{name}, item {count + 1}: {error}")


class _Scanner:
    """An incremental parser for the top level of a document."""

    def __init__(self) -> None:
        self._unparsed = ""
        self._expected: Literal["start", "item", "comma", "end", "object"] = "start"

    def feed(self, more: str) -> tuple[list[str], str | None]:
        """Return the items that are now complete, and the error that follows them, if any."""
        text, at, items = self._unparsed + more, 0, list[str]()
        expected = self._expected
        while (at := _skip(COMMENTS if expected == "start" else WHITESPACE, text, at)) < len(text):
            character = text[at]
            if expected == "start":
                expected, at = ("item", at + 1) if character == "[" else ("object", at)
            elif expected in ("item", "comma") and character == "]":
                expected, at = "end", at + 1
            elif expected == "comma" and character == ",":
                expected, at = "item", at + 1
            elif expected in ("comma", "end"):
                return items, f"{quoted(text[at : at + 61])} is not valid JSON here"
            elif (end := _end_of_value(text, at)) is None:
                break
            else:
                items.append(text[at:end])
                expected, at = "comma" if expected == "item" else expected, end
        self._unparsed, self._expected = text[at:], expected
        if len(self._unparsed) > MAX_LINE_LENGTH:
            return items, f"{quoted(self._unparsed)} is not valid JSON, or is over 1 MB long"
        return items, None

    def error_at_end(self) -> str | None:
        """Return what is wrong with the document if the input ends here."""
        if self._unparsed:
            return f"{quoted(self._unparsed)} is not valid JSON"
        return "the array is never closed" if self._expected in ("item", "comma") else None


def _end_of_value(text: str, start: int) -> int | None:
    """Return where the JSON value at `start` ends, or None if it may need more text."""
    try:
        end = _decode_prefix(text, start)[1]
    except (ValueError, RecursionError):
        return None
    # A number may go on in the next chunk. The empty slice at the end of the text matches too.
    may_continue = text[start] not in '{["' and text[end : end + 1] in "+-.eE"
    return None if may_continue else end


def _skip(pattern: re.Pattern[str], text: str, at: int) -> int:
    match = pattern.match(text, at)
    return match.end() if match else at
