import json
import signal
import time
from contextlib import nullcontext

import pytest
import zmq
import zmq.auth
from command import (
    MODEL,
    address_of,
    finished,
    invoke,
    records,
    segmentations,
    started,
)
from feeds import ANY_PORT, LEVELS, PULL, STEP, events_in, stored
from oracle import steps

import fpopstream as fp
from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.core.sink import Sink, SinkSettings
from fpopstream.connectors.core.source import Source, SourceSettings
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.config.settings import DaemonConfig, DaemonSettings, Limits
from fpopstream.connectors.daemon.watch import run_watch
from fpopstream.connectors.sources.zeromq import ZeroMQSourceSettings


def test_a_slow_sink_holds_back_the_sender_and_loses_nothing(context, tmp_path):
    config = {
        "sources": [{"address": ANY_PORT, "socket": "pull", "bind": True, "queue": 10}],
        "streams": [{"match": "*", "model": {"kind": "mean", "sigma": 1}}],
    }
    (tmp_path / "config.json").write_text(json.dumps(config))
    message = b"0\n" * 30 + b"9\n" * 30 + b" " * 100_000
    with (
        started("watch", "--config", tmp_path / "config.json") as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.sndhwm, sender.sndtimeo, sent = 10, 500, 0
        sender.connect(address_of(watch))
        with pytest.raises(zmq.Again):  # as nothing reads the watch's output
            while sent < 5000:
                sender.send(message)
                sent += 1
        wanted = 60 * sent - 30
        while json.loads(watch.stdout.readline())["index"] < wanted:
            pass
        watch.send_signal(signal.SIGTERM)
        assert segmentations(finished(watch)[0])["default"]["observations"] == 60 * sent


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


def test_behind_a_slow_sink_only_the_idle_stream_is_retired(context):
    retired, turns = [], []

    class SlowSink(Sink):
        """A message arrives during every turn, and every turn outlasts `retire_after`."""

        def send(self, results):
            retired.extend(result.stream for result in results)

        def poll(self):
            sender.send(b"busy 1" if turns else b"idle 1\nbusy 1")
            turns.append(list(retired))
            time.sleep(0.1)

    class SlowSinkSettings(SinkSettings, frozen=True):
        def open(self, stats):
            return nullcontext(SlowSink())

    with context.socket(zmq.PUSH) as sender:
        sender.bind(ANY_PORT)
        config = DaemonConfig(
            [ZeroMQSourceSettings(sender.last_endpoint.decode(), socket="pull")],
            [Rule(model=fp.Mean(sigma=1))],
            [SlowSinkSettings("slow")],
            DaemonSettings(limits=Limits(retire_after=0.05)),
        )
        run_watch(config, lambda: False, limit=8)
    assert turns[-1] == ["idle"]


def test_a_restart_between_two_halves_of_a_feed_gives_the_events_of_one(context, tmp_path, store):
    y = steps(2000, 330, 2).tolist()
    feed = [{"stream": s, "value": x, "seq": t + 2} for t, x in enumerate(y) for s in "ab"]
    warming = ("--kind", "mean", "--penalty", 20)

    def watch_of(messages, path, *more):
        with (
            started("watch", *PULL, *warming, "--store", path, *more) as watch,
            context.socket(zmq.PUSH) as sender,
        ):
            sender.connect(address_of(watch))
            for message in messages:
                sender.send_json(message)
            if not more:
                sender.send(b"the end")
                assert "skipped" in watch.stderr.readline()
                watch.send_signal(signal.SIGTERM)
            return finished(watch)

    first, _ = watch_of(feed[:2001], store)
    second, errors = watch_of(feed[1900:], store, "--limit", 1999)
    unbroken, _ = watch_of(feed, tmp_path / "other")
    assert events_in(first + second) == stored(store) == events_in(unbroken)
    assert events_in(first) and events_in(second)
    assert segmentations(second) == segmentations(unbroken)
    assert "observations lost: 0, repeats dropped: 101" in errors


def test_check_finds_a_changed_model_while_the_daemon_runs_and_a_second_is_refused(store):
    with started("watch", "-", *MODEL, "--store", store, "--checkpoint-every", 0) as watch:
        watch.stdin.write(STEP)
        watch.stdin.flush()
        watch.stdout.readline()
        while not stored(store):  # an event is printed before it is committed
            assert watch.poll() is None
            time.sleep(0.01)
        assert "in use by another" in invoke("watch", "-", "--store", store, status=1).stderr
        assert len(records(invoke("events", store).stdout)) == 2
        assert "starts afresh" in invoke("watch", "-", "--store", store, "--check").stderr
        assert "afresh" not in invoke("watch", "-", *MODEL, "--store", store, "--check").stderr


def test_a_state_whose_name_was_once_unreadable_is_no_change_of_model(tmp_path, store):
    def watch(name, encoding):
        text = f'sigma = 1\ngraph.edges = [{{from = "{name}", to = "{name}", type = "std"}}]'
        (tmp_path / "model.toml").write_text(text, encoding)
        flags = ("--model", tmp_path / "model.toml", "--store", store)
        return invoke("watch", "-", *flags, stdin=STEP)

    watch("arr\ufffdt", "utf-8")
    assert segmentations(watch("arrêt", "cp1252").stdout)["default"]["observations"] == 120
    assert "starts afresh" in watch("arret", "utf-8").stderr


def test_a_backlog_that_never_ends_does_not_keep_departed_streams_open():
    retired = []

    class Flood(Source):
        pending, names = True, iter(["gone"])

        def read(self, limit):
            return [Batch.from_readings([Reading(next(self.names, "busy"), 1.0)])]

    class Recorder(Sink):
        def send(self, results):
            retired.extend(result.stream for result in results)

    class FloodSettings(SourceSettings, frozen=True):
        def open(self, context):
            return nullcontext(Flood())

    class RecorderSettings(SinkSettings, frozen=True):
        def open(self, stats):
            return nullcontext(Recorder())

    settings, deadline = DaemonSettings(limits=Limits(retire_after=0.05)), time.monotonic() + 20
    rules = [Rule(model=fp.Mean(sigma=1))]
    config = DaemonConfig([FloodSettings("flood")], rules, [RecorderSettings("list")], settings)
    run_watch(config, lambda: bool(retired) or time.monotonic() > deadline, None)
    assert retired == ["gone", "busy"] and time.monotonic() < deadline
