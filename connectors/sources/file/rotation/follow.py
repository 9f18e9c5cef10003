"""Reads a log file after file, and gives each batch a position from which a later run resumes.

Such a position is a `Bookmark`: which file, and the reader's own position within it. The bookmark
stays in one file until the next has given a batch, because a file is easiest to recognise by its
rows. Between batches, an empty batch moves the bookmark to the end or to the start of a file.

A position without a bookmark names no file. Each file of the log is then tried against the
checksums in that position. So is the live file if a bookmark's file is not found, since someone may
only have corrected a line beyond the position.
"""

import logging
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Protocol

import msgspec
import numpy as np

from fpopstream.connectors.core.batch import Batch
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.source import Progress, decode_position
from fpopstream.connectors.reader import (
    CHUNK_SIZE,
    POLL_INTERVAL,
    ByteStream,
    DifferentFileError,
    display_name,
)
from fpopstream.connectors.sources.file.resume import AlreadyRead, replaced_error

from .log_file import LogFile, Mark
from .losses import Losses
from .search import Found, LogSearch
from .stream import SEARCH_INTERVAL, LogStream

log = logging.getLogger(__name__)

BOOKMARK_PREFIX = b"\xc1bookmark 1\0\0"  # starts no reader's position, and is longer than some
NO_POSITION = b""  # takes a bookmark away, as for a workbook, which is read once and not followed
MAX_CHECKED_BYTES = 1 << 22  # of a new log, so that `--check` is quick however long that is


class Reader(Protocol):
    """Decodes the successive files of a log. See `LogReader` for what each method does."""

    def read(self, stream: ByteStream) -> Iterator[Batch]: ...
    def restart(self) -> bytes | None: ...
    def unfinished(self) -> bytes: ...
    def count_rows(self, size: int, sample: bytes) -> int: ...


# Takes the stats, a function that says when to stop, and the reader's own position.
CreateReader = Callable[[IngestStats, Callable[[], bool], bytes | None], Reader]


class Bookmark(msgspec.Struct, frozen=True, omit_defaults=True):
    """Stores hold bookmarks, so the field names must not change."""

    mark: Mark | None  # None until a file has come in place of one that was not found
    position: bytes | None = None  # the reader's
    carried: bytes = b""  # the start of the file's first line, which is in the file before it
    is_at_start: bool = False  # whether no batch of this file is before the position
    is_finished: bool = False  # whether the file was read to its end, or its loss reported

    def encode(self) -> bytes:
        return BOOKMARK_PREFIX + msgspec.msgpack.encode(self)


def load_bookmark(position: bytes | None, path: str) -> Bookmark | None:
    if position is None or not position.startswith(BOOKMARK_PREFIX):
        return None
    return decode_position(position.removeprefix(BOOKMARK_PREFIX), Bookmark, display_name(path))


def reader_position(position: bytes | None, path: str) -> bytes | None:
    """Return the reader's own position, whether or not it is within a bookmark."""
    bookmark = load_bookmark(position, path)
    return bookmark.position if bookmark else position


def first_position(path: str) -> bytes:
    """Return the position of the start of the file that is now at `path`."""
    return Bookmark(LogSearch(path).first_mark(), is_at_start=True).encode()


