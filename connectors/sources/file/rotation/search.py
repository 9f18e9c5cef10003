"""Finds the file that a mark describes, and the file that comes after it.

Content decides which file it is. Where several files have that content, as when only a header has
been read, the inode and the modification times decide. Names decide what comes after it.

A rotation is many renames, and may happen during a search. So each search works on one listing,
and is repeated if the names have changed by the time that its result is open.
"""

import os
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from fpopstream.connectors.reader import display_name

from .listing import Entry, Listing, list_log
from .log_file import FINGERPRINT_SIZE, Inode, LogFile, Mark, holds_rows

TIME_SLACK = 2 * 10**9  # nanoseconds; some compressors and file systems round modification times
COPY_PAUSE = 2 * 10**9  # nanoseconds without a write, after which a copy is taken to be whole


@dataclass
class Found:
    """An open file of the log. Whoever gets it must close it."""

    file: LogFile
    mark: Mark
    is_live: bool
    is_superseded: bool = False  # whether a still newer file has content
    warnings: list[str] = field(default_factory=list)  # about files that were passed over


class _Facts(NamedTuple):
    """What had to be read from a file, to compare it with a mark."""

    inode: Inode | None
    head: bytes
    matches: bool
    damage: str | None


class LogSearch:
    def __init__(self, path: str) -> None:
        self.path = path
        # To compare a compressed file takes as long as to unpack it, so the results are kept.
        self._mark: Mark | None = None
        self._facts: dict[tuple[object, ...], _Facts] = {}
        self._is_unchanged: Callable[[], bool] = lambda: False  # since the last listing

    def has_live_content(self) -> bool:
        try:
            return os.stat(self.path).st_size > 0
        except OSError:
            return False

    def first_mark(self) -> Mark:
        """Return the mark of the live file, with which a first run starts."""
        rotated = list_log(self.path).rotated
        with closing(LogFile(self.path)) as file:
            return _after(file.mark(), rotated)

    def newest_first(self) -> list[tuple[Entry, list[Entry]]]:
        """Return each file of the log, with the files that are older."""
        live, rotated = list_log(self.path, subfolders=True)
        files = [(live, rotated)] if live else []
        for entry in sorted(rotated, key=lambda entry: (entry.is_doubtful, -entry.modified)):
            files.append((entry, [e for e in rotated if e.series == entry.series and e < entry]))
        return files

    def mark_of(self, entry: Entry, older: list[Entry]) -> Mark:
        with closing(entry.open()) as file:
            return _after(file.mark(), older)

    def find(self, mark: Mark) -> Found | None:
        """Open the file that holds what `mark` describes."""
        return self._repeat(partial(self._find, mark))

    def find_next(self, mark: Mark) -> Found | None:
        """Open the first file with content after the one that `mark` describes, if there is one."""
        return self._repeat(partial(self._find_next, mark))

    def _repeat(self, search: Callable[[ExitStack], Found | None]) -> Found | None:
        while True:
            with ExitStack() as stack:
                try:
                    found = search(stack)
                except FileNotFoundError:
                    continue
                if self._is_unchanged():
                    if found:
                        stack.pop_all()
                    return found

    def _find(self, mark: Mark, stack: ExitStack) -> Found | None:
        listing, entry = self._locate(mark, may_be_live=True)
        if entry is None:
            return None
        file = stack.enter_context(closing(entry.open()))
        is_live = entry is listing.live
        copied = not is_live and self._was_copied(mark, listing)
        return Found(file, replace(mark, inode=file.inode, copied=copied), is_live)

    def _find_next(self, mark: Mark, stack: ExitStack) -> Found | None:
        with ExitStack() as live_stack:
            # The live file is marked before the listing, so that a copy of it is either listed or
            # has been made after its mark.
            live = self._open_live(live_stack)
            listing, current = self._locate(mark, may_be_live=False)
            if (listing.live and listing.live.inode) != (live and live.file.inode[:2]):
                raise FileNotFoundError(self.path)
            newer, warnings = self._newer_files(mark, listing, current)
            copied = self._was_copied(mark, listing)
            if live and newer and _is_prefix(newer[-1], live.file):
                if copied:  # the live file has been copied, and is not truncated yet
                    newer.pop()
                elif len(newer) == 1 and _may_be_in_progress(newer[0]):
                    return None
            if newer:
                file = stack.enter_context(closing(newer[0].open()))
                found = Found(file, replace(file.mark(), copied=copied), is_live=False)
                found.is_superseded = len(newer) > 1 or bool(live and live.mark.length)
            elif live and live.mark.length:
                stack.push(live_stack.pop_all())
                found = live
            else:
                return None
        latest = max(mark.earlier_modified, mark.modified, current.modified if current else 0)
        found.mark = replace(found.mark, earlier_modified=latest, earlier_head=_digest(mark.head))
        found.warnings = warnings
        return found

    def _open_live(self, stack: ExitStack) -> Found | None:
        if not os.path.isfile(self.path):
            return None
        file = stack.enter_context(closing(LogFile(self.path)))
        return Found(file, file.mark(), is_live=True)

    def _locate(self, mark: Mark, may_be_live: bool) -> tuple[Listing, Entry | None]:
        """List the log, and choose the marked file. Subfolders are searched only if need be."""
        if mark != self._mark:
            self._mark, self._facts = mark, {}
        for subfolders in (False, True):
            listing = list_log(self.path, mark.inode, subfolders)
            entry = self._choose(mark, listing.live if may_be_live else None, listing.rotated)
            if entry and (entry is not listing.live or entry.has_number_of(mark.inode)):
                break
        self._is_unchanged = lambda: (
            list_log(self.path, mark.inode, subfolders).names() == listing.names()
        )
        return listing, entry

    def _choose(self, mark: Mark, live: Entry | None, rotated: list[Entry]) -> Entry | None:
        if live and not self._read(live, mark).matches:
            live = None
        trusts_content = live is None and holds_rows(mark.head)
        candidates = [entry for entry in rotated if trusts_content or not entry.is_doubtful]
        recent = [e for e in candidates if self._is_recent(e, mark) and self._read(e, mark).matches]
        for entry in rotated:
            if self._has_inode(entry, mark) and self._read(entry, mark).matches:
                # Without a generation, the number may now be a later file's that starts alike.
                doubles = [] if mark.inode.generation else recent
                return min([entry, *(e for e in doubles if e.series == entry.series)])
        if live and recent and self._has_inode(live, mark):
            with closing(live.open()) as file:
                recent = [entry for entry in recent if not _is_prefix(entry, file)]
        if recent or live:
            return recent[0] if recent else live
        return self._find_backdated(mark, candidates) or self._find_short_copy(mark, candidates)

    def _find_backdated(self, mark: Mark, candidates: list[Entry]) -> Entry | None:
        """Find the file by its content alone, if that is enough to tell it from an earlier one."""
        earliest = mark.modified - (TIME_SLACK if holds_rows(mark.head) else 0)
        for entry in reversed(candidates if mark.head else []):
            is_possible = entry.modified >= earliest or len(mark.head) == FINGERPRINT_SIZE
            if is_possible and self._read(entry, mark).matches:
                return entry
        return None

    def _find_short_copy(self, mark: Mark, candidates: list[Entry]) -> Entry | None:
        """Find a copy that lacks the last bytes read, which were written after it was made."""
        later = [entry for entry in candidates if entry.modified > mark.earlier_modified]
        for entry in later:
            is_first = all(entry <= other for other in later if other.series == entry.series)
            head = self._read(entry, mark).head
            if is_first and head and mark.head.startswith(head):
                with closing(entry.open()) as file:
                    if entry.modified <= mark.modified + TIME_SLACK and file.length() < mark.length:
                        return entry
        return None

    def _newer_files(
        self, mark: Mark, listing: Listing, current: Entry | None
    ) -> tuple[list[Entry], list[str]]:
        """Return the rotated files to read after `current`, and warnings about any others."""
        others = [entry for entry in listing.rotated if entry is not current]
        recent = [e for e in others if not e.is_doubtful and self._is_recent(e, mark)]
        warnings: list[str] = []
        if current and current.series != current.path:
            later = [e for e in others if e.series == current.series and e > current]
            warnings += _missing_number(current, later)
            warnings += [
                f"{_name(entry)} is not read: by its name it is older, but it was modified later"
                for entry in others
                if entry.series == current.series and entry < current
                if entry.modified > current.modified and self._is_recent(entry, mark)
            ]
        elif recent:
            series = max(recent, key=lambda entry: entry.modified).series
            first = min(entry for entry in recent if entry.series == series)
            later = [e for e in others if e.series == series and e >= first]
            if current is None and first.modified > mark.modified:
                warnings.append(f"any file that was rotated before {_name(first)} is gone")
        else:
            later = []
        newer = []
        for entry in sorted({*later, *recent}):
            facts = self._read(entry, mark, strict=entry in later)
            if entry not in later:
                if current is None or entry.series != current.series:
                    warnings.append(f"{_name(entry)} is not read: its name is of another series")
            elif entry.modified < mark.modified and entry.modified <= mark.earlier_modified:
                warnings.append(f"{_name(entry)} is not read: it is older than what has been read")
            elif facts.head:
                newer.append(entry)
            elif facts.damage and entry.modified != mark.modified:
                warnings.append(f"the rows in {_name(entry)} are lost: {facts.damage}")
        return newer, warnings

    def _was_copied(self, mark: Mark, listing: Listing) -> bool:
        """Return whether a file that has left the live path left its inode there."""
        return mark.copied or (listing.live is not None and self._has_inode(listing.live, mark))

    def _has_inode(self, entry: Entry, mark: Mark) -> bool:
        return entry.has_number_of(mark.inode) and self._read(entry, mark).inode == mark.inode

    def _is_recent(self, entry: Entry, mark: Mark) -> bool:
        """Return whether the file can be the marked one or a later one."""
        if entry.modified < mark.modified or entry.modified <= mark.earlier_modified:
            return False
        if mark.earlier_head is None or mark.earlier_head == _digest(mark.head):
            return True
        length, checksum = mark.earlier_head
        return zlib.crc32(self._read(entry, mark).head[:length]) != checksum

    def _read(self, entry: Entry, mark: Mark, strict: bool = False) -> _Facts:
        """Compare a file with the mark. One that may not be read matches none, unless `strict`."""
        key = entry.inode, entry.size, entry.modified
        if entry.compressed and key in self._facts:
            return self._facts[key]
        try:
            file = entry.open()
        except PermissionError:
            if strict or entry.path == self.path:
                raise
            return _Facts(None, b"", False, None)
        with closing(file):
            facts = _Facts(file.inode, file.head(), file.matches(mark), file.damage)
        if entry.compressed:
            self._facts[key] = facts
        return facts


