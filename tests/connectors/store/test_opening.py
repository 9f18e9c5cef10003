import os
import resource
import sqlite3
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest
from command import DEADLINE, invoke, records, wait_until
from feeds import stored
from stores import daemon, first_schema_store, sql, write_store

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.store import lock, opening
from fpopstream.connectors.store.errors import StoreBusyError, translate_errors
from fpopstream.connectors.store.opening import open_store, read_store

OWNER, STRANGER = 54_321, 54_322
# The program is loaded first, since another user may be unable to read it.
AS_USER = """import os, sys
from fpopstream.connectors.cli import main
user = int(sys.argv.pop(1))
main.commands[sys.argv[1]]  # which imports it, while Python's own files can still be read
os.setgroups([]), os.setgid(user), os.setuid(user)
main()"""
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as other users")


@pytest.fixture
def folder():
    """A folder that other users can reach, as they cannot pytest's."""
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def run_as(user, *arguments, status=0):
    command = [sys.executable, "-c", AS_USER, str(user), *map(str, arguments)]
    done = subprocess.run(command, input="", capture_output=True, text=True, timeout=DEADLINE)
    assert done.returncode == status, done.stderr
    return done.stdout


@needs_root
@pytest.mark.slow
def test_a_stranger_reads_everything_and_leaves_nothing(folder):
    def check(store, expected):
        for mode in (0o555, 0o777):
            folder.chmod(mode)
            before = sorted(folder.iterdir())
            assert records(run_as(STRANGER, "events", store)) == expected != []
            assert sorted(folder.iterdir()) == before

    closed, store = first_schema_store(folder / "closed"), folder / "store"
    check(closed, stored(closed))
    run_as(STRANGER, "forget", closed, "fan", status=1)
    assert list(folder.iterdir()) == [closed]
    with daemon(store):
        check(store, events := stored(store))
    check(store, events)  # with the log of a killed daemon
    os.remove(f"{store}-shm")
    check(store, events)


@needs_root
def test_what_root_does_to_a_store_leaves_it_to_its_owner(folder):
    store = first_schema_store(folder / "store")
    for path in (folder, store):
        os.chown(path, OWNER, OWNER)
    umask = os.umask(0o077)
    try:
        invoke("prune", store, "--older-than", "1d", "--vacuum")
        invoke("backup", store, folder / "copy")
        invoke("restore", store, "--from", folder / "copy", "--force")
        invoke("events", store)
    finally:
        os.umask(umask)
    assert {path.stat().st_uid for path in folder.glob("store*")} == {OWNER}
    run_as(OWNER, "prune", store, "--older-than", 0)


def test_a_read_without_locks_stops_if_the_file_changes(store, monkeypatch):
    monkeypatch.setattr(opening, "_may_create_log", lambda path: False)
    write_store(store, [("a", "confirmed", id, None) for id in range(1, 1000)])
    os.utime(store, (1, 1))
    with read_store(str(store)) as opened:
        events = opened.events((), (), None, None)
        next(events)
        sql(store, "DELETE FROM events")
        with pytest.raises(StoreBusyError, match="Try again"):
            list(events)


@pytest.mark.slow
def test_opening_waits_for_a_long_transaction(store):
    """Python's own wait would be 5 s."""
    first_schema_store(store)
    with closing(sqlite3.connect(store)) as other, ThreadPoolExecutor() as pool:
        other.execute("BEGIN IMMEDIATE")
        opened = pool.submit(write_store, store)
        with pytest.raises(TimeoutError):
            opened.result(timeout=6)
        other.rollback()
        opened.result(DEADLINE)


def test_a_run_waits_for_a_command_that_holds_the_lock(store, monkeypatch):
    pauses = []
    monkeypatch.setattr(lock, "time", SimpleNamespace(monotonic=float, sleep=pauses.append))
    with ThreadPoolExecutor() as pool:
        with lock.lock_if_idle(str(store)):
            opened = pool.submit(write_store, store)
            wait_until(lambda: pauses)
            assert not store.exists()
        opened.result(DEADLINE)


def too_big(connection):
    connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 100)
    connection.execute("SELECT ?", ["x" * 200])


def interrupted(connection):
    connection.set_progress_handler(lambda: 1, 1)
    connection.execute("SELECT * FROM events")


def out_of_descriptors(connection):
    _, _, path = connection.execute("PRAGMA database_list").fetchone()
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (3, limits[1]))
    try:
        with translate_errors(path):
            sqlite3.connect(f"{path}2")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize(
    ("fail", "cause"),
    [
        (too_big, "too big"),
        (interrupted, "interrupted"),
        (out_of_descriptors, "Too many files are open"),
        (lambda db: db.execute("INSERT INTO journal VALUES (1, NULL, 1)"), "constraint"),
        (lambda db: db.execute("SELECT ?", [{}]), "not supported"),
        (lambda db: db.execute("COMMIT"), "no transaction"),
        (lambda db: db.close() or db.execute("SELECT 1"), "closed"),
    ],
)
def test_only_corruption_is_called_damage(store, fail, cause):
    write_store(store)
    with (
        closing(sqlite3.connect(store)) as connection,
        pytest.raises(ConnectorError, match=cause) as caught,
        translate_errors("it"),
    ):
        fail(connection)
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize(
    "statement",
    [
        "INSERT INTO journal VALUES (1, x'00', 1)",
        "INSERT INTO last_ids VALUES (1, 'a', 1, 1)",
        "UPDATE events SET json = CAST(x'ff' AS TEXT)",
        "DROP TABLE outbox",
    ],
)
def test_every_table_is_verified(store, statement):
    write_store(store, [("a", "confirmed", 1, None)])
    sql(store, statement)
    with pytest.raises(ConnectorError, match="is damaged"), open_store(str(store)):
        pass


def test_a_lock_file_that_a_failed_run_has_just_deleted_is_not_trusted(store, monkeypatch):
    def deleted_and_then_locked(descriptor, kind):
        os.remove(f"{store}-lock")
        return True

    monkeypatch.setattr(lock, "_try_lock", deleted_and_then_locked)
    with pytest.raises(ConnectorError, match="in use"), open_store(str(store)):
        pass
