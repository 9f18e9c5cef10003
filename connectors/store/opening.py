"""Opening a store: for a run, for a command that edits it beside a run, or only to read it.

SQLite reads a store through its log, FILE-wal, and the log's index, FILE-shm, and creates both if
they are missing. That fails in a read-only folder, and files that another user has created would
lock the daemon out. So a reader that could not run on the store itself creates neither:

- If both are there, it uses them, and holds a lock that keeps a closing run from deleting them.
- If there is no log, it reads the main file without locks, and checks that the file stays as it is.
- If there is a log without an index, it reads a private copy.
"""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.system.posix import IS_POSIX, require_posix

from .database import BUSY_TIMEOUT, CHECKED_COLUMNS, Store
from .errors import NoCheckpointError, StoreBusyError, translate_errors
from .lock import POLL_INTERVAL, exclusive_lock, lock_if_idle
from .schema import SCHEMA_VERSION

if IS_POSIX:
    import fcntl

HEADER = b"SQLite format 3\0"
WRITE_VERSION = slice(18, 19)  # of the header. It is 1 in a file that has never had a log.
SHARED_LOCK_BYTES = 510, 0x40000002  # the length and start of the range that SQLite's readers lock
MAX_IDLE_LOG_BYTES = 1 << 26  # a log that has grown beyond this is cut back once it is applied


@contextmanager
def open_store(path: str) -> Iterator[Store]:
    """Lock and open a store for writing, creating it if need be. Uncommitted work is dropped.

    A store that was created here is deleted again if the block fails before it has saved anything.
    """
    require_posix("a store")
    if os.path.exists(path):
        _require_writable(path)
    with exclusive_lock(path), ExitStack() as after_closing:
        existed = os.path.exists(path)
        if _has_stale_log(path):
            delete_log(path)
        with _connect(path, "mode=rwc") as connection:
            store = Store(path, connection)
            if not store.is_new():
                store.verify()
            _prepare_to_write(store)
            try:
                yield store
            except (ConnectorError, OSError) as error:
                if not existed and not isinstance(error, NoCheckpointError) and _is_blank(store):
                    after_closing.callback(_delete_store, path)
                raise


@contextmanager
def edit_store(path: str) -> Iterator[Store]:
    """Open a store for short transactions. A run may have it, or may start meanwhile."""
    require_posix("a store")
    _require_writable(path)
    with ExitStack() as stack:
        with lock_if_idle(path) as is_idle:
            if is_idle and _has_stale_log(path):
                delete_log(path)
            store = Store(path, stack.enter_context(_connect(path, "mode=rw")))
            is_outdated = store.is_new() or store.version < SCHEMA_VERSION
            if is_idle:
                _prepare_to_write(store)
            elif is_outdated:
                raise ConnectorError(
                    f"{path}: the process that has the store is still starting, or is of an "
                    "earlier release. Try again once it has started, or stop it."
                )
        yield store


@contextmanager
def read_store(path: str) -> Iterator[Store | None]:
    """Open a store read-only, as of its last checkpoint. Yield None if it is empty."""
    require_posix("a store")
    _read_header(path)
    with ExitStack() as stack:
        if _has_stale_log(path):
            store = _open_main_file(path, stack)
        elif _may_create_log(path):
            # Only a writable connection deletes the log that it made, but it would also apply one.
            mode = "mode=ro" if os.path.exists(_beside(path, "-wal")) else "mode=rw"
            store = Store(path, stack.enter_context(_connect(path, mode)))
        else:
            store = _open_as_guest(path, stack)
        yield None if store.is_new() else store


@contextmanager
def read_own_store(path: str) -> Iterator[Store]:
    """Read, in any thread, a store that this process has open.

    `read_store` opens the file by other means too, and closing that would drop the writer's locks.
    """
    with _connect(path, "mode=ro") as connection:
        yield Store(path, connection)


def delete_log(path: str) -> None:
    """Delete the files that SQLite would apply to whichever database next has this name."""
    for suffix in ("-wal", "-shm", "-journal"):
        with suppress(FileNotFoundError):
            os.remove(_beside(path, suffix))


def _is_blank(store: Store) -> bool:
    return not any(store.query(f"SELECT 1 FROM {table} LIMIT 1") for table in CHECKED_COLUMNS)


