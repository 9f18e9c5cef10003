import json
import signal
import sqlite3
from contextlib import closing

import pytest
from command import invoke, started, wait_until
from feeds import LEVELS, stored
from stores import daemon, messages, send, sql, write_store


def test_streams_that_come_and_go_leave_nothing_and_reuse_no_id(store):
    def is_empty():
        return sql(store, "SELECT name FROM streams") == stored(store) == []

    with daemon(store, "--retention", "0.2s", "--retire-after", 0.1) as process:
        for id in (1, 2):
            send(process, "".join(messages(f"s{k}", LEVELS) for k in range(20)))
            events = (json.loads(line) for line in process.stdout if '"s19"' in line)
            assert next(event for event in events if event["kind"] == "confirmed")["id"] == id
            next(event for event in events if event["kind"] == "segmentation")
            wait_until(
                lambda id=id: sql(
                    store, "SELECT 1 FROM last_ids WHERE stream = 's19' AND id = ?", id
                )
            )
            wait_until(is_empty)


def test_an_open_change_outlasts_the_retention_and_a_busy_store(store):
    with daemon(store, "--retention", 0.1) as process:
        with closing(sqlite3.connect(store, timeout=30)) as other:
            other.execute("BEGIN IMMEDIATE")
            send(process, messages("closed", LEVELS))
            next(line for line in process.stderr if "waiting for another program" in line)
        wait_until(lambda: sql(store, "SELECT * FROM last_ids"))
        assert [(event["stream"], event["kind"]) for event in stored(store)] == [
            ("first", "detected")
        ]


def test_a_reload_brings_a_retention(store, tmp_path):
    write_store(store, [("old", "confirmed", 1, None)])
    keys = {"store": str(store), "sources": [{"address": "tcp://127.0.0.1:*", "bind": True}]}
    (config := tmp_path / "config.json").write_text(json.dumps(keys | {"retention": "90d"}))
    with started("watch", "--config", config) as process:
        assert "Watching" in process.stderr.readline()
        invoke("forget", store, "nobody", status=1)  # whose answer shows that the tasks have run
        assert stored(store)
        config.write_text(json.dumps(keys | {"retention": 0.01}))
        process.send_signal(signal.SIGHUP)
        wait_until(lambda: not stored(store))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--retention", "90d"), "needs a store"),
        (("--store", "unused", "--retention", 0), "above 0"),
        (("--store", "unused", "--retention", "long"), "not a duration"),
    ],
)
def test_a_retention_that_cannot_work_is_refused(flags, message):
    assert message in invoke("watch", "-", *flags, status=2).stderr
