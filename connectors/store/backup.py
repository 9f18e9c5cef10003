"""Copying a store. The copy gets its name only once it is whole, verified and on the disk."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from fpopstream.connectors.core.errors import ConnectorError

from .lock import exclusive_lock, give_access
from .opening import delete_log, read_store

SUFFIXES = "", "-wal", "-shm", "-lock", "-journal"  # of the files that make up a store


def back_up(path: str, copy: str, force: bool) -> None:
    """Copy a store as of one checkpoint, for this user's eyes alone. A run may be writing to it."""
    _check_target(path, copy, force)
    with _verified_copy(path, copy) as draft:
        has_had_runs = os.path.exists(f"{os.path.realpath(copy)}-lock")
        with exclusive_lock(copy) if has_had_runs else nullcontext():
            _check_target(path, copy, force)
            _put_in_place(draft, copy)


def restore_backup(path: str, copy: str, force: bool) -> None:
    """Put a copy of a backup in a store's place, with that store's owner and permissions."""
    _check_target(copy, path, force)
    with _verified_copy(copy, path) as draft, exclusive_lock(path):
        with open(draft, "rb") as file:
            if os.path.exists(path):
                give_access(file.fileno(), os.stat(path))
            elif os.geteuid() == 0:
                folder = os.stat(os.path.dirname(draft))
                os.fchown(file.fileno(), folder.st_uid, folder.st_gid)
        _put_in_place(draft, path)


def _check_target(source: str, target: str, force: bool) -> None:
    real_source, real_target = os.path.realpath(source), os.path.realpath(target)
    both_exist = os.path.exists(source) and os.path.exists(target)
    if (both_exist and os.path.samefile(source, target)) or any(
        real_target == real_source + suffix or real_source == real_target + suffix
        for suffix in SUFFIXES
    ):
        raise ConnectorError(f"{target}: it is {source} itself, or a file of the same store")
    if os.path.exists(target) and not os.path.isfile(target):
        raise ConnectorError(f"{target}: not a file; give the name that the file is to have")
    if os.path.exists(target) and not force:
        raise ConnectorError(f"{target}: it exists already. Use --force to replace it.")


@contextmanager
def _verified_copy(source: str, target: str) -> Iterator[str]:
    """Yield the name of a temporary copy beside the target, which only its owner can read."""
    try:
        folder = os.path.dirname(os.path.realpath(target))
        descriptor, draft = tempfile.mkstemp(".partial", ".fpopstream-", folder)
    except OSError as error:
        raise ConnectorError(f"{target}: cannot write there: {error.strerror}") from None
    try:
        with read_store(source) as store:
            if store is None:
                raise ConnectorError(f"{source}: the store is empty")
            store.copy_to(draft, target)
        with read_store(draft) as copied:
            assert copied is not None
            copied.path = source  # where any damage came from
            copied.verify(thorough=True)
        os.fsync(descriptor)
        yield draft
    finally:
        os.close(descriptor)
        delete_log(draft)
        with suppress(FileNotFoundError):
            os.remove(draft)


def _put_in_place(draft: str, target: str) -> None:
    """If this is cut short, whoever opens the copy can tell that the old log is not its own."""
    os.replace(draft, os.path.realpath(target))
    delete_log(target)
    folder = os.open(os.path.dirname(draft), os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
