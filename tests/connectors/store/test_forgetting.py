import os
import shlex
import signal
from contextlib import contextmanager

import pytest
from command import MODEL, finished, invoke, records, run, started, wait_until
from feeds import KEYED, LEVELS, events_in, stored
from stores import OPEN_CHANGE, daemon, first_schema_store, messages, send, sql

from fpopstream.connectors.core.destination import Delivery
from fpopstream.connectors.store.opening import edit_store, open_store
from fpopstream.connectors.store.outbox import StoredOutbox
from fpopstream.connectors.store.requests import Request, add_request


def watch(store, feed):
    return invoke("watch", "-", *MODEL, "--store", store, stdin=feed)


def names(store):
    return [row["stream"] for row in records(invoke("streams", store).stdout)]


def outline(store, stream="first"):
    return [(e["kind"], e["id"], e["index"]) for e in stored(store) if e["stream"] == stream]


@contextmanager
def feeding(store, is_running):
    """Yield a function that feeds lines to one daemon, or to a run of their own."""
    if is_running:
        with daemon(store) as process:
            yield lambda feed: send(process, feed)
    else:
        watch(store, messages("first", OPEN_CHANGE, first_seq=1))
        yield lambda feed: watch(store, feed)


@pytest.mark.parametrize("is_running", [False, True], ids=["idle", "running"])
def test_a_forgotten_stream_is_closed_and_returns_afresh_with_new_ids(store, is_running):
    def is_fed(count):
        rows = records(invoke("streams", store, "--stream", "first").stdout)
        return [row["observations"] for row in rows] == [count]

    with feeding(store, is_running) as feed:
        feed(messages("boiler[1]", LEVELS) + messages("boiler1", LEVELS) + messages("fan", [1]))
        wait_until(lambda: "fan" in names(store))
        for unknown in (["nobody"], ["--stream", "no*"], ["--sink", "none"]):
            assert unknown[-1] in invoke("forget", store, "first", *unknown, status=1).stderr
        assert len(names(store)) == 4

        assert "streams: 2" in run("forget", store, "first", "boiler[1]").stderr
        assert names(store) == ["boiler1", "fan"]
        assert outline(store) == [("detected", 1, 30), ("confirmed", 1, 30)]
        feed(messages("first", LEVELS, first_seq=1))  # which would be repeats
        wait_until(lambda: is_fed(60))
        assert outline(store)[2:] == [("detected", 2, 30), ("confirmed", 2, 30)]

        invoke("forget", store, "first", "--stream", "BOIL*", "--events")
        assert (names(store), stored(store)) == (["fan"], [])
        feed(messages("first", LEVELS, first_seq=1))
        wait_until(lambda: is_fed(60))
        assert outline(store) == [("detected", 3, 30), ("confirmed", 3, 30)]
    assert sql(store, "SELECT * FROM requests") == []


def test_the_journal_does_not_bring_a_forgotten_stream_back(store):
    with daemon(store) as process:
        send(process, messages("first", [4], first_seq=99) + messages("other", [1]))
        wait_until(lambda: "other" in names(store))
    assert sql(store, "SELECT count(*) FROM journal") != [(0,)]
    invoke("forget", store, "first")
    watch(store, messages("first", [0] * 5))
    rows = records(invoke("streams", store).stdout)
    assert {row["stream"]: row["observations"] for row in rows} == {"other": 1, "first": 5}


def test_a_stream_of_the_first_schema_can_be_forgotten(store):
    invoke("forget", first_schema_store(store), "fan")
    assert names(store) == ["pump"]


def test_a_file_is_read_again_once_its_position_is_forgotten(pumps_csv, store, monkeypatch):
    replay = "replay", pumps_csv, *KEYED, "--store", store
    first = events_in(invoke(*replay).stdout)
    monkeypatch.chdir(pumps_csv.parent)
    assert str(pumps_csv) in invoke("forget", store, "--source", "other.csv", status=1).stderr
    with open_store(str(store)):
        assert "stop the process" in invoke("forget", store, "--source", "-", status=1).stderr
    invoke("forget", store, "--source", pumps_csv.name, "--stream", "*", "--events")
    invoke(*replay)
    assert [event | {"id": 0} for event in stored(store)] == [event | {"id": 0} for event in first]


def test_the_warning_on_a_sink_that_is_gone_names_the_command_that_ends_it(store):
    with open_store(str(store)) as opened:
        StoredOutbox(opened).add("http://127.0.0.1/it's 1234", [Delivery("a", b"{}", 1.0)] * 3)
        opened.commit({})
    with daemon(store) as process:
        warning = next(line for line in process.stderr if "no sink now" in line)
        assert "in use" in invoke("forget", store, "--sink", "standard output", status=1).stderr
        command = shlex.split(warning.partition("To drop them: fpopstream")[2])
        assert "unsent results: 3" in invoke(*command).stderr
    assert sql(store, "SELECT * FROM outbox") == []


def test_a_request_that_is_not_answered_is_withdrawn_or_done_once_the_daemon_is_gone(store):
    with daemon(store) as process:
        with edit_store(str(store)) as opened, opened.transaction():  # so that it holds no lock
            process.send_signal(signal.SIGSTOP)
            os.waitpid(process.pid, os.WUNTRACED)
        errors = invoke("forget", store, "first", "--timeout", 0.1, status=1).stderr
        assert "did not answer in 0.1 s" in errors
        assert sql(store, "SELECT * FROM requests") == []
        with started("forget", store, "first") as command:
            wait_until(lambda: sql(store, "SELECT * FROM requests"))
            command.terminate()
            assert command.wait() == 1
        assert (sql(store, "SELECT * FROM requests"), names(store)) == ([], ["first"])
        with started("forget", store, "first") as command:
            wait_until(lambda: sql(store, "SELECT * FROM requests"))
            process.kill()
            finished(command)
    assert names(store) == []


def test_a_later_daemon_finishes_what_was_taken_and_ignores_what_has_expired(store):
    watch(store, messages("half done", [1]) + messages("expired", [1]))
    with edit_store(str(store)) as opened:
        add_request(opened, Request(names=("expired",)), -1)
        add_request(opened, Request(names=("gone", "half done"), status="taken"), -1)
    with daemon(store):
        wait_until(lambda: "half done" not in names(store))
    assert names(store) == ["expired", "first"]


@pytest.mark.parametrize("flags", [(), ("--events", "--source", "-")])
def test_nothing_is_forgotten_unless_it_is_named(store, flags):
    assert "NAME" in invoke("forget", store, *flags, status=2).stderr
