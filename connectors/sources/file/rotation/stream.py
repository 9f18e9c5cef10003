"""The bytes of one file of a log, from wherever they are by the time that they are read.

A renamed or deleted file is read on through its descriptor. A truncated one is read on from its
copy. The stream ends once a newer file has content and the writer has left the old one.
"""

import logging
import math
import os
import time
import zlib
from collections.abc import Callable, Iterator

from msgspec.structs import replace

from fpopstream.connectors.reader import CHUNK_SIZE, POLL_INTERVAL, ByteStream, display_name

from .log_file import FINGERPRINT_SIZE, holds_rows
from .losses import Losses
from .search import Found, LogSearch

log = logging.getLogger(__name__)

QUIET_PERIOD = 1.0  # seconds without a write to a renamed file, after which its writer has left it
MAX_OVERLAP = 30.0  # seconds for which a writer that stays on the old file may hold up the new one
SEARCH_INTERVAL = 1.0  # seconds between listings of the folder, while nothing suggests a change
PATTERN_SIZE = FINGERPRINT_SIZE // 4  # if the last so many bytes recur, the file repeats itself


class LogStream(ByteStream):
    def __init__(
        self,
        found: Found,
        carried: bytes,
        search: LogSearch,
        losses: Losses,
        stopped: Callable[[], bool],
    ) -> None:
        super().__init__(found.file.path, stopped, found.file.stat().st_size)
        self.follow = True
        self.mark = found.mark
        self._successor: Found | None = None
        self._file, self._is_live, self.carried = found.file, found.is_live, carried
        self._search, self._losses = search, losses
        self._is_distinctive = False
        self._searched_at, self._overlap_end = -math.inf, math.inf

    def take_successor(self) -> Found | None:
        """Return the next file, if the stream has ended because it found one."""
        successor = self._successor if self.ending else None
        if successor:
            self._successor = None
        return successor

    def close(self) -> None:
        if self._successor:
            self._successor.file.close()
        if self.ending and not self._is_live:
            length = max(self.offset, self.mark.length)
            self._losses.watch_for_late_writes(self._file, self.mark.head, length)
        else:
            self._file.close()

    def raw_chunks(self) -> Iterator[bytes | None]:
        while not self._stopped():
            self._losses.poll()
            chunk = self._read()
            if chunk is None:
                self._losses.file_is_gone(self.mark)
                self.ending = "cut"
                return
            if chunk:
                yield chunk
            elif not self.follow:
                return
            elif self._successor:  # it was found before this last read, so nothing can be missed
                self._end(self._successor)
                return
            elif not self._find_successor():
                yield None
                time.sleep(POLL_INTERVAL)

    def _read(self) -> bytes | None:
        """Return the next bytes, or None if they are gone."""
        while True:
            status, start = self._file.stat(), max(self.offset - FINGERPRINT_SIZE, 0)
            window = self._file.read(start, self.offset - start + CHUNK_SIZE)
            chunk = window[self.offset - start :]
            # This comes after the read, to catch a truncation at any moment before it.
            if not self._is_live or not self._may_be_truncated(bool(chunk)):
                break
            found = self._search.find(self.mark)
            if found and found.file.inode != self._file.inode:
                self._switch_to(found)
                continue
            if found:
                found.file.close()
            if self._file.matches(self.mark):
                break
            if found is None:
                return None
        if chunk:
            self._advance(window, start + len(window), status)
        return chunk

    def _may_be_truncated(self, has_grown: bool) -> bool:
        """A file can be truncated and grow past its old size between polls, so size proves nothing.

        It may even grow the same bytes again, if they are few or repeat. Only a copy shows that.
        """
        if not self._file.matches(self.mark):
            return True
        return not self._is_distinctive and self._is_at_path() and self._is_search_due(has_grown)

    def _switch_to(self, found: Found) -> None:
        if not found.is_live:
            copy = display_name(os.path.normpath(found.file.path))
            log.info("%s was truncated; reading the rest from %s", self.name, copy)
        self._file.close()
        self._file, self._is_live, self.mark = found.file, found.is_live, found.mark

    def _advance(self, window: bytes, end: int, status: os.stat_result) -> None:
        self.offset, mark, tail = end, self.mark, window[-FINGERPRINT_SIZE:]
        if end < mark.length:
            return
        head = window[:FINGERPRINT_SIZE] if len(mark.head) < FINGERPRINT_SIZE else mark.head
        self.mark = replace(
            mark,
            head=head,
            length=end,
            tail=zlib.crc32(tail),
            size=end if self._file.compressed else status.st_size,
            modified=status.st_mtime_ns,
        )
        repeats = tail.count(tail[-PATTERN_SIZE:]) > 1
        self._is_distinctive = len(tail) == FINGERPRINT_SIZE and not repeats

    def _find_successor(self) -> bool:
        if self._is_live and self._is_at_path():
            return False
        if not self._is_search_due(self._search.has_live_content()):
            return False
        if self._is_replaced_by_itself():
            return True
        found = self._search.find_next(self.mark)
        if found and found.file.inode == self._file.inode:  # it has been renamed back
            self._is_live = True
        elif found and (found.is_superseded or self._has_writer_left()):
            self._successor = found
            return True
        if found:
            found.file.close()
        return False

    def _is_replaced_by_itself(self) -> bool:
        """Go on in a live file that has all of this deleted one, as rsync or an editor leaves."""
        if self._file.stat().st_nlink or not holds_rows(self.mark.head):
            return False
        found = self._search.find(self.mark)
        if found and found.is_live:
            self._switch_to(found)
            return True
        if found:
            found.file.close()
        return False

    def _has_writer_left(self) -> bool:
        if self.mark.copied or self._file.compressed:
            return True
        # Both a write and the rename itself set the time of the inode's last change.
        quiet = abs(time.time() - self._file.stat().st_ctime)
        self._overlap_end = min(self._overlap_end, time.monotonic() + MAX_OVERLAP)
        return quiet >= QUIET_PERIOD or time.monotonic() >= self._overlap_end

    def _end(self, successor: Found) -> None:
        """The writer knows nothing of a truncation, so its line goes on in the next file."""
        first_line, line_end, _ = self.mark.head.partition(b"\n")
        has_header = bool(line_end) and successor.mark.head.startswith(first_line + line_end)
        self.ending = "continued" if self.mark.copied and not has_header else "complete"
        self._is_live = False
        if self._file.damage:
            self.ending = "cut"
            self._losses.warn(
                f"the rows after byte {self.offset:,} of {display_name(self._file.path)} "
                f"are lost: {self._file.damage}"
            )

    def _is_at_path(self) -> bool:
        try:
            return os.path.samestat(os.stat(self._search.path), self._file.stat())
        except OSError:
            return False

    def _is_search_due(self, is_urgent: bool) -> bool:
        if not is_urgent and time.monotonic() - self._searched_at < SEARCH_INTERVAL:
            return False
        self._searched_at = time.monotonic()
        return True
