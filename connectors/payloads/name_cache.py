"""Remembers the name that each topic or series gives, since a feed repeats them without end.

That saves making the name. It also gives the same string each time, which the tables of streams
then find without hashing or comparing its text.
"""

from collections.abc import Callable
from typing import AnyStr

from .feed_state import MAX_REMEMBERED_LENGTH, MAX_REMEMBERED_STREAMS


class NameCache(dict[AnyStr, str]):
    def __init__(self, make_name: Callable[[AnyStr], str]) -> None:
        self._make_name: Callable[[AnyStr], str] = make_name

    def names_of(self, written: list[AnyStr]) -> list[str]:
        return list(map(self.__getitem__, written))

    def __missing__(self, written: AnyStr) -> str:
        name = self._make_name(written)
        if len(self) >= MAX_REMEMBERED_STREAMS:
            self.clear()
        if len(written) <= MAX_REMEMBERED_LENGTH:
            self[written] = name
        return name
