"""Reading fixed-size binary records from a growing file or a pipe.

A read may end in the middle of a record, so the bytes are cut again at whole records, and each run
of records goes to the payload as one message. A position is the number of bytes decoded and their
CRC-32. Resuming reads those bytes again, to tell a file that has only grown from another file.
"""

import struct
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import replace

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.payload import Payload
from fpopstream.connectors.reader import ByteStream, display_name

from .resume import replaced_error

POSITION = struct.Struct("<QI")  # the offset, and the CRC-32 of the bytes before it


def read_binary(
    path: str,
    payload: Payload,
    stats: IngestStats,
    stopped: Callable[[], bool],
    position: bytes | None,
) -> Iterator[Batch]:
    """Yield the batches after `position`. A rotated or truncated file is read from its start."""
    name, is_empty = display_name(path), position is None
    try:
        while True:
            with closing(ByteStream(path, stopped, follow=True)) as stream:
                decoder = _RecordDecoder(payload)
                chunks: Iterable[bytes] = filter(None, stream.raw_chunks())
                if position is not None:
                    chunks = decoder.skip_to(position, chunks, stream)
                for chunk in chunks:
                    for batch in decoder.decode(chunk):
                        is_empty = False
                        yield batch
            if decoder.partial and not stopped():
                stats.skip(f"{name}: it ended {len(decoder.partial)} bytes into a record")
            if not stream.replaced:
                break
            position = None
    except OSError as error:
        raise ConnectorError(f"{name}: {error.strerror or error}") from None
    if is_empty and not stopped():
        raise ConnectorError(f"{name}: there are no observations in it")


class _RecordDecoder:
    """Decodes one file from its start. `partial` holds the bytes of an incomplete last record."""

    def __init__(self, payload: Payload) -> None:
        self._payload, self._record_size = payload, payload.record_size or 1
        self._offset = self._checksum = 0
        self.partial = b""

    def skip_to(
        self, position: bytes, chunks: Iterable[bytes], stream: ByteStream
    ) -> Iterator[bytes]:
        """Check the bytes before `position` against its checksum, and yield those after it."""
        offset, checksum = POSITION.unpack(position)
        if stream.size < offset:  # following it would wait for ever for the missing bytes
            raise replaced_error(stream.path)
        for chunk in chunks:
            known = offset - self._offset
            if known > 0:
                self._advance(chunk[:known])
                if self._offset == offset and self._checksum != checksum:
                    raise replaced_error(stream.path)
            yield chunk[max(known, 0) :]

    def decode(self, chunk: bytes) -> list[Batch]:
        """Decode the records that `chunk` completes. The last batch carries the new position."""
        data = self.partial + chunk
        end = len(data) - len(data) % self._record_size
        records, self.partial = data[:end], data[end:]
        self._advance(records)
        messages = iter([("", records)])
        batches = self._payload.decode(messages, sys.maxsize)
        while self._payload.pending:
            batches += self._payload.decode(messages, sys.maxsize)
        if batches:
            batches[-1] = replace(batches[-1], position=POSITION.pack(self._offset, self._checksum))
        return batches

    def _advance(self, data: bytes) -> None:
        self._offset += len(data)
        self._checksum = zlib.crc32(data, self._checksum)
