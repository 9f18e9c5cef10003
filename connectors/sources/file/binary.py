"""Reading fixed-size binary records from a growing file or a pipe.

A read may end in the middle of a record, so the bytes are cut again at whole records, and each run
of records goes to the payload as one message. A position is the number of bytes decoded and their
CRC-32. If nothing else has identified the file, resuming reads those bytes again to verify them.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.payload import Payload, decode_all
from fpopstream.connectors.core.source import MAX_OFFSET, damaged_position_error
from fpopstream.connectors.reader import ByteStream, InputStream, display_name

from .resume import replaced_error

POSITION = struct.Struct("<QI")  # the offset, and the CRC-32 of the bytes before it


def read_binary_pipe(
    path: str, payload: Payload, stats: IngestStats, stopped: Callable[[], bool]
) -> Iterator[Batch]:
    is_empty = True
    with closing(InputStream(path, stopped)) as stream:
        for batch in BinaryReader(path, payload, stats, stopped, None).read(stream):
            is_empty = False
            yield batch
    if is_empty and not stopped():
        raise ConnectorError(f"{display_name(path)}: there are no observations in it")


class BinaryReader:
    """Does for binary records what `LogReader` does for text."""

    def __init__(
        self,
        path: str,
        payload: Payload,
        stats: IngestStats,
        stopped: Callable[[], bool],
        resume: bytes | None,
    ) -> None:
        if resume is not None and (
            len(resume) != POSITION.size or POSITION.unpack(resume)[0] > MAX_OFFSET
        ):
            raise damaged_position_error(display_name(path))
        self._path, self._stats, self._stopped, self._resume = path, stats, stopped, resume
        self._payload, self._record_size = payload, payload.record_size or 1
        self._partial, self._checksum = b"", 0  # an incomplete last record; the CRC-32 before it

    def read(self, stream: ByteStream) -> Iterator[Batch]:
        resume, self._resume = self._resume, None
        offset, self._checksum = (0, 0) if resume is None else POSITION.unpack(resume)
        self._partial = b"" if offset else stream.carried
        if stream.is_identified:
            stream.offset = offset
        chunks = filter(None, stream.raw_chunks())
        if stream.offset < offset:
            yield from self._decode(self._verify(chunks, offset), stream)
        for chunk in chunks:
            yield from self._decode(chunk, stream)
        if self._partial and stream.ending != "continued" and not self._stopped():
            size = len(self._partial)
            self._stats.skip(f"{display_name(self._path)}: it ended {size} bytes into a record")

    def restart(self) -> None:
        self._resume = None

    def unfinished(self) -> bytes:
        return self._partial

    def count_rows(self, size: int, sample: bytes) -> int:
        return size // self._record_size

    def _verify(self, chunks: Iterator[bytes], remaining: int) -> bytes:
        """Check the first bytes against the checksum, and return the rest of their last chunk."""
        checksum = 0
        for chunk in chunks:
            checksum = zlib.crc32(chunk[:remaining], checksum)
            if len(chunk) >= remaining:
                if checksum != self._checksum:
                    raise replaced_error(self._path)
                return chunk[remaining:]
            remaining -= len(chunk)
        if not self._stopped():
            raise replaced_error(self._path)
        return b""

    def _decode(self, chunk: bytes, stream: ByteStream) -> list[Batch]:
        """Decode the records that `chunk` completes. The last batch carries the new position."""
        data = self._partial + chunk
        end = len(data) - len(data) % self._record_size
        records, self._partial = data[:end], data[end:]
        self._checksum = zlib.crc32(records, self._checksum)
        batches = decode_all(self._payload, iter([("", records)]))
        if batches:
            position = POSITION.pack(stream.offset - len(self._partial), self._checksum)
            batches[-1] = replace(batches[-1], position=position)
        return batches