def _after(mark: Mark, older: list[Entry]) -> Mark:
    """Note in the mark that these files came before its own."""
    now = time.time_ns()
    older = [entry for entry in older if entry.modified <= now and not entry.is_doubtful]
    if not older:
        return mark
    last = max(older, key=lambda entry: (entry.modified, entry))
    try:
        with closing(last.open()) as file:
            head = file.head()
    except OSError:
        head = b""
    return replace(mark, earlier_modified=last.modified, earlier_head=_digest(head))


def _digest(head: bytes) -> tuple[int, int] | None:
    return (len(head), zlib.crc32(head)) if holds_rows(head) else None


def _is_prefix(entry: Entry, live: LogFile) -> bool:
    with closing(entry.open()) as file:
        return file.is_prefix_of(live)


def _may_be_in_progress(entry: Entry) -> bool:
    """Return whether a program may still be copying or compressing the live file to this one."""
    return abs(time.time_ns() - entry.modified) < COPY_PAUSE


def _missing_number(current: Entry, later: list[Entry]) -> list[str]:
    """Warn if the next number is missing. Numbers that count down end at 1 or 0."""
    if not current.is_numbered:
        return []
    following = later[0].order[0] if later else 0
    is_missing = following > current.order[0] + 1
    return [f"the file after {_name(current)} may be missing"] if is_missing else []


def _name(entry: Entry) -> str:
    return display_name(os.path.normpath(entry.path))
