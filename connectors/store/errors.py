"""SQLite's errors, translated into messages that say what to do."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from fpopstream.connectors.core.errors import ConnectorError


class NoCheckpointError(ConnectorError):
    """An error that leaves the run's state unfit to commit, so no last checkpoint is taken."""


class StoreBusyError(NoCheckpointError):
    """Another program is writing to the store. The same work may succeed later."""


def damaged_error(path: str, detail: str) -> ConnectorError:
    return NoCheckpointError(
        f"{path}: the store is damaged ({detail}), and nothing was added to it. "
        "Restore a backup, or use a new store."
    )


@contextmanager
def translate_errors(path: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            advice = "The disk is full or failing. The last checkpoint is whole."
        elif code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            message = f"{path}: cannot use the store: {error}. Another program is writing to it."
            raise StoreBusyError(message) from None
        elif code in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM):
            advice = "Check the permissions of the file, its -wal and -shm files, and its folder."
        else:
            raise damaged_error(path, str(error)) from None
        raise NoCheckpointError(f"{path}: cannot use the store: {error}. {advice}") from None