class Follower:
    """One run over the log at `path`, from `start`."""

    def __init__(
        self,
        path: str,
        create_reader: CreateReader,
        start: Progress,
        stats: IngestStats,
        stopped: Callable[[], bool],
    ) -> None:
        self._path, self._name, self._search = path, display_name(path), LogSearch(path)
        self._create_reader, self._start, self._stopped = create_reader, start, stopped
        saved = load_bookmark(start.position, path)
        self._bookmark = saved or Bookmark(None, start.position)
        self._is_identified = saved is not None
        self._reader = create_reader(stats, stopped, self._bookmark.position)
        self._losses = Losses(self._name, stats, self._reader.count_rows)
        self._already_read = AlreadyRead(start, path)

    def check(self) -> None:
        """Say what `batches` would say before it reads the newest file.

        If no run has read the log yet, also try its first rows, which may lack a chosen column.
        """
        found = self._find_start()
        if found and self._bookmark.position is None:
            self._try_first_rows(_Start(found.file))
        mark = found.mark if found else self._bookmark.mark
        if found is None and mark is not None:
            found = self._search.find_next(mark)
        while found:
            found.file.close()
            for warning in found.warnings:
                self._losses.warn(warning)
            found = None if found.is_live else self._search.find_next(found.mark)

    def batches(self) -> Generator[Batch, None, None]:
        with closing(self._losses):
            found, carried, is_new = self._find_start(), self._bookmark.carried, False
            if found is None and not self._stopped():
                self._already_read.forget()
                self._bookmark = Bookmark(
                    self._bookmark.mark, self._reader.restart(), is_at_start=True, is_finished=True
                )
                yield _marker(self._bookmark.encode())
                found, carried, is_new = self._wait_for_next(), b"", True
            while found:
                for warning in found.warnings:
                    self._losses.warn(warning)
                stream = LogStream(found, carried, self._search, self._losses, self._stopped)
                stream.is_identified = self._is_identified or is_new
                with closing(stream):
                    yield from self._read(stream, is_new)
                    successor = stream.take_successor()
                if stream.ending is None:
                    return
                carried = self._reader.unfinished() if stream.ending == "continued" else b""
                found, is_new = successor or self._wait_for_next(), True
                if found and stream.ending != "cut":
                    following = "the new file" if found.is_live else _file_name(found)
                    log.info("%s was rotated; reading %s", self._name, following)

    def _read(self, stream: LogStream, is_new: bool) -> Iterator[Batch]:
        """Read one file, from the bookmark unless it `is_new`."""
        position = self._reader.restart() if is_new else self._bookmark.position
        is_at_start = is_new or self._bookmark.is_at_start

        def bookmark() -> Bookmark:
            return Bookmark(stream.mark, position, stream.carried, is_at_start)

        if self._bookmark.mark is None and is_new and not self._already_read.remaining:
            yield _marker(bookmark().encode())
        needs_marker = stream.is_identified and not self._already_read.remaining
        for whole in self._reader.read(stream):
            if needs_marker:  # a checkpoint may come in the middle of this first batch
                needs_marker = False
                yield _marker(bookmark().encode() if stream.follow else NO_POSITION)
            if whole.position:
                position, is_at_start = whole.position, False
            if batch := self._already_read.skip(whole):
                is_bookmarked = batch.position and stream.follow
                yield replace(batch, position=bookmark().encode()) if is_bookmarked else batch
        if stream.ending is None:
            if self._already_read.remaining and not self._stopped():
                raise replaced_error(self._path)
            return
        if stream.is_identified:
            self._already_read.forget()
        self._bookmark = msgspec.structs.replace(bookmark(), is_finished=True)
        if not self._already_read.remaining:
            yield _marker(self._bookmark.encode())

    def _find_start(self) -> Found | None:
        """Open the file in which to resume, or report that it is gone."""
        mark = self._bookmark.mark
        if self._is_identified:
            found = self._find_by_mark(mark) if mark else None
        elif not (found := self._find_by_checksums()) and not self._stopped():
            self._losses.warn(
                "it was truncated or replaced, and no rotated file has its old content. Whatever "
                "was written after the last run is lost, but for what is in the file now"
            )
        if found and not found.is_live:
            log.info("%s was rotated; resuming in %s", self._name, _file_name(found))
        if not os.path.exists(self._path):
            self._losses.warn("there is no such file now; waiting for it")
        return found

    def _find_by_mark(self, mark: Mark) -> Found | None:
        found = self._search.find(mark)
        if self._bookmark.is_finished:
            if found and found.is_live and found.file.inode == mark.inode:
                found.file.close()  # it has only grown the same bytes again
                return None
            return found
        if found is None and not self._bookmark.is_at_start:
            found = self._find_by_checksums(only_live=True)
            self._is_identified = found is None
        if found is None and not self._stopped():
            self._losses.file_is_gone(mark)
        return found

    def _find_by_checksums(self, only_live: bool = False) -> Found | None:
        for entry, older in self._search.newest_first():
            is_live = entry.path == self._path
            if only_live and not is_live:
                break
            try:
                mark, file = self._search.mark_of(entry, older), entry.open()
            except PermissionError:
                if is_live:
                    raise
                continue
            if self._has_checksums(file, is_live):
                return self._search.find(mark)
        return None

    def _has_checksums(self, file: LogFile, is_live: bool) -> bool:
        """Try to resume in a file. A live file that cannot be followed has to be the right one."""
        stats, position = IngestStats(), self._bookmark.position
        already_read = AlreadyRead(self._start if position is None else Progress(), self._path)
        stream = _Trial(file, self._stopped)
        stream.carried = self._bookmark.carried
        with closing(stream), _without_logging():
            try:
                for batch in self._create_reader(stats, self._stopped, position).read(stream):
                    already_read.skip(batch)
                    if not already_read.remaining:
                        break
                if already_read.remaining and not self._stopped():
                    raise replaced_error(self._path)
            except ConnectorError as error:
                if is_live and not (stream.follow or self._is_identified):
                    raise
                # Any other error lies beyond the position, and the run will meet it there.
                return position is not None and not isinstance(error, DifferentFileError)
        return not self._stopped()

    def _try_first_rows(self, stream: "_Start") -> None:
        with closing(stream):
            try:
                next(
                    self._create_reader(IngestStats(), stream.has_stopped, None).read(stream), None
                )
            except ConnectorError as error:
                if not stream.has_stopped():
                    raise
                log.warning("%s", error)  # a run would wait, and more lines may yet put it right

    def _wait_for_next(self) -> Found | None:
        while not self._stopped():
            if mark := self._bookmark.mark:
                found = self._search.find_next(mark)
            elif os.path.isfile(self._path):
                found = self._search.find(self._search.first_mark())
            else:
                found = None
            if found:
                return found
            self._pause()
        return None

    def _pause(self) -> None:
        """Wait until the next search is due, or the live file has content."""
        deadline = time.monotonic() + SEARCH_INTERVAL
        time.sleep(POLL_INTERVAL)
        while time.monotonic() < deadline and not (
            self._stopped() or self._search.has_live_content()
        ):
            time.sleep(POLL_INTERVAL)


