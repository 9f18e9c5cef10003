import json
import signal
import urllib.request

import numpy as np
import pytest
import zmq
import zmq.auth
from command import MODEL, address_of, finished, invoke, records, segmentations, started
from feeds import ANY_PORT, LEVELS, PULL
from oracle import steps

from fpopstream.connectors.zeromq.receiver import DISCONNECT_SIZE


def test_junk_and_oversized_messages_do_not_disturb_good_streams(context):
    junk = [
        [b"1\n" * 600_000],
        [b"good", b"1", b"three frames"],
        [b"good", b"[" * 100_000],
        [b"good", b"[1, 2, 3]"],
        [b"good", bytes(range(14, 256))],
        [b"n" * 513, b"1"],
        [b'{"stream": "one too many", "value": 1, "seq": 5}'],
    ]
    arguments = ("--limit", 120, "--max-streams", 2, *MODEL)
    with started("watch", *PULL, *arguments) as watch, context.socket(zmq.PUSH) as sender:
        sender.connect(address_of(watch))
        for t, level in enumerate(LEVELS):
            sender.send(b"good %d" % level)
            if t == 0:
                sender.send_multipart(junk[5])
            sender.send(b"other %d" % level)
            if 20 <= t < 20 + len(junk):
                sender.send_multipart(junk[t - 20])
        output, errors = finished(watch)
    clean = "".join(f"good {level}\nother {level}\n" for level in LEVELS)
    assert output == invoke("watch", "-", *MODEL, stdin=clean).stdout
    assert "bad lines skipped: 8," in errors
    for reason in ("longer than max_name, 512", "over max_message", "nested more than 32"):
        assert reason in errors


def test_a_watch_connects_again_after_a_message_too_large_to_receive(context):
    with context.socket(zmq.XPUB) as sender:
        sender.bind(ANY_PORT)
        with started("watch", sender.last_endpoint.decode(), "--limit", 60, *MODEL) as watch:
            assert sender.recv() == b"\1"
            sender.send(b"0\n" * 30)
            sender.send(bytes(DISCONNECT_SIZE + 1), copy=False)
            assert (sender.recv(), sender.recv()) == (b"\0", b"\1")
            sender.send(b"9\n" * 30)
            output, errors = finished(watch)
    assert segmentations(output)["default"]["changepoints"] == [30]
    assert "connecting again" in errors


def test_a_sender_that_restarts_continues_the_stream(tmp_path, address):
    with started("watch", address, "--limit", 60, *MODEL) as watch:
        address_of(watch)
        for half in (LEVELS[:30], LEVELS[30:]):
            (tmp_path / "half").write_text("\n".join(map(str, half)))
            invoke("publish", tmp_path / "half", address)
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


def test_packed_doubles_and_line_protocol_give_the_events_of_a_replay(context):
    y = steps(5000, 700, 2)
    expected = records(invoke("replay", "-", *MODEL, stdin="\n".join(map(str, y))).stdout)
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
    assert records(invoke("events", tmp_path / "store").stdout) == events
    assert "bad lines skipped: 1," in errors


def test_a_configs_topic_is_utf8_in_an_ascii_locale(context, tmp_path, monkeypatch):
    for name, value in (("LC_ALL", "C"), ("PYTHONUTF8", "0"), ("PYTHONCOERCECLOCALE", "0")):
        monkeypatch.setenv(name, value)
    with context.socket(zmq.XPUB) as sender:
        sender.bind(ANY_PORT)
        source = {"address": sender.last_endpoint.decode(), "topics": ["chaudière"]}
        (tmp_path / "c.json").write_text(json.dumps({"sources": [source]}))
        with started("watch", "--config", tmp_path / "c.json"):
            assert sender.recv() == "\1chaudière".encode()


