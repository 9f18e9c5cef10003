"""Reads a file or a pipe as chunks of bytes. It unpacks gzip."""

import os
import select
import stat
import sys
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Literal

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.system.posix import IS_POSIX
from fpopstream.connectors.core.text import printable

Chunks = Iterator[bytes | None]  # None means that no data has arrived yet
# What the bytes after the last line end of a rotated file are: a whole line, the start of a line
# that goes on in the next file, or the start of one whose rest is lost.
Ending = Literal["complete", "continued", "cut"]

CHUNK_SIZE = 1 << 18
LONG_FILE = 1 << 22  # bytes
POLL_INTERVAL = 0.05  # seconds
# Without O_NONBLOCK, opening a FIFO waits for its writer and no signal gets through. Without
# O_BINARY, Windows alters line ends. Each system has only one of the two.
OPEN_FLAGS = getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_BINARY", 0)
HOLE_START = bytes(4)  # no text starts so, in any encoding
GZIP_MAGIC = b"\x1f\x8b"
MAX_MAGIC_LENGTH = 6  # of any format's magic number


def display_name(path: str) -> str:
    """Return the name by which messages refer to the file."""
    return "standard input" if path == "-" else printable(path)


class ByteStream(ABC):
    """The bytes of one open file or pipe.

    While `follow` is true, the stream waits at the end of the file for more data. If the file is
    then rotated or truncated, the stream sets `ending` and ends.
    """

    def __init__(self, path: str, stopped: Callable[[], bool], size: int | None) -> None:
        self.path, self.name = path, display_name(path)
        self._stopped = stopped
        self.is_regular_file, self.size = size is not None, size or 0
        self.offset = 0  # of the next byte; `is_identified` allows a reader to set it beforehand
        self.is_identified = False  # whether it is known to be the file of the saved position
        self.carried = b""  # the start of its first record, which was in the file before it
        self.follow = self.compressed = False
        self.ending: Ending | None = None

    @abstractmethod
    def raw_chunks(self) -> Chunks:
        """Return the bytes as they are, for binary records, which may start with any bytes."""

    @abstractmethod
    def close(self) -> None: ...

    def content(self) -> tuple[bytes, Chunks]:
        """Return the first bytes, and all the chunks including those bytes. Gzip is unpacked."""
        chunks = self.raw_chunks()
        head, chunks = _peek(chain([self.carried], _skip_hole(chunks)) if self.follow else chunks)
        if head.startswith(GZIP_MAGIC):
            self.follow, self.compressed = False, True
            return _peek(_gunzip(chunks, self.name, self._stopped))
        return head, chunks


class InputStream(ByteStream):
    """A file, a pipe or standard input, which is read once to its end."""

    def __init__(self, path: str, stopped: Callable[[], bool]) -> None:
        if path == "-" and sys.stdin is None:
            raise ConnectorError("standard input is closed")
        self._descriptor = os.dup(sys.stdin.fileno()) if path == "-" else os.open(path, OPEN_FLAGS)
        status = os.fstat(self._descriptor)
        is_regular_file = path != "-" and stat.S_ISREG(status.st_mode)
        super().__init__(path, stopped, status.st_size if is_regular_file else None)

    def close(self) -> None:
        os.close(self._descriptor)

    def _read_size(self) -> int:
        """Each chunk has a fixed cost in Python, so a long file is read in larger ones."""
        return CHUNK_SIZE * (2 if self.offset >= LONG_FILE else 1)

    def raw_chunks(self) -> Chunks:
        while not self._stopped():
            if IS_POSIX and not _wait_for_bytes(self._descriptor):
                yield None
            elif chunk := os.read(self._descriptor, self._read_size()):
                self.offset += len(chunk)
                yield chunk
            else:
                return


def _wait_for_bytes(descriptor: int) -> bool:
    poller = select.poll()  # select() fails on a descriptor above 1,023
    poller.register(descriptor, select.POLLIN)
    return bool(poller.poll(1000 * POLL_INTERVAL))


def _skip_hole(chunks: Chunks) -> Chunks:
    """Drop the zeros that come first if a writer has kept its offset through a truncation."""
    in_hole = False
    for chunk in chunks:
        in_hole = in_hole or (chunk or b"").startswith(HOLE_START)
        if chunk and in_hole:
            chunk = chunk.lstrip(b"\0")
        yield chunk or None
        if chunk:
            break
    yield from chunks


def _peek(chunks: Chunks) -> tuple[bytes, Chunks]:
    """Read ahead until there is room for any magic number, or a whole line has arrived."""
    head = b""
    for chunk in chunks:
        head += chunk or b""
        if len(head) >= MAX_MAGIC_LENGTH or b"\n" in head:
            break
    return head, chain([head], chunks)


def _gunzip(chunks: Chunks, name: str, stopped: Callable[[], bool]) -> Chunks:
    """Unpack any number of gzip members. No output exceeds CHUNK_SIZE, whatever the ratio."""
    inflater = zlib.decompressobj(wbits=31)
    for chunk in chunks:
        if chunk is None:
            yield None
        while chunk and not stopped():
            if inflater.eof:
                if not (chunk := chunk.lstrip(b"\0")):  # tape archivers pad with zeros
                    break
                inflater = zlib.decompressobj(wbits=31)
            try:
                yield inflater.decompress(chunk, CHUNK_SIZE)
            except zlib.error as error:
                raise ConnectorError(f"{name}: the gzip data is damaged ({error})") from None
            chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    if not inflater.eof and not stopped():
        raise ConnectorError(f"{name}: the gzip data is cut short")
