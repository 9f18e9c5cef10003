"""A column with few distinct items, such as the names of streams, as an array of codes."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar, overload

import numpy as np

from fpopstream._internal import Integers

Item = TypeVar("Item", bound=Hashable, covariant=True)
Other = TypeVar("Other", bound=Hashable)


class Coded(Sequence[Item]):
    """Row k holds `items[codes[k]]`. The items are distinct, and in the order of their first rows.

    >>> names = Coded.of(["b", "a", "b"])
    >>> [(name, rows.tolist()) for name, rows in names.map(str.upper).groups()]
    [('B', [0, 2]), ('A', [1])]
    """

    def __init__(self, items: Sequence[Item], codes: Integers) -> None:
        self.items, self.codes = items, codes

    @staticmethod
    def of(column: Sequence[Other]) -> "Coded[Other]":
        if isinstance(column, Coded):
            return column
        numbers = {item: code for code, item in enumerate(dict.fromkeys(column))}
        if len(numbers) == 1:
            return Coded.constant(column[0], len(column))
        codes = np.fromiter(map(numbers.__getitem__, column), np.int64, len(column))
        return Coded(list(numbers), codes)

    @staticmethod
    def constant(item: Other, count: int) -> "Coded[Other]":
        return Coded([item][:count], np.zeros(count, np.int64))

    @staticmethod
    def concatenate(parts: Sequence["Coded[Other]"]) -> "Coded[Other]":
        if len(parts) == 1:
            return parts[0]
        numbers: dict[Other, int] = {}
        tables = [[numbers.setdefault(item, len(numbers)) for item in p.items] for p in parts]
        if len(numbers) == 1:
            return Coded.constant(next(iter(numbers)), sum(map(len, parts)))
        codes = [np.array(t, np.int64)[part.codes] for t, part in zip(tables, parts, strict=True)]
        return Coded(list(numbers), np.concatenate(codes))

    def __len__(self) -> int:
        return len(self.codes)

    @overload
    def __getitem__(self, rows: int) -> Item: ...
    @overload
    def __getitem__(self, rows: slice | Integers) -> "Coded[Item]": ...
    def __getitem__(self, rows: int | slice | Integers) -> "Item | Coded[Item]":
        if isinstance(rows, slice | np.ndarray):
            return _renumbered(self.items, self.codes[rows])
        return self.items[int(self.codes[rows])]

    def __iter__(self) -> Iterator[Item]:
        return iter(self.tolist())

    def __contains__(self, item: object) -> bool:
        return item in self.items

    def tolist(self) -> list[Item]:
        if len(self.items) == 1:
            return list(self.items) * len(self)
        return list(np.fromiter(self.items, object, len(self.items))[self.codes].tolist())

    def map(self, function: Callable[[Item], Other]) -> "Coded[Other]":
        """Call the function once for each item."""
        mapped = Coded.of([function(item) for item in self.items])
        is_one_to_one = len(mapped.items) == len(self.items)
        return Coded(mapped.items, self.codes if is_one_to_one else mapped.codes[self.codes])

    def expand(self, function: Callable[[Item], list[Other]]) -> "Coded[Other]":
        """Put several rows in place of each. The function gives equally many for every item."""
        lists = Coded.of([each for item in self.items for each in function(item)])
        if len(lists.items) == len(lists) == len(self.items):
            return Coded(lists.items, self.codes)
        table = lists.codes.reshape(len(self.items), -1)
        return Coded(lists.items, table.take(self.codes, axis=0).ravel())

    def zip(self, other: "Coded[Other]") -> "Coded[tuple[Item, Other]]":
        count = len(other.items)
        if len(self.items) == 1:
            return Coded([(self.items[0], item) for item in other.items], other.codes)
        pairs, codes = np.unique(self.codes * count + other.codes, return_inverse=True)
        items = [(self.items[pair // count], other.items[pair % count]) for pair in pairs.tolist()]
        return _renumbered(items, codes)

    def first_rows(self) -> Integers:
        """Return the first row of each item."""
        return _first_rows(self.codes, len(self.items))

    @cached_property
    def sort_order(self) -> tuple[Integers, Integers]:
        """The rows item by item, each item's in order, and where each item's rows end there."""
        narrow = self.codes.astype(np.min_scalar_type(len(self.items)))  # for a radix sort
        order, codes = narrow.argsort(kind="stable"), np.arange(len(self.items), dtype=narrow.dtype)
        return order, narrow.searchsorted(codes, "right", order)

    def groups(self) -> Iterator[tuple[Item, Any]]:
        """Yield each item with its rows, which are a slice if there is one item."""
        if len(self.items) == 1:
            return iter([(self.items[0], slice(None))])
        order, ends = self.sort_order
        return zip(self.items, np.split(order, ends), strict=False)


def select(column: Sequence[Other], rows: Integers | slice) -> Sequence[Other]:
    """Return those rows of a list, or of a column that takes an array of rows as its index."""
    if isinstance(column, list | tuple) and not isinstance(rows, slice):
        return [column[row] for row in rows.tolist()]
    selected: Sequence[Other] = column[rows]  # type: ignore[index]
    return selected


def _first_rows(codes: Integers, count: int) -> Integers:
    """A code that no row has gets the number of rows."""
    firsts = np.full(count, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts


def _renumbered(items: Sequence[Other], codes: Integers) -> Coded[Other]:
    """Drop the items that no row has, and put the others in the order of their first rows."""
    if len(items) == 1:
        return Coded.constant(items[0], len(codes))
    firsts = _first_rows(codes, len(items))
    order = firsts.argsort()
    used = order[: np.count_nonzero(firsts < len(codes))]
    return Coded([items[code] for code in used.tolist()], order.argsort()[codes])
