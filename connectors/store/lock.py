"""The lock on FILE-lock, which says who may keep a store's streams in memory.

A run holds it exclusively. A command that needs there to be no run holds it shared, so each can
tell the other: a run waits for such a command, and is refused beside another run.
"""

import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.system.posix import IS_POSIX

from .database import BUSY_TIMEOUT

if IS_POSIX:
    import fcntl

POLL_INTERVAL = 0.05  # seconds between tries for a lock


@contextmanager
def exclusive_lock(path: str) -> Iterator[None]:
    deadline = time.monotonic() + BUSY_TIMEOUT
    in_use = f"{path}: the store is in use by another process"
    with _lock_file(path) as descriptor:
        while not _try_lock(descriptor, fcntl.LOCK_EX):
            if not _try_lock(descriptor, fcntl.LOCK_SH) or time.monotonic() > deadline:
                raise ConnectorError(in_use)
            fcntl.flock(descriptor, fcntl.LOCK_UN)
            time.sleep(POLL_INTERVAL)
        if not os.fstat(descriptor).st_nlink:  # its last holder deleted it, so it keeps nobody out
            raise ConnectorError(in_use)
        yield


@contextmanager
def lock_if_idle(path: str) -> Iterator[bool]:
    """Yield whether no run has the store. If so, none starts until the end of the block."""
    with _lock_file(path) as descriptor:
        yield _try_lock(descriptor, fcntl.LOCK_SH)


def is_in_use(path: str) -> bool:
    with lock_if_idle(path) as is_idle:
        return not is_idle


def give_access(descriptor: int, like: os.stat_result) -> None:
    """Give a new file a store's permissions and, as far as this user may, its owners."""
    with suppress(OSError):
        os.fchown(descriptor, like.st_uid if os.geteuid() == 0 else -1, like.st_gid)
    with suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(like.st_mode))


@contextmanager
def _lock_file(path: str) -> Iterator[int]:
    try:
        descriptor = _open_or_create(f"{os.path.realpath(path)}-lock", path)
    except OSError as error:
        raise ConnectorError(f"{path}: cannot open the store: {error.strerror}") from None
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _open_or_create(lock_path: str, store_path: str) -> int:
    """Whoever creates the file, the store's owner must be able to open it."""
    try:
        descriptor = os.open(lock_path, os.O_RDONLY | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        return os.open(lock_path, os.O_RDONLY)
    with suppress(FileNotFoundError):
        give_access(descriptor, os.stat(store_path))
    return descriptor


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
