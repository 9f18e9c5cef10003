"""Bytes to lines of text, as soon as they arrive and in bounded memory."""

import codecs
import io
import os
import select
import stat
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import Self

from .batches import Failure, OnError
from .text import STRAY_BYTES

CHUNK = 1 << 18
LONGEST_LINE = 1 << 20
POLL = 0.05  # seconds between looks at a quiet source


def read_chunks(descriptor: int, stopped: Callable[[], bool], follow: bool) -> Iterator[bytes]:
    """Whatever is there, without waiting to fill a buffer. `follow` outwaits a file's end."""
    follow = follow and stat.S_ISREG(os.fstat(descriptor).st_mode)
    while not stopped():
        if not select.select([descriptor], [], [], POLL)[0]:
            continue
        if chunk := os.read(descriptor, CHUNK):
            yield chunk
        elif follow:
            time.sleep(POLL)
        else:
            return


def _decode(chunks: Iterator[bytes], name: str) -> Iterator[str]:
    """UTF-8, or UTF-16 by its mark; every line end becomes a line feed."""
    head = b""
    while len(head) < 2 and (chunk := next(chunks, b"")):
        head += chunk
    wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not wide and b"\0" in head[:1024]:
        raise Failure(f"{name}: this is not a text file; save it as CSV in UTF-8")
    decoder = codecs.getincrementaldecoder("utf-16" if wide else "utf-8-sig")(STRAY_BYTES)
    newlines = io.IncrementalNewlineDecoder(decoder, translate=True)
    for chunk in chain([head], chunks):
        yield newlines.decode(chunk)
    yield newlines.decode(b"", final=True)


class Lines:
    """An iterator over lines that knows where it is, and when the next one would mean waiting."""

    def __init__(
        self, chunks: Iterable[bytes], name: str, on_error: OnError, stopped: Callable[[], bool]
    ) -> None:
        self.name, self.number = name, 0
        self._texts = _decode(iter(chunks), name)
        self._on_error, self._stopped = on_error, stopped
        self._ready: deque[str] = deque()
        self._partial = ""

    @property
    def place(self) -> str:
        return f"{self.name}, line {self.number}"

    @property
    def drained(self) -> bool:
        return not self._ready

    def put_back(self, lines: list[str]) -> None:
        self._ready.extendleft(reversed(lines))
        self.number -= len(lines)

    def peek(self) -> str:
        """The next line that is not blank, stripped and left to be read; empty at the end."""
        taken = [""]
        for line in self:
            taken.append(line)
            if line.strip():
                break
        self.put_back(taken[1:])
        return taken[-1].strip()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> str:
        while not self._ready:
            self._read()
        self.number += 1
        return self._ready.popleft()

    def _read(self) -> None:
        text = next(self._texts, None)
        if text is None:
            if not self._partial or self._stopped():  # a writer may be half way through the line
                raise StopIteration
            text = "\n"
        pieces = text.split("\n")
        if len(self._partial) + len(pieces[0]) > LONGEST_LINE:
            self._on_error(f"{self.name}, line {self.number + 1}: the line is over 1 MB long")
            while len(pieces) == 1:
                pieces = next(self._texts, "\n").split("\n")
            self._partial = pieces[0] = ""
        pieces[0] = self._partial + pieces[0]
        *whole, self._partial = pieces
        self._ready.extend(whole)
