import json
import signal
import time

import numpy as np
import pytest
import zmq
from command import MODEL, address_of, finished, records, run, segmentations, started
from oracle import steps

from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.zeromq import publisher
from fpopstream.connectors.zeromq.sockets import open_socket

ANY_PORT = "tcp://127.0.0.1:*"
LEVELS = [0] * 30 + [9] * 30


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


def test_publish_fails_if_no_subscription_matches(context, recording):
    with (
        started("publish", recording, ANY_PORT, "--wait", 1.5) as publish,
        context.socket(zmq.SUB) as listener,
    ):
        listener.subscribe(b"pressure")
        listener.connect(address_of(publish))
        errors = publish.stderr.read()
        assert publish.wait() == 1
    assert 'no receiver subscribed to "flow"; nothing was sent' in errors


def test_publish_outwaits_a_subscriber_to_another_topic(context, recording):
    with started("publish", recording, ANY_PORT) as publish, context.socket(zmq.SUB) as listener:
        listener.subscribe(b"pressure")
        listener.connect(address := address_of(publish))
        assert any('receivers want "pressure", not "flow"' in line for line in publish.stderr)
        output = run("watch", address, "--limit", 5000, *MODEL).stdout
        assert "Sent 5000" in finished(publish)[1]
    assert segmentations(output)["flow"]["observations"] == 5000


def test_publish_says_which_streams_nobody_wanted(tmp_path):
    (tmp_path / "two").write_text("b 1\na 2\n" * 10)
    with started("publish", tmp_path / "two", ANY_PORT) as publish:
        run("watch", address_of(publish), "--topic", "a", "--limit", 10, *MODEL)
        errors = finished(publish)[1]
    assert 'subscribed to "b"; 10 observations were not sent\nSent 10 ' in errors


@pytest.mark.parametrize(("sending", "kind"), [("pub", zmq.SUB), ("push", zmq.PULL)])
def test_publish_fails_when_its_receiver_leaves(context, tmp_path, sending, kind):
    (tmp_path / "long").write_text("1\n" * 5000)
    arguments = ("--speed", 200, "--wait", 1.5, "--socket", sending)
    with started("publish", tmp_path / "long", ANY_PORT, *arguments) as publish:
        with context.socket(kind) as listener:
            listener.connect(address_of(publish))
            if kind == zmq.SUB:
                listener.subscribe(b"")
            listener.recv_multipart()
        assert "no receiver" in publish.stderr.read()
        assert publish.wait() == 1


def test_publish_sends_several_channels_as_an_array(context):
    with (
        open_socket(zmq.PUSH, ANY_PORT, bind=True) as sender,
        context.socket(zmq.PULL) as listener,
    ):
        listener.connect(sender.last_endpoint.decode())
        publisher.publish([Batch.from_readings([Reading("gyro", (1.0, 2.0))])], sender, 20)
        assert json.loads(listener.recv_multipart()[1])["value"] == [1, 2]


def test_packed_doubles_and_line_protocol_give_the_events_of_a_replay(context):
    y = steps(5000, 700, 2)
    expected = records(run("replay", "-", *MODEL, stdin="\n".join(map(str, y))).stdout)
    feeds = {
        "f64": [b"odd", np.float64("inf").tobytes(), *(p.tobytes() for p in np.split(y, [1, 9]))],
        "text": [b"a b=c", b"inf", *(b"m,k=v x=%a,up=true" % value for value in y.tolist())],
    }
    for payload, messages in feeds.items():
        arguments = ("--bind", "--socket", "pull", "--limit", 5000, "--payload", payload, *MODEL)
        with started("watch", ANY_PORT, *arguments) as watch, context.socket(zmq.PUSH) as sender:
            sender.connect(address_of(watch))
            for message in messages:
                sender.send(message)
            output, errors = finished(watch)
        name = "default" if payload == "f64" else "m,k=v x"
        assert records(output) == [record | {"stream": name} for record in expected]
        assert "bad lines skipped: 2," in errors


def test_an_idle_stream_is_retired_and_its_ids_carry_on_when_it_returns(context, tmp_path):
    for store in ((), ("--store", tmp_path / "store")):
        arguments = ("--bind", "--socket", "pull", "--retire-after", 0.2, "--max-streams", 1)
        with (
            started("watch", ANY_PORT, *arguments, *store, *MODEL) as watch,
            context.socket(zmq.PUSH) as sender,
        ):
            sender.connect(address_of(watch))
            for name, expected_id in (("a", 1), ("b", 1), ("a", 2)):
                sender.send_string("\n".join(f"{name} {level}" for level in LEVELS))
                *events, result = (json.loads(watch.stdout.readline()) for _ in range(3))
                assert {(e["stream"], e["id"], e["index"]) for e in events} == {
                    (name, expected_id, 30)
                }
                assert (result["changepoints"], result["observations"]) == ([30], 60)


@pytest.mark.parametrize("flags", [(), ("--column", "x", "--column", "y")])
def test_arrays_and_chosen_fields_are_observations_of_several_channels(context, tmp_path, flags):
    arguments = ("--bind", "--socket", "pull", "--limit", 60, "--store", tmp_path / "store")
    model = ("--kind", "multivariate", *MODEL)
    with (
        started("watch", ANY_PORT, *arguments, *model, *flags) as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.connect(address_of(watch))
        for t, level in enumerate(LEVELS):
            sender.send_json({"x": 1, "y": level} if flags else [1, level])
            if t == 5:
                sender.send_json([1, 2, 3])
        output, errors = finished(watch)
    *events, result = records(output)
    assert (result["changepoints"], events[0]["after"]) == ([30], pytest.approx([1, 9]))
    assert records(run("events", tmp_path / "store").stdout) == events
    assert "bad lines skipped: 1," in errors
