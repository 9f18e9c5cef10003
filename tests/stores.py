"""Stores for the tests of housekeeping: written by hand, by a run, or by an earlier release."""

import json
import shutil
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

from command import DEADLINE, MODEL, started, wait_until
from feeds import stored

import fpopstream as fp
from fpopstream.connectors.store.database import SavedStream
from fpopstream.connectors.store.opening import open_store

SAVED = Path(__file__).parent / "connectors" / "store" / "saved"
OPEN_CHANGE = [0] * 30 + [4] * 5  # under MODEL, it is detected and not yet confirmed


def first_schema_store(path):
    return Path(shutil.copy(SAVED / "store-1.db", path))


def write_store(path, events=(), streams=()):
    """Events are (stream, kind, id, time), and streams are (name, id offset, ended)."""
    with open_store(str(path)) as store:
        store.add_events(
            (stream, fp.Event(kind, id, 1, time, 1, 0, 1, None, False), time)
            for stream, kind, id, time in events
        )
        for name, offset, ended in streams:
            store.save_stream(SavedStream(name, "{}", offset, ended, b""))
        store.commit({})


def sql(path, statement, *parameters):
    with closing(sqlite3.connect(path, timeout=DEADLINE)) as connection, connection:
        return connection.execute(statement, parameters).fetchall()


def messages(name, levels, first_seq=None):
    rows = [{"stream": name, "value": level} for level in levels]
    if first_seq is not None:
        rows = [row | {"seq": seq} for seq, row in enumerate(rows, first_seq)]
    return "".join(f"{json.dumps(row)}\n" for row in rows)


def send(process, text):
    process.stdin.write(text)
    process.stdin.flush()


@contextmanager
def daemon(store, *flags):
    """A `watch` of standard input, whose store holds the open change of the stream `first`."""
    with started(
        "watch", "-", *MODEL, "--store", store, "--checkpoint-every", 0, *flags
    ) as process:
        send(process, messages("first", OPEN_CHANGE, first_seq=1))
        assert any(json.loads(line)["kind"] == "detected" for line in process.stdout)
        wait_until(lambda: stored(store))
        yield process