def watch_messages(context, messages, limit, *flags):
    """Send the messages to a `watch`. Return its segments' levels by stream, and its log."""
    with (
        started("watch", *PULL, "--limit", limit, *MODEL, *flags) as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.connect(address_of(watch))
        for topic, body in messages:
            sender.send_multipart([topic.encode(), body if type(body) is bytes else body.encode()])
        output, errors = finished(watch)
    results = segmentations(output).items()
    return {
        name: {s["start"]: s["parameter"] for s in r["segments"]} for name, r in results
    }, errors


def test_every_form_of_text_gives_its_streams(context):
    forms = [
        ("bridge/state", "online"),
        ("plug", '{"Time": "2025-03-14T06:00:00", "ENERGY": {"Power": "#"}, "On": true}'),
        ("took", "#000 ms"),
        ("board", "a:#,b:# V"),
        ("", 'home/Living room {"t": #}'),
        ("", 'load{job="a b",cpu="0"} #'),
    ]
    messages = [(topic, body.replace("#", str(y))) for y in LEVELS for topic, body in forms]
    found, errors = watch_messages(context, messages, 360)
    names = "plug/ENERGY.Power", "took", "board/a", "board/b", "home/Living room/t"
    assert found == {name: {0: 0, 30: 9} for name in (*names, 'load{cpu="0",job="a b"}')}
    assert 'leaving out the field "On": it is true or false' in errors
    assert errors.count("bridge/state") == 1


def test_a_chosen_nested_field_leaves_the_stream_named_for_the_topic(context):
    messages = [("plug", json.dumps({"ENERGY": {"Power": y, "Voltage": 230}})) for y in LEVELS]
    found, _ = watch_messages(context, messages, 60, "--column", "ENERGY.Power")
    assert found == {"plug": {0: 0, 30: 9}}


@pytest.mark.parametrize("payload", ["text", "f64"])
def test_missing_codes_and_stream_patterns_apply_to_sockets(context, payload):
    encode = str if payload == "text" else lambda y: np.float64(y).tobytes()
    levels = [*LEVELS[:10], *[999] * 5, *LEVELS[15:]]
    messages = [(topic, encode(y)) for y in levels for topic in ("other", "kept")]
    flags = "--payload", payload, "--missing", 999, "--stream", "k*"
    assert watch_messages(context, messages, 60, *flags)[0] == {"kept": {0: 0, 30: 9}}


def test_no_number_in_a_message_breaks_the_metrics_or_the_store(context, store):
    huge = "9" * 400
    refused = [f'"{name}": {sign}{huge}' for name in ("seq", "epoch", "time") for sign in ("", "-")]
    refused += [f'"seq": {1 << 64}', '"seq": 1e400', '"seq": ' + "9" * 5000, '"epoch": "\\ud800"']
    extreme = [f'"seq": {-(1 << 63)}', f'"seq": {(1 << 64) - 1}', '"time": 1e308']
    extreme += [f'"seq": 1, "epoch": {huge[:128]}', *[f'"time": {huge[:128]}'] * 61]
    flags = *PULL, "--store", store, "--metrics", 0, "--checkpoint-every", 0.01, *MODEL
    with started("watch", *flags) as watch, context.socket(zmq.PUSH) as sender:
        sender.connect(address_of(watch))
        url = address_of(watch)
        for fields in [*refused, *extreme]:
            sender.send_string(f'{{"value": 0, {fields}}}')
        sender.send(b"9\n" * 30)
        watch.stdout.readline()
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as reply:
            assert f"fpopstream_bad_lines_total {len(refused)}.0" in reply.read().decode()
        watch.send_signal(signal.SIGTERM)
        assert 'the field "seq" does not fit in 64 bits' in finished(watch)[1]
    with started("watch", *flags, "--limit", 1) as watch, context.socket(zmq.PUSH) as sender:
        sender.connect(address_of(watch))
        sender.send_string(f'{{"value": 9, "seq": 1, "epoch": {huge[:128]}}}\n9')
        output, errors = finished(watch)
    assert segmentations(output)["default"]["observations"] == 96
    assert "repeats dropped: 1" in errors
