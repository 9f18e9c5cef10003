"""Times that are numbers, which stay text until one is asked for."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from fpopstream._internal import Integers, Texts
from fpopstream.connectors.core.parsing.columns import DecimalMark
from fpopstream.connectors.core.parsing.times import Time

from .numbers import MARK_CHARACTERS, parse_cell, parse_plain_numbers

WHOLE_NUMBER = re.compile(r"-?[0-9]{1,30}")


class NumberTexts(Sequence[Time]):
    """Each item is an int or a float, as it is written. As an array, all are floats."""

    def __init__(self, texts: Texts, mark: DecimalMark) -> None:
        self.texts, self.mark = texts, mark

    @staticmethod
    def of(texts: Texts, mark: DecimalMark) -> "NumberTexts | None":
        """Return None unless every text is a plain number."""
        times = NumberTexts(texts, mark)
        return None if np.isnan(times.__array__()).any() else times

    def __len__(self) -> int:
        return len(self.texts)

    @overload
    def __getitem__(self, rows: int) -> Time: ...
    @overload
    def __getitem__(self, rows: slice | Integers) -> "NumberTexts": ...
    def __getitem__(self, rows: int | slice | Integers) -> "Time | NumberTexts":
        if isinstance(rows, slice | np.ndarray):
            return NumberTexts(self.texts[rows], self.mark)
        return number_or_text(self.texts[rows], self.mark)

    def __iter__(self) -> Iterator[Time]:
        return iter(numbers_or_texts(self.texts.tolist(), self.mark))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.texts.numbers(MARK_CHARACTERS[self.mark])[0], dtype)


def numbers_or_texts(cells: list[Any], mark: DecimalMark) -> list[Time]:
    numbers = parse_plain_numbers(cells, mark, keep_integers=True)
    return numbers or [number_or_text(cell, mark) for cell in cells]


def number_or_text(cell: Any, mark: DecimalMark) -> Time:
    """Return the cell's number if it has one, None if that is not finite, and else its text."""
    if isinstance(cell, str):
        text = cell.strip()
        if ":" in text:
            return text
        if WHOLE_NUMBER.fullmatch(text):
            return int(text)  # a float would round a time in nanoseconds
        if (cell := parse_cell(text, mark)) is None:
            return text
    number: float = cell
    return number if abs(number) < 1e308 else None