class _Trial(ByteStream):
    """A file that is read to its end. A reader turns `follow` off if it could not be followed."""

    def __init__(self, file: LogFile, stopped: Callable[[], bool]) -> None:
        super().__init__(file.path, stopped, file.stat().st_size)
        self._file, self.follow = file, True

    def raw_chunks(self) -> Iterator[bytes]:
        while not self._stopped() and (chunk := self._file.read(self.offset, CHUNK_SIZE)):
            self.offset += len(chunk)
            yield chunk

    def close(self) -> None:
        self._file.close()


class _Start(ByteStream):
    """The start of a file, as a run would see it that is stopped as soon as it has to wait."""

    def __init__(self, file: LogFile) -> None:
        super().__init__(file.path, self.has_stopped, file.stat().st_size)
        self._file, self.follow, self._has_waited = file, True, False

    def has_stopped(self) -> bool:
        return self._has_waited

    def raw_chunks(self) -> Iterator[bytes | None]:
        while chunk := self._file.read(self.offset, CHUNK_SIZE):
            self.offset += len(chunk)
            yield chunk
            if self.follow and self.offset >= MAX_CHECKED_BYTES:
                break
        if self.follow:
            yield None
            self._has_waited = True

    def close(self) -> None:
        self._file.close()


@contextmanager
def _without_logging() -> Iterator[None]:
    """Drop this thread's messages. What is said of a file that is only tried would mislead."""
    thread, handlers = threading.get_ident(), list(logging.getLogger().handlers)

    def is_of_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    for handler in handlers:
        handler.addFilter(is_of_another_thread)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_of_another_thread)


def _marker(position: bytes) -> Batch:
    return Batch([], np.empty(0), [], np.empty(0), position=position)


def _file_name(found: Found) -> str:
    return display_name(os.path.normpath(found.file.path))
