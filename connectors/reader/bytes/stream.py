"""Reads a file or a pipe as chunks of bytes. It follows a growing file and unpacks gzip."""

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

log = logging.getLogger(__name__)

Chunks = Iterator[bytes | None]  # None means that no data has arrived yet

CHUNK_SIZE = 1 << 18
POLL_INTERVAL = 0.05  # seconds
FINGERPRINT_SIZE = 1 << 10  # bytes kept from each end of what was read, to detect truncation
GZIP_MAGIC = b"\x1f\x8b"
MAX_MAGIC_LENGTH = 6  # of any format's magic number


def display_name(path: str) -> str:
    """Return the name by which messages refer to the file."""
    return "standard input" if path == "-" else printable(path)


class ByteStream:
    """One open file or pipe.

    While `follow` is true, the stream waits at the end of the file for more data. If the file is
    then rotated or truncated, the stream sets `replaced` and ends, and the caller opens a new one.
    """

    def __init__(self, path: str, stopped: Callable[[], bool], follow: bool) -> None:
        self.path, self.name = path, display_name(path)
        if path == "-" and sys.stdin is None:
            raise ConnectorError("standard input is closed")
        # Without O_NONBLOCK, opening a FIFO waits for its writer and no signal gets through.
        self._descriptor = (
            os.dup(sys.stdin.fileno()) if path == "-" else os.open(path, os.O_NONBLOCK)
        )
        self._stat = os.fstat(self._descriptor)
        self._stopped = stopped
        self.is_regular_file = path != "-" and stat.S_ISREG(self._stat.st_mode)
        self.size = self._stat.st_size if self.is_regular_file else 0
        self.follow = follow and self.is_regular_file
        self.offset = 0
        self.replaced = self.compressed = False

    def close(self) -> None:
        os.close(self._descriptor)

    def content(self) -> tuple[bytes, Chunks]:
        """Return the first bytes, and all the chunks including those bytes. Gzip is unpacked."""
        head, chunks = _peek(self._read_following() if self.follow else self._read_to_end())
        if head.startswith(GZIP_MAGIC):
            self.follow, self.compressed = False, True
            return _peek(_gunzip(chunks, self.name, self._stopped))
        return head, chunks

    def raw_chunks(self) -> Chunks:
        """Return the bytes as they are, for binary records, which may start with any bytes."""
        return self._read_following(skip_holes=False) if self.follow else self._read_to_end()

    def _read_to_end(self) -> Chunks:
        while not self._stopped():
            if not select.select([self._descriptor], [], [], POLL_INTERVAL)[0]:
                yield None
            elif chunk := os.read(self._descriptor, CHUNK_SIZE):
                self.offset += len(chunk)
                yield chunk
            else:
                return

    def _read_following(self, skip_holes: bool = True) -> Chunks:
        """Read the file as it grows, until it is replaced or `follow` is turned off.

        A file can be truncated and grow past its old size between two polls, so its size proves
        nothing. Each poll checks instead that the first and last bytes read are still there.
        """
        head = tail = b""
        while not self._stopped():
            rotated = self._is_rotated()  # checked first, so that the old file is read to its end
            data = os.pread(self._descriptor, len(tail) + CHUNK_SIZE, self.offset - len(tail))
            if not data.startswith(tail) or os.pread(self._descriptor, len(head), 0) != head:
                self._mark_replaced("truncated; reading it from its start")
                return
            if chunk := data[len(tail) :]:
                # A writer that keeps its offset through a truncation leaves zeros before its text.
                in_hole = not tail.strip(b"\0") and not head.strip(b"\0") and not any(data[:4])
                self.offset += len(chunk)
                head += chunk[: FINGERPRINT_SIZE - len(head)]
                tail = data[-FINGERPRINT_SIZE:]
                yield (chunk.lstrip(b"\0") or None) if in_hole and skip_holes else chunk
            elif not self.follow:
                return
            elif rotated:
                self._mark_replaced("rotated; reading the new file")
                return
            else:
                yield None
                time.sleep(POLL_INTERVAL)

    def _is_rotated(self) -> bool:
        """Return whether the path now names another file that has content.

        While the new file is empty, the writer may still be using the old one.
        """
        try:
            current = os.stat(self.path)
        except OSError:
            return False
        return current.st_size > 0 and not os.path.samestat(current, self._stat)

    def _mark_replaced(self, how: str) -> None:
        log.warning("%s was %s", self.name, how)
        self.replaced = True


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
