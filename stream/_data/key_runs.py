"""A column of keys held as runs of equal ones, so that grouping it costs nothing for each row."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, groupby, pairwise, starmap
from typing import Any

import numpy as np

from fpopstream._base.interrupts import interruptible_items

MIN_FIRST_RUN = 32  # rows; a column that starts with a shorter run is not searched for runs


class KeyRuns(Sequence[str]):
    """Each of `keys` stands for as many rows as `lengths` says, which is at least one.

    A single number is the length of every run. A key may have several runs.

    >>> column = KeyRuns(["a", "b"], [2, 1])
    >>> list(column), list(column.rows_by_key())
    (['a', 'a', 'b'], [('a', range(0, 2)), ('b', range(2, 3))])
    """

    def __init__(self, keys: Sequence[str], lengths: Sequence[int] | int) -> None:
        self._keys, self._lengths = keys, lengths
        self._count = len(keys) * lengths if isinstance(lengths, int) else sum(lengths)

    @staticmethod
    def of(column: Sequence[str]) -> "KeyRuns":
        if isinstance(column, KeyRuns):
            return column
        if not column or column[:MIN_FIRST_RUN].count(column[0]) < MIN_FIRST_RUN:
            return KeyRuns(column, 1)
        if column[-1] == column[0] and column.count(column[0]) == len(column):
            return KeyRuns(column[:1], len(column))
        runs = ((key, len(list(run))) for key, run in groupby(column))
        return KeyRuns(*zip(*runs, strict=True))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, rows: Any) -> Any:
        return self._column[rows]

    def __iter__(self) -> Iterator[str]:
        return iter(self._column)

    @cached_property
    def distinct(self) -> dict[str, None]:
        """The keys, each once, in the order of their first rows."""
        return dict.fromkeys(interruptible_items(self._keys))

    def rows_by_key(self) -> Iterator[tuple[str, Any]]:
        """Yield each key with its rows, as a range or as an array."""
        keys, lengths = self.distinct, self._lengths
        if len(keys) == 1:
            return zip(keys, [range(len(self))], strict=True)
        if len(keys) == len(self._keys) and not isinstance(lengths, int):
            return zip(keys, starmap(range, pairwise(accumulate(lengths, initial=0))), strict=True)
        codes = {key: code for code, key in enumerate(keys)}
        coded = np.fromiter(
            map(codes.__getitem__, interruptible_items(self._keys)),
            np.min_scalar_type(len(codes)),  # for a radix sort
            len(self._keys),
        ).repeat(lengths)
        ends = np.bincount(coded).cumsum()
        return zip(keys, np.split(coded.argsort(kind="stable"), ends), strict=False)

    @cached_property
    def _column(self) -> Sequence[str]:
        if len(self) == len(self._keys):
            return self._keys
        return list(np.fromiter(self._keys, object).repeat(self._lengths).tolist())
