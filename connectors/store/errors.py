"""SQLite's errors, translated into messages that say what to do."""

import errno
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from fpopstream.connectors.core.errors import ConnectorError

DAMAGE_CODES = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB
# Damage that has no code of its own: a part of the schema is gone, or a text is not UTF-8.
DAMAGE_TEXT = re.compile(
    "no such (table|column|index)|table .* has no column|unsupported file format|Could not decode"
)
BUSY_CODES = (
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_PROTOCOL,  # a race for the log's locks was lost many times over
    sqlite3.SQLITE_READONLY_RECOVERY,  # a writer has yet to rebuild the log's index
)
WHOLE = "The last checkpoint is whole."
BAD_DISK = f"The disk is full or failing. {WHOLE}"
BAD_PERMISSIONS = "Check the permissions of the file, its -wal and -shm files, and its folder."
ADVICE = {
    sqlite3.SQLITE_FULL: BAD_DISK,
    sqlite3.SQLITE_IOERR: BAD_DISK,
    sqlite3.SQLITE_IOERR_NOMEM: f"There is too little memory. {WHOLE}",
    sqlite3.SQLITE_IOERR_SHMMAP: f"Memory is short, or the file system is not local. {WHOLE}",
    sqlite3.SQLITE_CANTOPEN: BAD_PERMISSIONS,
    sqlite3.SQLITE_READONLY: BAD_PERMISSIONS,
    sqlite3.SQLITE_PERM: BAD_PERMISSIONS,
    sqlite3.SQLITE_READONLY_DBMOVED: "Its file was moved or deleted while it was open.",
}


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
    except UnicodeDecodeError as error:  # SQLite's message quotes bytes of a broken schema
        raise damaged_error(path, str(error)) from None
    except sqlite3.Error as error:
        raise _translate(path, error) from None


def _translate(path: str, error: sqlite3.Error) -> ConnectorError:
    """An extended code has its primary code in its low byte. Python's own errors have no code."""
    extended = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
    code, message = extended & 0xFF, f"{path}: cannot use the store: {error}."
    if code in DAMAGE_CODES or (code == sqlite3.SQLITE_ERROR and DAMAGE_TEXT.match(str(error))):
        return damaged_error(path, str(error).partition(" with text")[0])
    if code in BUSY_CODES or extended in BUSY_CODES:
        return StoreBusyError(f"{message} Another program is writing to it.")
    if code == sqlite3.SQLITE_CANTOPEN and _is_out_of_descriptors():
        return NoCheckpointError(f"{message} Too many files are open. Raise `ulimit -n`.")
    return NoCheckpointError(f"{message} {ADVICE.get(extended, ADVICE.get(code, WHOLE))}")


def _is_out_of_descriptors() -> bool:
    try:
        os.close(os.open(os.devnull, os.O_RDONLY))
    except OSError as error:
        return error.errno in (errno.EMFILE, errno.ENFILE)
    return False
