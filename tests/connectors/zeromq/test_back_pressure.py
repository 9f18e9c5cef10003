"""What reaches a `watch` that falls behind, and what it says about the rest."""

import json
import signal
from pathlib import Path

import pytest
import zmq
from command import DEADLINE, MODEL, address_of, finished, segmentations, started, wait_until
from feeds import LEVELS, PULL

from fpopstream.connectors.core.source import SourceContext
from fpopstream.connectors.sources import SOURCES

PERIOD = 100  # observations between changes, whose events soon fill an unread standard output


def numbered(seq, **fields):
    return json.dumps({"value": (seq - 1) // PERIOD % 2 * 9, "seq": seq, **fields}).encode()


def assert_whole(output, count):
    result = segmentations(output)["default"]
    assert result["observations"] == count
    assert result["changepoints"][-3:] == list(range(PERIOD, count, PERIOD))[-3:]


def is_writing_to_a_full_pipe(process):
    tasks = Path(f"/proc/{process.pid}/task").glob("*/wchan")
    return any("pipe_write" in task.read_text() for task in tasks)


@pytest.mark.slow
@pytest.mark.parametrize("queue", [(), ("--queue", 100)])
def test_a_sender_with_heartbeats_loses_nothing_while_watch_is_blocked(context, queue):
    count = 100_000
    with started("watch", *PULL, *queue, *MODEL) as watch, context.socket(zmq.PUSH) as sender:
        sender.heartbeat_ivl, sender.heartbeat_timeout = 100, 2000
        sender.sndtimeo = sender.linger = 1000 * DEADLINE
        with sender.get_monitor_socket(zmq.EVENT_DISCONNECTED) as disconnections:
            sender.connect(address_of(watch))
            for seq in range(1, count + 1):
                sender.send(numbered(seq))
            wait_until(lambda: is_writing_to_a_full_pipe(watch))
            assert not disconnections.poll(sender.heartbeat_timeout + 500)
            sender.disable_monitor()
        watch.send_signal(signal.SIGTERM)  # with most of the messages still in the backlog
        output, errors = finished(watch)
    assert_whole(output, count)
    assert errors == ""


@pytest.mark.slow
@pytest.mark.parametrize("socket", ["push", "pub"])
def test_publish_waits_for_a_watch_whose_backlog_is_full(tmp_path, socket):
    count, path = 40_000, tmp_path / "data"
    path.write_text("".join(f"{k // PERIOD % 2 * 9}\n" for k in range(count)))
    flags = "--socket", {"push": "pull", "pub": "sub"}[socket], "--backlog", 100_000
    with (
        started("watch", *PULL[:2], *flags, "--limit", count, *MODEL) as watch,
        started("publish", path, address_of(watch), "--connect", "--socket", socket) as sender,
    ):
        assert "the backlog is full" in watch.stderr.readline()
        output, errors = finished(watch)
        finished(sender)
    assert_whole(output, count)
    assert errors == ""


@pytest.mark.parametrize("restarts", [False, True])
def test_a_new_connection_does_not_overtake_the_old_one(context, restarts):
    """Both have their messages waiting when the source first reads, and it takes them in turn."""
    half = 3000
    settings = SOURCES.load_table({"address": PULL[0], "bind": True, "socket": "pull"})
    source_context, found = SourceContext(), []

    def has_read(count):
        for batch in source.read(count - len(found)):
            found.extend(batch.times)
        return len(found) == count

    with (
        settings.open(source_context) as source,
        context.socket(zmq.PUSH) as old,
        context.socket(zmq.PUSH) as new,
    ):
        old.connect(source.address)
        old.send(numbered(1, time=1, epoch="a"))
        wait_until(lambda: has_read(1))
        new.connect(source.address)
        for k in range(2, half + 1):
            old.send(numbered(k, time=k, epoch="a"))
            seq, epoch = (k - 1, "b") if restarts else (half + k - 1, "a")
            new.send(numbered(seq, time=half + k - 1, epoch=epoch))
        wait_until(lambda: has_read(2 * half - 1))
    assert found == list(range(1, 2 * half))
    assert (source_context.stats.lost, source_context.stats.repeated) == (0, 0)


def test_messages_of_200_megabytes_are_reported_and_cost_no_other(context):
    huge = bytes(200_000_000)
    with (
        started("watch", *PULL, "--limit", 60, *MODEL) as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.connect(address_of(watch))
        for t, level in enumerate(LEVELS):
            sender.send(b"%d" % level)
            if frames := {10: [huge], 20: [b"t", huge], 30: [b"t", huge, b"1"]}.get(t):
                sender.send_multipart(frames, copy=False)
        output, errors = finished(watch)
    assert segmentations(output)["default"]["changepoints"] == [30]
    assert errors.count("its 200000000 bytes are over max_message") == 2
    assert "it has 3 frames" in errors
