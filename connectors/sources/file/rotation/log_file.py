"""One file of a log, live or rotated, and the mark by which it is recognised later.

An inode does not identify a file: copytruncate and compression move the content to another inode,
and a new file may get the number of a deleted one. A mark therefore also holds a fingerprint of
what has been read: the first bytes, and a checksum of the last.
"""

import bz2
import gzip
import lzma
import os
import sys
import zlib
from collections.abc import Callable
from io import BufferedIOBase
from typing import Annotated, NamedTuple

import msgspec

from fpopstream.connectors.core.source import MAX_OFFSET
from fpopstream.connectors.core.system.posix import IS_POSIX, require_posix
from fpopstream.connectors.reader import CHUNK_SIZE

if IS_POSIX:
    import fcntl

FINGERPRINT_SIZE = 1 << 10  # bytes from each end; enough for a header and some rows
FS_IOC_GETVERSION = 0x80087601  # Linux's request for an inode's generation
UNPACKERS: dict[bytes, Callable[..., BufferedIOBase]] = {  # by magic number
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x5d\0\0": lzma.open,
}
MAX_MAGIC_LENGTH = max(map(len, UNPACKERS))


class Inode(NamedTuple):
    device: int
    number: int
    generation: int  # differs each time that the number is reused; 0 if the system does not say


class Mark(msgspec.Struct, frozen=True, omit_defaults=True):
    """What is known of a file. Stores hold marks, so the field names must not change."""

    inode: Inode
    head: bytes  # the first bytes
    length: Annotated[int, msgspec.Meta(le=MAX_OFFSET)]  # how far the file has been read
    tail: int  # the CRC-32 of the last bytes before `length`
    size: int  # of the file when it was last read
    modified: int  # its modification time then, in nanoseconds
    # These two tell the earlier files of the log from this one, if they all start alike.
    earlier_modified: int = 0  # the latest modification time among them
    earlier_head: tuple[int, int] | None = None  # the length and CRC-32 of the last one's head
    copied: bool = False  # whether the file is a copy, whose original was truncated


def holds_rows(head: bytes) -> bool:
    """Return whether a file's first bytes are more than a header, which any file might have."""
    return len(head) == FINGERPRINT_SIZE or b"\n" in head.strip()


class LogFile:
    """An open file. Offsets count unpacked bytes. `damage` says why unpacking ended early."""

    def __init__(self, path: str, compressed: bool = False) -> None:
        self.path, self.compressed = path, compressed
        require_posix("following a file")
        self._file = open(os.open(path, os.O_NONBLOCK), "rb")  # noqa: SIM115
        status = self.stat()
        self.inode = Inode(status.st_dev, status.st_ino, _generation(self._file.fileno()))
        self.damage: str | None = None
        self._unpacked = self._open_unpacker() if compressed else None
        self._window_start, self._window = 0, b""  # the bytes that were unpacked last

    def close(self) -> None:
        if self._unpacked is not None:
            self._unpacked.close()
        self._file.close()

    def stat(self) -> os.stat_result:
        return os.fstat(self._file.fileno())

    def read(self, offset: int, count: int) -> bytes:
        """Return `count` bytes from `offset`, or as many as there are."""
        if not self.compressed:
            return os.pread(self._file.fileno(), count, offset)
        if offset < self._window_start and self._unpacked is not None:
            self._unpacked.close()
            self._unpacked, self._window_start, self._window = self._open_unpacker(), 0, b""
        while self._window_start + len(self._window) < offset + count and (more := self._unpack()):
            dropped = min(max(offset - FINGERPRINT_SIZE - self._window_start, 0), len(self._window))
            self._window_start += dropped
            self._window = self._window[dropped:] + more
        start = offset - self._window_start
        return self._window[start : start + count]

    def head(self) -> bytes:
        return self.read(0, FINGERPRINT_SIZE)

    def tail(self, end: int) -> bytes:
        """Return the last bytes before `end`."""
        return self.read(max(end - FINGERPRINT_SIZE, 0), min(end, FINGERPRINT_SIZE))

    def length(self) -> int:
        if not self.compressed:
            return self.stat().st_size
        while self.read(self._window_start + len(self._window), CHUNK_SIZE):
            pass
        return self._window_start + len(self._window)

    def mark(self) -> Mark:
        """Return the mark of a file of which nothing has been read but its head."""
        status, head = self.stat(), self.head()
        return Mark(
            self.inode, head, len(head), zlib.crc32(head), status.st_size, status.st_mtime_ns
        )

    def matches(self, mark: Mark) -> bool:
        return (
            self.read(0, len(mark.head)) == mark.head
            and zlib.crc32(self.tail(mark.length)) == mark.tail
        )

    def is_prefix_of(self, other: "LogFile") -> bool:
        if not other.head().startswith(self.head()):
            return False
        length = self.length()
        return self.tail(length) == other.tail(length)

    def _open_unpacker(self) -> BufferedIOBase | None:
        start = os.pread(self._file.fileno(), MAX_MAGIC_LENGTH, 0)
        self._file.seek(0)
        for magic, unpacker in UNPACKERS.items():
            if start.startswith(magic):
                return unpacker(self._file)
        self.damage = "only gzip, bzip2 and xz can be unpacked" if start else None
        return None

    def _unpack(self) -> bytes:
        if self._unpacked is None:
            return b""
        try:
            return self._unpacked.read1(CHUNK_SIZE)
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            self.damage = f"it is damaged ({error})"
            return b""


def _generation(descriptor: int) -> int:
    if sys.platform != "linux":
        return 0
    try:
        return int.from_bytes(fcntl.ioctl(descriptor, FS_IOC_GETVERSION, bytes(8))[:4])
    except OSError:
        return 0
