"""A source, a sink or the store fails, and the daemon loses nothing."""

import os
import signal
import socket
import sqlite3
import subprocess
from contextlib import closing

import pytest
import zmq
from command import COMMAND, DEADLINE, MODEL, address_of, invoke, started
from daemon import append
from feeds import LEVELS, PULL, STEP, events_in, stored


def test_a_failed_source_stops_no_other_shows_in_health_and_is_tried_again(daemon, context):
    good, late = daemon.folder / "good", daemon.folder / "late"
    append(good, "a", LEVELS)
    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        daemon.configure(
            {"address": address, "socket": "pull", "bind": True}, late, good, metrics=0
        )
        assert "late" in invoke("watch", "--config", daemon.config, "--check", status=1).stderr
        daemon.start()
        daemon.wait_until(daemon.found)
        daemon.logged("A source has failed", 2)
        status, text = daemon.get("/health")
        assert status == 503 and "in use" in text and str(late) in text
        assert "fpopstream_failed_sources 2.0" in daemon.get("/metrics")[1]
    append(late, "b", LEVELS)
    with context.socket(zmq.PUSH) as sender:
        sender.connect(address)
        sender.send_string("\n".join(f"c {level}" for level in LEVELS))
        daemon.wait_until(lambda: len(daemon.found()) == 3)
    daemon.wait_until(lambda: daemon.get("/health") == (200, "ok\n"))
    daemon.stop()


def test_a_run_in_which_no_source_works_is_an_error(daemon):
    daemon.configure(daemon.folder / "absent", daemon.folder / "missing")
    assert "Error: " in invoke("watch", "--config", daemon.config, status=1).stderr


def test_a_run_that_ends_with_a_failed_source_is_an_error(daemon):
    daemon.configure(daemon.folder / "absent", {"file": "-"})
    with started("watch", "--config", daemon.config) as watch:
        assert "A source has failed" in watch.stderr.readline()
        watch.stdin.write(STEP)
        watch.stdin.close()
        assert watch.wait() == 1
        assert "absent" in watch.stderr.read()


def test_detection_goes_on_while_another_program_holds_the_store(daemon, store):
    append(feed := daemon.folder / "feed", "a", LEVELS)
    daemon.configure(feed, store=store, checkpoint_every=0)
    daemon.start()
    daemon.wait_until(lambda: daemon.found() and stored(store))
    with closing(sqlite3.connect(store, timeout=DEADLINE, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        append(feed, "b", LEVELS)
        daemon.logged("waiting for another program")
        append(feed, "c", LEVELS)
        daemon.wait_until(lambda: len(daemon.found()) == 3)
        daemon.process.terminate()
        with pytest.raises(subprocess.TimeoutExpired):
            daemon.process.wait(6)  # longer than SQLite would wait by itself
    assert daemon.process.wait(DEADLINE) == 0
    assert [event["stream"] for event in stored(store)] == list("aabbcc")


@pytest.mark.parametrize("command", ["watch", "replay"])
def test_when_the_reader_of_stdout_dies_all_is_committed_and_written_later(
    command, tmp_path, store
):
    (feed := tmp_path / "feed").write_text(STEP * 600)
    arguments = command, feed, *MODEL, "--store", store
    with started(*arguments) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait() == 1
        assert "the program that read it has exited" in process.stderr.read()
    assert stored(store)
    later = events_in(invoke("replay", *arguments[1:]).stdout)
    assert later == stored(store) == events_in(invoke("replay", feed, *MODEL).stdout)


@pytest.mark.parametrize("sink", ["stdout", "fifo"])
def test_sigterm_ends_a_run_whose_sink_is_blocked(sink, daemon, context, address, store):
    os.mkfifo(fifo := daemon.folder / "fifo")
    unread = os.open(fifo, os.O_RDWR)
    keys = {"sinks": [{"file": fifo}]} if sink == "fifo" else {}
    daemon.configure({"address": address, "socket": "pull", "bind": True}, store=store, **keys)
    with (
        open(fifo if sink == "stdout" else os.devnull, "w") as output,
        context.socket(zmq.PUSH) as sender,
    ):
        command = [COMMAND, "watch", "--config", daemon.config]
        daemon.process = watch = subprocess.Popen(command, stdout=output, stderr=subprocess.PIPE)
        sender.connect(address)
        sender.send_string(STEP * 250)
        os.read(unread, 1)
        watch.terminate()
        assert b"still blocked" in watch.communicate(timeout=DEADLINE)[1]
    os.close(unread)
    assert watch.returncode == 1
    assert [e["index"] for e in stored(store) if e["kind"] == "confirmed"] == [
        *range(30, 15_000, 30)
    ]


def test_a_file_that_could_not_be_written_gets_its_events_from_the_next_run(daemon, store):
    (out := daemon.folder / "out").symlink_to("/dev/full")
    daemon.configure({"file": "-"}, store=store, sinks=[{"file": out}])
    assert "No space" in invoke("watch", "--config", daemon.config, stdin=STEP, status=1).stderr
    out.unlink()
    for _ in range(2):
        invoke("watch", "--config", daemon.config, stdin="9\n")
    assert events_in(out.read_text()) == stored(store) != []


def test_a_pipe_that_closes_is_no_error_if_nothing_else_depends_on_the_run(context):
    with started("watch", *PULL, *MODEL) as watch, context.socket(zmq.PUSH) as sender:
        watch.stdout.close()
        sender.connect(address_of(watch))
        sender.send_string(STEP)
        assert (watch.wait(), watch.stderr.read()) == (0, "")


def test_sighup_stops_a_replay_with_a_checkpoint(tmp_path, store):
    (feed := tmp_path / "feed").write_text(STEP * 600)
    with started("replay", feed, *MODEL, "--store", store) as replay:
        replay.stdout.readline()
        replay.send_signal(signal.SIGHUP)
        replay.stdout.read()
        assert replay.wait() == 0
    assert stored(store)


def test_a_broker_that_hangs_on_the_next_attempt_holds_up_no_other_source(daemon, store):
    append(feed := daemon.folder / "feed", "a", LEVELS)
    with socket.socket() as broker:
        broker.bind(("127.0.0.1", 0))
        daemon.configure(
            {"address": f"mqtt://127.0.0.1:{broker.getsockname()[1]}"}, feed, store=store
        )
        daemon.start()
        daemon.logged("A source has failed")
        broker.listen()
        broker.settimeout(DEADLINE)
        with broker.accept()[0] as connection:
            assert connection.recv(1000)
            append(feed, "b", LEVELS)
            daemon.wait_until(lambda: len(daemon.found()) == 2)
            connection.setblocking(False)
            with pytest.raises(BlockingIOError):  # the attempt has not given up yet
                connection.recv(1000)
            daemon.stop()
