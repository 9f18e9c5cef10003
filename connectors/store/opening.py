"""Opening a store: for one writer, or for any number of readers."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from fpopstream.connectors.core.errors import ConnectorError

from .database import Store
from .errors import translate_errors

HEADER = b"SQLite format 3\0"


def _require_header(path: str) -> None:
    """Refuse a file that is not SQLite's, which SQLite would overwrite if it were very short."""
    if not os.path.isfile(path):
        raise ConnectorError(f"{path}: {'not a file' if os.path.exists(path) else 'no such store'}")
    with open(path, "rb") as file:
        if file.read(len(HEADER)) not in (HEADER, b""):
            raise ConnectorError(f"{path}: not a store, or a damaged one; it was left as it is")


def _connect(path: str, mode: str) -> closing[sqlite3.Connection]:
    uri = f"{Path(path).absolute().as_uri()}?mode={mode}"
    return closing(sqlite3.connect(uri, uri=True, isolation_level=None))


@contextmanager
def open_store(path: str) -> Iterator[Store]:
    """Lock and open a store for writing, creating it if need be. Uncommitted work is dropped."""
    if os.path.exists(path):
        _require_header(path)
    with ExitStack() as stack:
        try:
            lock = stack.enter_context(open(f"{os.path.realpath(path)}-lock", "ab"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ConnectorError(f"{path}: the store is in use by another process") from None
        except OSError as error:
            raise ConnectorError(f"{path}: cannot open the store: {error.strerror}") from None
        with translate_errors(path):
            connection = stack.enter_context(_connect(path, "rwc"))
            store = Store(path, connection)
            if not store.is_new():
                store.verify()
            connection.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                f"PRAGMA journal_size_limit = {1 << 26};"
            )
            store.migrate()
        yield store


@contextmanager
def read_store(path: str) -> Iterator[Store | None]:
    """Open a store read-only, as of its last checkpoint. Yield None if it is empty."""
    _require_header(path)
    with ExitStack() as stack:
        with translate_errors(path):
            store = Store(path, stack.enter_context(_connect(path, "ro")))
            is_new = store.is_new()
        yield None if is_new else store
