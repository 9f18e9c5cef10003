"""Many short texts in one buffer, which the scanners of `python/text.h` read in place.

A scanner declines what is not in one of the plainest forms, and the caller reads that in Python.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from ._native import ffi, lib
from .engine import Floats

Integers = NDArray[np.int64]

CLOCK = np.dtype([("second", "f8"), ("hour", "i4"), ("minute", "i4")])
MIN_PACKED = 32  # texts, below which a loop in Python is as fast as a call of a scanner
COMPRESSED_HEADER_SIZE = 3  # bytes for each text, at most


def encode(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def decode(data: bytes) -> str:
    return data.decode(errors="surrogatepass")


def count_lines(data: bytes) -> int:
    return int(lib.text_count_lines(data, len(data)))


def unify_line_ends(text: str) -> str:
    """Put LF in place of each CRLF or CR."""
    if "\r" not in text:
        return text
    data = encode(text)
    out = np.empty(len(data), np.uint8)
    size = lib.text_unify_line_ends(data, len(data), _pointer(out, "char"))
    return str(out.data[:size], errors="surrogatepass")


class Texts(Sequence[str]):
    """`spans` has a row for each text: where it starts and ends in `data`. None holds a line feed.

    >>> texts = Texts.pack(["1.5", "", "see note"])
    >>> values, declined = texts.numbers(".")
    >>> values.tolist(), texts[declined].tolist()
    ([1.5, nan, nan], ['see note'])
    """

    def __init__(self, data: bytes, spans: Integers) -> None:
        self.data, self.spans = data, np.ascontiguousarray(spans, np.int64).reshape(-1, 2)
        self._numbers: dict[str, tuple[Floats, Integers]] = {}

    @staticmethod
    def pack(items: Sequence[Any]) -> "Texts | None":
        """Return None unless every item is a string without a line feed."""
        if isinstance(items, Texts):
            return items
        try:
            data = encode("\n".join([*items, ""]))
        except TypeError:
            return None
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        return Texts._ending_at(data, ends) if len(ends) == len(items) else None

    @staticmethod
    def concatenate(parts: Sequence["Texts"]) -> "Texts":
        starts = np.cumsum([0, *(len(part.data) for part in parts[:-1])])
        spans = [part.spans + start for part, start in zip(parts, starts, strict=True)]
        return Texts(b"".join(part.data for part in parts), np.concatenate(spans))

    @staticmethod
    def join_rows(columns: Sequence["Texts"]) -> "Texts":
        """Return the texts of each row as one, with a space between them. All share a buffer."""
        cells = Texts(columns[0].data, np.stack([column.spans for column in columns], axis=1))
        data = np.frombuffer(cells.as_lines(), np.uint8).copy()
        ends = (cells.lengths() + 1).cumsum() - 1
        data[ends] = ord(" ")
        return Texts._ending_at(data.tobytes(), ends[len(columns) - 1 :: len(columns)])

    @staticmethod
    def _ending_at(data: bytes, ends: Integers) -> "Texts":
        spans = np.zeros((len(ends), 2), np.int64)
        spans[1:, 0], spans[:, 1] = ends[:-1] + 1, ends
        return Texts(data, spans)

    def __len__(self) -> int:
        return len(self.spans)

    @overload
    def __getitem__(self, rows: int) -> str: ...
    @overload
    def __getitem__(self, rows: slice | Integers) -> "Texts": ...
    def __getitem__(self, rows: int | slice | Integers) -> "str | Texts":
        if isinstance(rows, slice):
            return Texts(self.data, self.spans[rows])
        if isinstance(rows, np.ndarray):
            return Texts(self.data, self.spans.take(rows, axis=0))
        start, end = self.spans[rows].tolist()
        return decode(self.data[start:end])

    def __iter__(self) -> Iterator[str]:
        return iter(self.tolist())

    def __reduce__(self) -> tuple[Any, ...]:
        return Texts, (self.data, self.spans)

    def tolist(self) -> list[str]:
        return decode(self.as_lines()).split("\n")[:-1]

    def as_lines(self) -> bytes:
        """Return the texts, each with a line feed after it."""
        out = np.empty(int(self.lengths().sum()) + len(self), np.uint8)
        return out[: lib.text_join(self._column, _pointer(out, "char"), len(out))].tobytes()

    def lengths(self) -> Integers:
        """Return each text's length in bytes."""
        return self.spans[:, 1] - self.spans[:, 0]

    def find_words(self) -> Integers:
        """Return the rows that start unlike a number or a date. An empty one may be among them."""
        firsts = np.frombuffer(self.data or b" ", np.uint8).take(self.spans[:, 0], mode="clip")
        return np.flatnonzero(((firsts < ord("+")) | (firsts > ord("9"))) | (firsts == ord("/")))

    def stripped(self) -> "Texts | None":
        """Do what `str.strip` does, or return None if a text may have unusual space at an end."""
        spans = np.empty_like(self.spans)
        is_certain = lib.text_trim(self._column, _pointer(spans, "text_span"))
        return Texts(self.data, spans) if is_certain else None

    def distinct(self) -> tuple[Integers, Integers]:
        """Number the texts as they first appear. Return each one's number, and each first's row."""
        codes, firsts = np.empty(len(self), np.int64), np.empty(len(self), np.int64)
        slots = np.zeros(2 << len(self).bit_length(), np.int64)
        outputs = map(_pointer, (codes, firsts, slots))
        return codes, firsts[: lib.text_number_distinct(self._column, *outputs, len(slots))]

    def unique(self) -> list[str]:
        """Return each text once, in the order in which they first appear."""
        return self[self.distinct()[1]].tolist() if len(self) else []

    def numbers(self, decimal_mark: str) -> tuple[Floats, Integers]:
        """Return the numbers, and the rows that are declined. Those and empty texts give NaN.

        The arrays are kept for the next call, and so must not be changed.
        """
        if decimal_mark not in self._numbers:
            values, declined = np.empty(len(self)), np.empty(len(self), np.int64)
            outputs = _pointer(values, "double"), _pointer(declined)
            count = lib.text_parse_numbers(self._column, decimal_mark.encode(), *outputs)
            self._numbers[decimal_mark] = values, declined[:count].copy()
        return self._numbers[decimal_mark]

    def iso_dates(self) -> tuple[Integers, Integers, Integers]:
        """Return the microseconds as written, the zones' offsets, and the declined rows."""
        local, offsets, declined = (np.empty(len(self), np.int64) for _ in range(3))
        count = lib.text_parse_iso(self._column, *map(_pointer, (local, offsets, declined)))
        return local, offsets, declined[:count]

    def clocks(self) -> tuple[NDArray[Any], Integers]:
        """Return each time of day as a CLOCK, and the first row of each run that has one date."""
        clocks, firsts = np.empty(len(self), CLOCK), np.empty(len(self), np.int64)
        count = lib.text_parse_clocks(
            self._column, _pointer(clocks, "text_clock"), _pointer(firsts)
        )
        return clocks, firsts[:count]

    def compressed(self) -> "CompressedTexts | None":
        """Return None if a text is too long for that."""
        length = int(self.lengths().sum())
        out = np.empty(length + COMPRESSED_HEADER_SIZE * len(self), np.uint8)
        size = lib.text_compress(self._column, _pointer(out, "char"), len(out))
        return None if size < 0 else CompressedTexts(out[:size].tobytes(), len(self), length)

    @cached_property
    def _column(self) -> Any:
        """The C view, which is valid for as long as this object holds `data` and `spans`."""
        data, spans = ffi.from_buffer(self.data), _pointer(self.spans, "text_span")
        return ffi.new("text_column *", (data, len(self.data), spans, len(self)))


