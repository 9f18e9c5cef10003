"""A buffer of records with lookahead, for sampling them before they are parsed."""

import time
import zlib
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import takewhile

from fpopstream.connectors.core.errors import ConnectorError

from .lines import MAX_LINE_LENGTH, Lines, RecordLists, is_blank_or_comment

SAMPLE_SIZE = 1000  # the records or rows from which a layout is inferred


class RecordBuffer:
    """Records wait in `pending` until they are taken. They are numbered from 1.

    `checksum` covers the records that are fully processed, which may be fewer than those taken.
    It stays 0 without `keeps_checksum`.
    A ConnectorError met while reading ahead is deferred until the records before it are taken.
    """

    def __init__(self, source: RecordLists, taken: int = 0, keeps_checksum: bool = True) -> None:
        self.pending: list[str] = []
        self.taken = taken
        self.checksum = 0
        self.ended = False
        self._source = source
        self._checksummed = taken
        self._keeps_checksum = keeps_checksum
        self._not_checksummed: deque[Sequence[str]] = deque()
        self._deferred_error: ConnectorError | None = None

    @property
    def exhausted(self) -> bool:
        return self.ended and not self.pending

    def fill(self) -> bool:
        """Read more records into `pending`. Return False if the input is idle or has ended."""
        records = self._read()
        self.pending += records or ()
        return records is not None

    def _read(self) -> Sequence[str] | None:
        try:
            return next(self._source)
        except StopIteration:
            self.ended = True
        except ConnectorError as error:
            self.ended, self._deferred_error = True, error
        return None

    def raise_deferred_error(self) -> None:
        if self._deferred_error:
            raise self._deferred_error

    def take(self, count: int) -> list[str]:
        """Remove and return up to `count` pending records."""
        records, self.pending = self.pending[:count], self.pending[count:]
        self._note_taken(records)
        return records

    def _note_taken(self, records: Sequence[str]) -> None:
        self.taken += len(records)
        if self._keeps_checksum and records:
            self._not_checksummed.append(records if isinstance(records, Lines) else records[:])

    def advance_checksum(self, last_record: int) -> None:
        """Extend the checksum over the taken records, up to and including `last_record`."""
        count, waiting = last_record - self._checksummed, self._not_checksummed
        while count > 0 and waiting:
            records = waiting.popleft()
            if len(records) > count:
                waiting.appendleft(records[count:])
                records = records[:count]
            self.checksum = zlib.crc32(Lines.of(records).data, self.checksum)
            count -= len(records)
        self._checksummed = last_record

    def samples(self, timeout: float | None) -> Iterator[tuple[list[str], bool]]:
        """Yield ever longer samples of the first records, each with whether it is the final one.

        The final sample is full, or ends with the input. A shorter one is yielded `timeout`
        seconds after the first record arrived or, if `timeout` is None, when the input is idle.
        """
        first_arrival, last_sampled, idle = None, 0, False
        while True:
            self._skip_leading_comments()
            sample = self._sample()
            if self.ended or len(sample) == SAMPLE_SIZE or len(sample) < len(self.pending):
                yield sample, True
                return
            if sample and self.taken + len(sample) > last_sampled:
                first_arrival = first_arrival or time.monotonic()
                if idle if timeout is None else time.monotonic() - first_arrival >= timeout:
                    last_sampled = self.taken + len(sample)
                    yield sample, False
            idle = not self.fill()

    def _sample(self) -> list[str]:
        """Return the first SAMPLE_SIZE pending records, or fewer if they are very long."""
        sample, length = [], 0
        for record in self.pending[:SAMPLE_SIZE]:
            sample.append(record)
            length += len(record)
            if length > MAX_LINE_LENGTH and len(sample) > 3:
                break
        return sample

    def _skip_leading_comments(self) -> None:
        """Keep comments from filling the sample. The last three stay, as one may be the header."""
        count = sum(1 for _ in takewhile(is_blank_or_comment, self.pending))
        if count > SAMPLE_SIZE // 10:
            self.take(count - 3)
            self.advance_checksum(self.taken)

    def __iter__(self) -> Iterator[tuple[int, Sequence[str]]]:
        """Take the records as they arrive. Yield each list after the number of its first record."""
        while not self.exhausted:
            records, self.pending = self.pending or self._read(), []
            if records:
                self.advance_checksum(self.taken)
                first = self.taken + 1
                self._note_taken(records)
                yield first, records
        self.raise_deferred_error()
