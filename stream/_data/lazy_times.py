"""Times that take far less memory than a list of objects. A recording has them in this form."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any


class LazyTimes(Sequence[Any]):
    """Times that are made only when they are asked for. Each is text, a number or None."""

    @abstractmethod
    def at(self, index: int) -> Any:
        """Return one time. The index is in range, and not negative."""

    @abstractmethod
    def blocks(self) -> Iterator[Sequence[Any]]:
        """Yield all the times, some thousands at a time, in forms that can be read at once."""

    @abstractmethod
    def first(self) -> Any:
        """Return the first time that is not None, if there is one."""

    def __getitem__(self, index: Any) -> Any:
        rows = range(len(self))[index]
        if isinstance(rows, int):
            return self.at(rows)
        is_start = rows == range(len(rows))  # which is far quicker to take block by block
        return list(islice(self, len(rows)) if is_start else map(self.at, rows))

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(self.blocks())
