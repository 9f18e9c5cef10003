"""Notes the byte offsets of some lines of a followed file, so that a resumed read can seek.

Text is split into lines as soon as its chunk arrives. Whenever lines come out, the next line
therefore starts just after the last line end among the bytes that went in.
"""

import codecs
from collections import deque
from typing import NamedTuple

from .lines import RecordLists
from .stream import ByteStream, Chunks

MAX_UNFINISHED = 1 << 14  # bytes of a line that are kept; a saved position may hold them
MAX_STARTS = 1000  # that wait for a batch; to drop one only makes a resumed read start earlier
# In these encodings a line end is not one byte, or a line depends on the lines before it.
UNSEEKABLE_ENCODINGS = ("utf-16", "utf-32", "utf-7", "iso2022", "hz")


class LineStart(NamedTuple):
    offset: int
    lines_before: int


class LineStarts:
    """`unfinished` holds the bytes after the last line end, or None if they are not known."""

    def __init__(self, stream: ByteStream, encoding: str, first: LineStart | None) -> None:
        self._stream, self._last = stream, first
        is_seekable = not codecs.lookup(encoding).name.startswith(UNSEEKABLE_ENCODINGS)
        self._is_active = stream.follow and is_seekable
        self._starts: deque[LineStart] = deque(maxlen=MAX_STARTS)
        self._next_offset: int | None = None
        self.unfinished: bytes | None = b"" if self._is_active else None

    def watch_bytes(self, chunks: Chunks) -> Chunks:
        for chunk in chunks:
            if chunk and self._is_active:
                self._note(chunk)
            yield chunk

    def watch_lines(self, line_lists: RecordLists) -> RecordLists:
        count = self._last.lines_before if self._last else 0
        for lines in line_lists:
            count += len(lines or ())
            if lines and self._next_offset is not None:
                self._starts.append(LineStart(self._next_offset, count))
                self._next_offset = None
            yield lines

    def last_up_to(self, count: int) -> LineStart | None:
        """Return the last start with at most `count` lines before it. `count` must not fall."""
        while self._starts and self._starts[0].lines_before <= count:
            self._last = self._starts.popleft()
        return self._last

    def _note(self, chunk: bytes) -> None:
        end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) + 1
        if end:
            self.unfinished = b""
        if self.unfinished is not None:
            rest = self.unfinished + chunk[end:]
            self.unfinished = rest if len(rest) <= MAX_UNFINISHED else None
        # After a final CR, it is not yet known whether the line end has a second byte.
        is_known = end and not chunk.endswith(b"\r")
        self._next_offset = self._stream.offset - len(chunk) + end if is_known else None
