"""Lists the files that may be rotations of a log, and puts them in order by their names.

For `flow.csv` these are `flow.csv.1`, `flow.csv-20250301` and `flow.csv.2025-03-01_10`, with any
suffix of a compressor. Names such as `flow.1.csv`, `flow.csv.bak` and `old/flow.csv.1` are listed
too, but they may belong to something else, and count only once the log has been found among them.

A higher number is older, as with logrotate, unless the modification times rise with the numbers, as
with Log4j 2.
"""

import errno
import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import groupby, pairwise
from typing import NamedTuple

from .log_file import Inode, LogFile

COMPRESSOR_SUFFIX = re.compile(r"\.(gz|bz2|xz|lzma|zst|lz4|lzo|lz|zip|Z)$")
BACKUP_SUFFIX = re.compile(r"~|[._-](bak|backup|copy|old|orig|prev|save|tmp)")
# A store's file may get a deleted log's inode number. It must never be opened here, because to
# close any descriptor of a file drops all the locks that SQLite holds on it in this process.
STORE_SUFFIXES = ("-shm", "-wal", "-journal", "-lock", ".db", ".sqlite")
NUMBER = re.compile(r"([-_.])(\d{1,5})")
DATE = re.compile(r"[-_.](?=(?:\D?\d){6})\d[\d_.:T-]*")  # with six digits or more
# A date that starts with its year, or a Unix time. Other dates sort by modification time.
SORTABLE_DATE = re.compile(r".(20[2-9]\d|1[6-9]\d{8}$)")


class Entry(NamedTuple):
    """A file as it was listed. Within one `series`, entries sort from the oldest to the newest."""

    is_doubtful: bool  # whether a file of this name might have nothing to do with the log
    series: str  # the path, without its number or date
    order: tuple[int, ...]
    compressed: bool
    path: str
    inode: tuple[int, int]  # device and number
    size: int
    modified: int  # in nanoseconds

    @property
    def is_numbered(self) -> bool:
        """If so, `order` holds the number, negated where a higher number is older."""
        return self.series.endswith("#")

    def open(self) -> LogFile:
        """Raise FileNotFoundError if the file has lost this name, even to another file."""
        file = LogFile(self.path, self.compressed)
        if not self.has_number_of(file.inode):
            file.close()
            raise FileNotFoundError(errno.ENOENT, "it was renamed while it was read", self.path)
        return file

    def has_number_of(self, inode: Inode) -> bool:
        return self.inode == inode[:2]


class Listing(NamedTuple):
    live: Entry | None
    rotated: list[Entry]

    def names(self) -> list[tuple[str, tuple[int, int]]]:
        """Return what changes when a file is renamed, made or deleted, but not when it grows."""
        return [(entry.path, entry.inode) for entry in (self.live, *self.rotated) if entry]


def list_log(path: str, inode: Inode | None = None, subfolders: bool = False) -> Listing:
    """List the log's files. A file with the number of `inode` is listed whatever its name."""
    live, rotated = _entry(path, False, path, (), False), {}
    # A symbolic link may be rotated itself, or point to the file that is.
    for base in dict.fromkeys([path, os.path.realpath(path) if os.path.islink(path) else path]):
        folder, name = os.path.split(base)
        items = _scan(folder or ".")
        found = list(_entries(items, name, inode, is_elsewhere=False))
        for item in items if subfolders else ():
            if item.is_dir(follow_symlinks=False):
                found += _entries(_scan(item.path), name, inode, is_elsewhere=True)
        # While a file is being compressed, the whole of it is only in the plain one.
        for entry in sorted(found, reverse=True):
            if live is None or entry.inode != live.inode:
                rotated[COMPRESSOR_SUFFIX.sub("", os.path.abspath(entry.path))] = entry
    return Listing(live, _oldest_first(rotated.values()))


def _oldest_first(entries: Iterable[Entry]) -> list[Entry]:
    ordered: list[Entry] = []
    for _, group in groupby(sorted(entries), key=lambda entry: entry.series):
        series = list(group)
        if series[0].is_numbered and _is_reversed(series):
            series = [entry._replace(order=(-entry.order[0],)) for entry in reversed(series)]
        ordered += series
    return ordered


def _is_reversed(series: list[Entry]) -> bool:
    """Return whether the modification times say that the newest comes first, and none denies it.

    A compressed file may bear the time of its compression, so it can seem newer than a plain one.
    """
    pairs = list(pairwise(series))
    return all(a.modified >= b.modified or (b.compressed > a.compressed) for a, b in pairs) and any(
        a.modified > b.modified and a.compressed <= b.compressed for a, b in pairs
    )


def _scan(folder: str) -> list[os.DirEntry[str]]:
    with suppress(FileNotFoundError, NotADirectoryError, PermissionError):
        return list(os.scandir(folder))
    return []


def _entries(
    items: list[os.DirEntry[str]], name: str, inode: Inode | None, is_elsewhere: bool
) -> Iterator[Entry]:
    stem, extension = os.path.splitext(name)
    for item in items:
        has_inode = inode is not None and item.inode() == inode.number
        if not (has_inode or item.name.startswith(stem)):
            continue
        plain = COMPRESSOR_SUFFIX.sub("", item.name)
        series, order, is_doubtful = item.path, None, True
        for before, after in (name, ""), (stem, extension):
            if plain.startswith(before) and plain.endswith(after):
                kind, order = _parse_label(plain[len(before) : len(plain) - len(after)])
                if kind:
                    series = os.path.join(os.path.dirname(item.path), f"{before}*{after}{kind}")
                    is_doubtful = is_elsewhere or bool(after)
                    break
        else:
            is_backup = plain.startswith(name) and BACKUP_SUFFIX.fullmatch(plain, len(name))
            if not (is_backup or has_inode) or plain.endswith(STORE_SUFFIXES):
                continue
        if entry := _entry(item.path, is_doubtful, series, order, plain != item.name):
            yield entry


def _parse_label(label: str) -> tuple[str, tuple[int, ...] | None]:
    """Return a kind, and any order: ".#" or "-#" for a number, "@" for a date, "" for neither."""
    if number := NUMBER.fullmatch(label):
        return f"{number[1]}#", (-int(number[2]),)
    if not DATE.fullmatch(label):
        return "", None
    return "@", tuple(map(int, re.findall(r"\d+", label))) if SORTABLE_DATE.match(label) else None


def _entry(
    path: str, is_doubtful: bool, series: str, order: tuple[int, ...] | None, compressed: bool
) -> Entry | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    order = (status.st_mtime_ns,) if order is None else order
    inode = status.st_dev, status.st_ino
    return Entry(
        is_doubtful, series, order, compressed, path, inode, status.st_size, status.st_mtime_ns
    )
