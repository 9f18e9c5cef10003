"""Splits a JSON document into its items, so that each item is a record as a line would be.

A document is any series of JSON arrays and objects. Each object is an item, and so is each element
of an array. The splitter does not parse them. It finds the brackets and commas outside strings, a
chunk at a time with numpy, and counts their depth, so its time is linear whatever the items' size.
"""

import re
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from fpopstream.connectors.core.errors import BadRecord, ConnectorError
from fpopstream.connectors.core.text import quoted

from .lines import RecordLists

# An item is parsed whole, which takes up to about twenty times its size in memory.
MAX_ITEM_LENGTH = 64 << 20
MAX_DEPTH = 64  # levels of nesting
ITEM_TOO_LONG = (
    f"it is over {MAX_ITEM_LENGTH >> 20} MB long, which is the limit for nested JSON; "
    "a plain array of rows, or a row on each line, may have any size"
)

NUMBER = r"(?:-?\d[\d.eE+-]*|null|NaN)"
FLAT_ARRAY_START = re.compile(rf'\[\s*(?:{NUMBER}|"[^"]*")\s*[,\]]')
ARRAY_START = re.compile(rf"\[\s*[{{\[\]]|{FLAT_ARRAY_START.pattern}")
COMMENTS = re.compile(r"(?>\s*+(?://|#).*+\n)*+\s*+")

QUOTE, COMMA = b'",'
DEPTH_CHANGE = np.zeros(256, np.int8)
DEPTH_CHANGE[list(b"[{")], DEPTH_CHANGE[list(b"]}")] = 1, -1
SLASH, HASH = b"/#"  # either starts a comment, which JSON does not have
IS_MARK = bytes(code in b'"[]{},/#' for code in range(256))  # a table for `bytes.translate`


def skip_comments(text: str) -> str:
    """Return the text without the blanks and the comment lines at its start."""
    return text[match.end() :] if (match := COMMENTS.match(text)) else text


def is_json_array(text: str, live: bool) -> bool:
    """Return whether `text` is the start of a document that is an array.

    A whole array of plain values on the first line is one message instead, if more lines follow it
    or, on a live feed, may follow it.
    """
    first, _, rest = text.partition("\n")
    if FLAT_ARRAY_START.match(first) and "]" in first and (live or rest.strip()):
        return False
    return ARRAY_START.match(text) is not None


def split_json_items(
    texts: Iterable[str | None], name: str, stopped: Callable[[], bool]
) -> RecordLists:
    """Yield the text of the items that each piece of text completes."""
    splitter, count = _Splitter(), 0
    for text in texts:
        items, error = splitter.feed(text) if text else ([], None)
        count += len(items)
        yield None if text is None else items
        if error:
            raise ConnectorError(f"{name}, item {count + 1}: {error}")
    if (error := splitter.error_at_end()) and not stopped():
        raise ConnectorError(f"{name}, item {count + 1}: {error}")


