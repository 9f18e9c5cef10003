import resource
import sqlite3
import subprocess
from contextlib import closing

import pytest
from command import COMMAND, invoke
from feeds import KEYED, events_in, stored

import fpopstream as fp
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.store.opening import open_store


def overwrite(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def execute(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(statement)


def test_a_full_disk_is_a_clear_error_and_leaves_the_last_checkpoint_whole(pumps_csv, store):
    command = ("replay", pumps_csv, *KEYED, "--store", store)
    first = events_in(invoke("watch", *command[1:], "--limit", 2000).stdout)
    done = subprocess.run(
        [COMMAND, *map(str, command)],
        # Room for SQLite's index of its log and a part of the next checkpoint.
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (33_000, 33_000)),
        capture_output=True,
        text=True,
        timeout=30,
    )
    assert done.returncode == 1
    assert done.stderr.endswith("The disk is full or failing. The last checkpoint is whole.\n")
    assert events_in(done.stdout) != []
    assert stored(store) == first != []
    invoke(*command)
    assert stored(store) == events_in(invoke("replay", pumps_csv, *KEYED).stdout)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_text("x"), "not a store"),
        (lambda path: path.write_bytes(path.read_bytes()[:10_000]), "damaged"),
        (lambda path: overwrite(path, b'"index":30', b'"index":31'), "damaged"),
        (lambda path: overwrite(path, b"fpopstream", b"fpopstreaM"), "damaged"),
        (lambda path: overwrite(path, b'"finished"', b'"finishes"'), "damaged"),
        (lambda path: overwrite(path, b"CREATE TABLE", b"\xffREATE TABLE"), "damaged"),
        (lambda path: execute(path, "DROP TABLE sources"), "damaged"),
        (lambda path: execute(path, "PRAGMA user_version = 3"), "schema 3"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not an fpopstream store"),
    ],
)
def test_a_damaged_or_foreign_store_is_refused_and_left_alone(
    finished_store, store, damage, message
):
    store.write_bytes(finished_store)
    damage(store)
    before = store.read_bytes()
    with pytest.raises(ConnectorError, match=message), open_store(str(store)) as opened:
        opened.progress()
    assert store.read_bytes() == before


def test_listing_by_time_or_by_streams_takes_work_in_proportion(store, monkeypatch):
    monkeypatch.setattr("fpopstream.connectors.store.database.PAGE_SIZE", 10)
    event = fp.Event("detected", 1, 1, None, 1, 0, 1, None, False)

    def work_for(count):
        ticks = []
        with open_store(f"{store}{count}") as opened:
            opened.add_events(("ab"[k % 2], event, float(k)) for k in range(count))
            opened.commit({})
            opened._connection.set_progress_handler(lambda: ticks.append(1), 100)
            assert len(list(opened.events((), (), 5, count - 5))) == count - 10
            assert len(list(opened.events(("a", "b"), (), None, None))) == count
            assert len(list(opened.events(("a",), (), 0, count))) == count // 2
            assert list(opened.events(("c",), (), None, None)) == []
        return len(ticks)

    assert work_for(2000) < 5 * work_for(500)
