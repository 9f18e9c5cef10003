"""A file or a pipe as chunks of bytes, as soon as they arrive. None says that nothing has."""

import logging
import os
import select
import stat
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from itertools import chain

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.text import printable

from .lines import POLL

log = logging.getLogger(__name__)

Chunks = Iterator[bytes | None]

CHUNK = 1 << 18
WITNESS = 1 << 10  # bytes at each end of what was read, which must still be there
GZIP_MARK = b"\x1f\x8b"
LONGEST_MARK = 6


class ByteStream:
    """One file under a name. A followed source ends, `replaced`, when another takes its place."""

    def __init__(self, path: str, stopped: Callable[[], bool], follow: bool) -> None:
        self.path, self.name = path, display_name(path)
        if path == "-" and sys.stdin is None:
            raise ConnectorError("standard input is closed")
        # Without O_NONBLOCK, opening a FIFO waits for its writer and no signal gets through.
        self._descriptor = (
            os.dup(sys.stdin.fileno()) if path == "-" else os.open(path, os.O_NONBLOCK)
        )
        self._status = os.fstat(self._descriptor)
        self.regular = path != "-" and stat.S_ISREG(self._status.st_mode)
        self.size = self._status.st_size if self.regular else 0
        self.follow = follow and self.regular
        self.offset, self.replaced, self.compressed = 0, False, False
        self._stopped = stopped

    def close(self) -> None:
        os.close(self._descriptor)

    def content(self) -> tuple[bytes, Chunks]:
        """The first bytes, and the chunks from the start on, out of gzip if need be."""
        head, chunks = _peek(self._follow() if self.follow else self._read())
        if head.startswith(GZIP_MARK):
            self.follow, self.compressed = False, True
            return _peek(_gunzip(chunks, self.name, self._stopped))
        return head, chunks

    def _read(self) -> Chunks:
        while not self._stopped():
            if not select.select([self._descriptor], [], [], POLL)[0]:
                yield None
            elif chunk := os.read(self._descriptor, CHUNK):
                self.offset += len(chunk)
                yield chunk
            else:
                return

    def _follow(self) -> Chunks:
        """A file can be cut and grow past its old size between two looks, so compare content."""
        first = last = b""
        while not self._stopped():
            rotated = self._is_rotated()  # asked first, so that the old file is read to its end
            data = os.pread(self._descriptor, len(last) + CHUNK, self.offset - len(last))
            if not data.startswith(last) or os.pread(self._descriptor, len(first), 0) != first:
                return self._replace("truncated; reading it from its start")
            if chunk := data[len(last) :]:
                # A writer that keeps its offset through a truncation leaves zeros before its text.
                hole = not last.strip(b"\0") and not first.strip(b"\0") and not any(data[:4])
                self.offset += len(chunk)
                first, last = first + chunk[: WITNESS - len(first)], data[-WITNESS:]
                yield (chunk.lstrip(b"\0") or None) if hole else chunk
            elif not self.follow:
                return None
            elif rotated:
                return self._replace("rotated; reading the new file")
            else:
                yield None
                time.sleep(POLL)

    def _is_rotated(self) -> bool:
        """Until the new file has content, the writer may still be using the old one."""
        try:
            status = os.stat(self.path)
        except OSError:
            return False
        return status.st_size > 0 and not os.path.samestat(status, self._status)

    def _replace(self, how: str) -> None:
        log.warning("%s was %s", self.name, how)
        self.replaced = True


def display_name(path: str) -> str:
    return "standard input" if path == "-" else printable(path)


def _peek(chunks: Chunks) -> tuple[bytes, Chunks]:
    """Enough to hold any format's mark, unless a whole line comes first."""
    head = b""
    for chunk in chunks:
        head += chunk or b""
        if len(head) >= LONGEST_MARK or b"\n" in head:
            break
    return head, chain([head], chunks)


def _gunzip(chunks: Chunks, name: str, stopped: Callable[[], bool]) -> Chunks:
    """Any number of members, a chunk at a time however much the data swells."""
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
                yield inflater.decompress(chunk, CHUNK)
            except zlib.error as error:
                raise ConnectorError(f"{name}: the gzip data is damaged ({error})") from None
            chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    if not inflater.eof and not stopped():
        raise ConnectorError(f"{name}: the gzip data is cut short")