class _Splitter:
    def __init__(self) -> None:
        self._depth = 0
        self._in_string = self._escaped = False  # at the end of the text so far
        self._in_array = False  # whether the outermost bracket is an array's
        self._pieces: list[str] = []  # of the item that is not complete yet
        self._length = 0  # of those pieces
        self._had_plain_values = False  # whether the last array held numbers, and not rows
        self._awaits_comma = False  # after an element that was handed on when its bracket closed

    def feed(self, text: str) -> tuple[list[str], str | None]:
        """Return the items that are now complete, and the error that follows them, if any."""
        places, codes = self._find_marks(text)
        changes = DEPTH_CHANGE.take(codes)
        depths = self._depth + np.cumsum(changes, dtype=np.int32)  # after each mark
        invalid = np.flatnonzero(
            (depths > MAX_DEPTH) | (depths < 0) | (codes == SLASH) | (codes == HASH)
        )
        error = None
        if len(invalid):
            count = int(invalid[0])
            too_deep, end = depths[count] > MAX_DEPTH, int(places[count])
            error = (
                f"it is nested more than {MAX_DEPTH} deep" if too_deep else _misplaced(text[end:])
            )
            text, places, codes, changes = (
                text[:end],
                places[:count],
                codes[:count],
                changes[:count],
            )
            depths = depths[:count]
        self._depth = int(depths[-1]) if len(depths) else self._depth
        is_outermost = ((depths == 1) & (changes == 1)) | ((depths == 0) & (changes == -1))
        commas = places[(depths == 1) & (codes == COMMA)]
        items: list[str] = []
        try:
            self._cut(text, places[is_outermost].tolist(), commas, items)
        except BadRecord as problem:
            return items, str(problem)
        return items, error or (ITEM_TOO_LONG if self._length > MAX_ITEM_LENGTH else None)

    def error_at_end(self) -> str | None:
        """Return what is wrong with the document if the input ends here."""
        if rest := self._take("").strip():
            return f"{quoted(rest)} is not valid JSON"
        return "the array is never closed" if self._depth else None

    def _find_marks(self, text: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the place and the code of each bracket, comma and comment mark outside strings."""
        data = text.encode("ascii", "replace")  # a byte for each character
        if self._escaped:
            data = b"_" + data[1:]
        if b"\\" in data:
            data = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
        self._escaped = data.endswith(b"\\")
        places = np.flatnonzero(np.frombuffer(data.translate(IS_MARK), np.bool_))
        codes = np.frombuffer(data, np.uint8).take(places)
        is_quote = codes == QUOTE
        in_string = np.logical_xor.accumulate(is_quote) ^ self._in_string
        self._in_string = bool(in_string[-1]) if len(codes) else self._in_string
        outside = np.flatnonzero(~(in_string | is_quote))
        return places.take(outside), codes.take(outside)

    def _cut(self, text: str, brackets: list[int], commas: np.ndarray, items: list[str]) -> None:
        """Cut the text at its outermost brackets, and an array at its commas."""
        start = 0
        for end in brackets:
            if text[end] in "[{":
                if junk := self._take(text[start:end]).strip(" \t\n,"):
                    raise BadRecord(_misplaced(junk))
                if self._had_plain_values:
                    raise BadRecord("more JSON follows the array, and may be another series")
                self._in_array = text[end] == "["
                start = end + self._in_array
            elif self._in_array:
                start = self._cut_elements(text, start, end, commas, items)
                if text[end] != "]":
                    raise BadRecord(_misplaced(text[end:]))
                self._add_element(self._take(text[start:end]), items, is_last=True)
                start = end + 1
            else:
                items.append(self._take(text[start : end + 1]))
                start = end + 1
        if self._depth and self._in_array:
            start = self._cut_elements(text, start, len(text), commas, items)
        self._keep(text[start:], items)

    def _cut_elements(
        self, text: str, start: int, end: int, commas: np.ndarray, items: list[str]
    ) -> int:
        """Add the elements that end at a comma before `end`. Return where the next one starts."""
        ends = commas[commas.searchsorted(start) : commas.searchsorted(end)].tolist()
        if not ends:
            return start
        self._add_element(self._take(text[start : ends[0]]), items, is_last=False)
        elements = [text[a + 1 : b].strip() for a, b in pairwise(ends)]
        if "" in elements:
            items += elements[: elements.index("")]
            raise BadRecord(_misplaced(","))
        items += elements
        return int(ends[-1]) + 1

    def _add_element(self, text: str, items: list[str], is_last: bool) -> None:
        element, awaited_comma, self._awaits_comma = text.strip(), self._awaits_comma, False
        if element and not awaited_comma:
            items.append(element)
            self._had_plain_values = element[0] not in "[{"
        elif element or not (awaited_comma or is_last):
            raise BadRecord(_misplaced(element or ","))

    def _keep(self, rest: str, items: list[str]) -> None:
        """Keep the start of an item. On a live feed, a whole one must not wait for its comma."""
        is_closed = self._in_array and self._depth == 1 and not self._in_string
        if is_closed and rest.rstrip().endswith(("}", "]")):
            self._add_element(self._take(rest), items, is_last=False)
            self._awaits_comma = True
        elif self._pieces or rest.strip():
            self._pieces.append(rest)
            self._length += len(rest)

    def _take(self, last_piece: str) -> str:
        if not self._pieces:
            return last_piece
        text, self._pieces, self._length = "".join([*self._pieces, last_piece]), [], 0
        return text


def _misplaced(text: str) -> str:
    return f"{quoted(text)} is not valid JSON here"