class CompressedTexts(NamedTuple):
    data: bytes
    rows: int
    length: int  # of all the texts together

    def expand(self) -> Texts:
        out, spans = np.empty(self.length, np.uint8), np.empty((self.rows, 2), np.int64)
        outputs = _pointer(out, "char"), len(out), _pointer(spans, "text_span")
        if not lib.text_expand(self.data, len(self.data), self.rows, *outputs):
            raise ValueError("the compressed texts are damaged")
        return Texts(out.tobytes(), spans)


def split_table(data: bytes, rows: int, width: int, delimiter: str) -> tuple[Integers, Integers]:
    """Return the spans of the cells, by column and row, and the lines that are irregular."""
    spans, irregular = np.empty((width, rows, 2), np.int64), np.empty(rows, np.int64)
    outputs = _pointer(spans, "text_span"), _pointer(irregular)
    count = lib.text_split_table(data, len(data), delimiter.encode(), rows, width, *outputs)
    return spans, irregular[:count]


def split_json(data: bytes, rows: int, pieces: list[str]) -> list[Texts] | None:
    """Return the values that stand between the `pieces` in each line, or None if a line differs."""
    spans = np.empty((len(pieces) - 1, rows, 2), np.int64)
    between = Texts.pack(pieces)
    assert between is not None, "a piece is part of one line"
    between.spans[-1, 1] += 1  # takes in the line feed
    if not lib.text_split_json(
        data, len(data), between._column, rows, _pointer(spans, "text_span")
    ):
        return None
    return [Texts(data, column) for column in spans]


def _pointer(array: NDArray[Any], item: str = "int64_t") -> Any:
    return ffi.from_buffer(f"{item}[]", array)