def _delete_store(path: str) -> None:
    """The caller holds the lock, whose file goes last."""
    with suppress(OSError):
        delete_log(path)
        os.remove(_beside(path, ""))
        os.remove(_beside(path, "-lock"))


def _prepare_to_write(store: Store) -> None:
    for setting in (
        "journal_mode = WAL",
        "synchronous = FULL",
        f"journal_size_limit = {MAX_IDLE_LOG_BYTES}",
        "secure_delete = FAST",  # some builds would write zeros over every page that is freed
    ):
        store.query(f"PRAGMA {setting}")
    store.migrate()


def _open_as_guest(path: str, stack: ExitStack) -> Store:
    file = stack.enter_context(open(path, "rb"))  # noqa: SIM115
    _lock_as_reader(path, file)
    if all(os.path.exists(_beside(path, suffix)) for suffix in ("-wal", "-shm")):
        return Store(path, stack.enter_context(_connect(path, "mode=ro")))
    file.close()
    return _open_copy(path, stack) if _log_size(path) else _open_main_file(path, stack)


def _open_main_file(path: str, stack: ExitStack) -> Store:
    before = _fingerprint(path)
    connection = stack.enter_context(_connect(path, "mode=ro&immutable=1"))
    return Store(path, connection, lambda: _require_unchanged(path, before))


def _open_copy(path: str, stack: ExitStack) -> Store:
    before = _fingerprint(path)
    copy = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "store")
    for suffix in ("", "-wal"):
        shutil.copyfile(_beside(path, suffix), copy + suffix)
    _require_unchanged(path, before)
    return Store(path, stack.enter_context(_connect(copy, "mode=ro")))


def _lock_as_reader(path: str, file: BinaryIO) -> None:
    deadline = time.monotonic() + BUSY_TIMEOUT
    while time.monotonic() < deadline:
        with suppress(BlockingIOError, PermissionError):
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, *SHARED_LOCK_BYTES)
            return
        time.sleep(POLL_INTERVAL)
    raise StoreBusyError(f"{path}: cannot use the store. Another program is writing to it.")


def _may_create_log(path: str) -> bool:
    """When root creates the log, SQLite gives it to the store's owner."""
    places = path, os.path.dirname(os.path.realpath(path))
    is_writable = all(os.access(place, os.W_OK, effective_ids=True) for place in places)
    return is_writable and os.geteuid() in (0, os.stat(path).st_uid)


def _has_stale_log(path: str) -> bool:
    """Return whether a backup has taken the place of a store, beside that store's log."""
    has_log = _log_size(path) and os.path.exists(path)
    return bool(has_log) and _read_header(path)[WRITE_VERSION] == b"\1"


def _log_size(path: str) -> int:
    try:
        return os.path.getsize(_beside(path, "-wal"))
    except OSError:
        return 0


def _beside(path: str, suffix: str) -> str:
    return os.path.realpath(path) + suffix


def _fingerprint(path: str) -> tuple[int, ...]:
    status = os.stat(path)
    return status.st_ino, status.st_size, status.st_mtime_ns


def _require_unchanged(path: str, fingerprint: tuple[int, ...]) -> None:
    if _fingerprint(path) != fingerprint:
        raise StoreBusyError(f"{path}: a program began to write while it was read. Try again.")


def _require_writable(path: str) -> None:
    """SQLite would open the file read-only, and leave a log that its owner cannot write."""
    _read_header(path)
    if not os.access(path, os.W_OK, effective_ids=True):
        raise ConnectorError(f"{path}: cannot open the store: this user may not write to it")


def _read_header(path: str) -> bytes:
    """Refuse a file that is not SQLite's, which SQLite would overwrite if it were very short."""
    try:
        if not Path(path).is_file():
            reason = "not a file" if os.path.exists(path) else "no such store"
            raise ConnectorError(f"{path}: {reason}")
        with open(path, "rb") as file:
            header = file.read(WRITE_VERSION.stop)
    except OSError as error:
        raise ConnectorError(f"{path}: cannot open the store: {error.strerror}") from None
    if header and not header.startswith(HEADER):
        raise ConnectorError(f"{path}: not a store, or a damaged one; it was left as it is")
    return header


def _connect(path: str, parameters: str) -> closing[sqlite3.Connection]:
    uri = f"{Path(path).absolute().as_uri()}?{parameters}"
    with translate_errors(path):
        return closing(sqlite3.connect(uri, BUSY_TIMEOUT, uri=True, isolation_level=None))
