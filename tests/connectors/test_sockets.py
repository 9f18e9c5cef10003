import json
import signal
import socket
import time

import pytest
import zmq
from command import MODEL, address_of, finished, records, run, segmentations, started
from oracle import steps

ANY_PORT = "tcp://127.0.0.1:*"
LEVELS = [0] * 30 + [9] * 30


@pytest.fixture
def context():
    context = zmq.Context()
    context.linger, context.rcvtimeo = 2000, 20_000
    yield context
    context.destroy(linger=0)


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def recording(tmp_path):
    rows = (f"2025-03-01T10:00:00.{t:06},{y}" for t, y in enumerate(steps(5000, 700, 2)))
    (tmp_path / "flow.csv").write_text("time,flow\n" + "\n".join(rows))
    return tmp_path / "flow.csv"


@pytest.mark.parametrize(
    ("watching", "publishing"), [((), ()), (("--socket", "pull"), ("--socket", "push"))]
)
def test_a_late_publisher_replay_and_segment_agree(recording, address, watching, publishing):
    with started("watch", address, "--limit", 5000, *MODEL, *watching) as watch:
        assert address_of(watch) == address
        run("publish", recording, address, *publishing)
        live, errors = finished(watch)
    assert errors == ""
    assert live == run("replay", recording, *MODEL).stdout
    assert segmentations(live) == segmentations(run("segment", recording, *MODEL).stdout)
    assert len(segmentations(live)["flow"]["changepoints"]) == 7


def test_publish_waits_for_a_late_watcher(recording):
    with started("publish", recording, ANY_PORT, "--topic", "pump") as publish:
        output = run("watch", address_of(publish), "--limit", 5000).stdout
        finished(publish)
    assert segmentations(output)["pump"]["segments"][0]["start_time"].endswith(".000000")


def test_a_sender_that_restarts_continues_the_stream(tmp_path, address):
    with started("watch", address, "--limit", 60, *MODEL) as watch:
        address_of(watch)
        for half in (LEVELS[:30], LEVELS[30:]):
            (tmp_path / "half").write_text("\n".join(map(str, half)))
            run("publish", tmp_path / "half", address)
        output, errors = finished(watch)
    assert (segmentations(output)["default"]["changepoints"], errors) == ([30], "")


def test_each_topic_has_its_detector_and_a_broken_one_stops_no_other(context):
    arguments = ("--bind", "--socket", "pull", "--limit", 240, *MODEL)
    with started("watch", ANY_PORT, *arguments) as watch, context.socket(zmq.PUSH) as sender:
        sender.connect(address_of(watch))
        for t, level in enumerate(LEVELS):
            sender.send_multipart([b"broken", b"\xff\x1b[2J"])
            sender.send_multipart([b"frame", b"[%d]" % level])
            sender.send(b"line %d\n7\n" % -level)
            for _ in range(2):
                sender.send_json({"stream": "json", "value": level, "seq": t + 2 + 5 * (t > 9)})
        output, errors = finished(watch)
    found = {name: result["changepoints"] for name, result in segmentations(output).items()}
    assert found == {"frame": [30], "line": [30], "default": [], "json": [30]}
    assert "bad lines skipped: 60, observations lost: 5" in errors
    assert "\x1b" not in errors


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_events_come_live_and_a_signal_ends_with_the_segmentation(context, number):
    with context.socket(zmq.XPUB) as sender:
        sender.bind(ANY_PORT)
        with started("watch", sender.last_endpoint.decode(), "--topic", "a", *MODEL) as watch:
            sender.recv()
            for level in LEVELS:
                sender.send_multipart([b"b", b"%d" % level])
                sender.send_multipart([b"a", b"%d" % level])
            assert json.loads(watch.stdout.readline())["kind"] == "detected"
            watch.send_signal(number)
            output, _ = finished(watch)
    assert {name: r["changepoints"] for name, r in segmentations(output).items()} == {"a": [30]}


def test_emit_publishes_what_is_printed(context, recording, address):
    with context.socket(zmq.SUB) as listener:
        listener.subscribe(b"flow")
        listener.connect(address)
        printed = records(run("replay", recording, "--emit", address).stdout)
        heard = [json.loads(listener.recv_multipart()[1]) for _ in printed]
    assert heard == printed
    assert len(heard) > 14


def test_a_busy_address_and_an_absent_receiver_are_failures(context, recording):
    with context.socket(zmq.PUB) as holder:
        holder.bind(ANY_PORT)
        busy = holder.last_endpoint.decode()
        assert f"cannot bind {busy}" in run("watch", busy, "--bind", status=1).stderr
    for kind in ("pub", "push"):
        done = run("publish", recording, ANY_PORT, "--wait", 0.1, "--socket", kind, status=1)
        assert "no receiver" in done.stderr


def test_the_demo_shows_events_live_and_loses_nothing():
    with started("demo") as demo:
        first = json.loads(demo.stdout.readline())
        time.sleep(0.2)
        assert (first["kind"], demo.poll()) == ("detected", None)
        result = segmentations(finished(demo)[0])["boiler"]
    assert result["observations"] == 1500
    assert result["changepoints"] == pytest.approx([350, 620, 950, 1230], abs=3)
