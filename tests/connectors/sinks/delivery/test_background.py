"""Results reach a destination in order, whatever it does, and never hold up the run."""

import json
import threading
import time
from contextlib import ExitStack, nullcontext

import pytest
from command import wait_until
from feeds import STEP

import fpopstream as fp
from fpopstream.connectors.core.batch import Batch, Reading
from fpopstream.connectors.core.destination import Destination, Refused
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network import backoff
from fpopstream.connectors.core.network.backoff import Busy, ServerFault, TemporaryError
from fpopstream.connectors.core.results import Result
from fpopstream.connectors.core.settings.reading import ReadSettings
from fpopstream.connectors.core.source import Source, SourceSettings
from fpopstream.connectors.daemon.config.rules import Rule
from fpopstream.connectors.daemon.config.settings import DaemonSettings, StoreSettings
from fpopstream.connectors.daemon.detection.restore import restore_streams
from fpopstream.connectors.daemon.metrics import Metrics
from fpopstream.connectors.daemon.pipeline import Pipeline
from fpopstream.connectors.daemon.replay import run_replay
from fpopstream.connectors.sinks.delivery import sink as delivery
from fpopstream.connectors.sinks.delivery.settings import RemoteSinkSettings
from fpopstream.connectors.sinks.file import FileSinkSettings
from fpopstream.connectors.sinks.group import open_sinks
from fpopstream.connectors.sinks.notify.settings import NotifySinkSettings
from fpopstream.connectors.sinks.webhook import WebhookSinkSettings
from fpopstream.connectors.sources.file import RecordingSettings
from fpopstream.connectors.store.opening import read_store

RULE = Rule("*", fp.Mean(sigma=1, penalty=20))


class Server(Destination):
    """Takes each result unless `judge` raises."""

    def __init__(self, judge=lambda fields: None, max_batch=1):
        self.judge, self.max_batch, self.got, self.attempts = judge, max_batch, [], []

    def deliver(self, deliveries):
        self.attempts.append(time.monotonic())
        for each in deliveries:
            self.judge(each.fields())
        self.got += deliveries

    @property
    def ids(self):
        return [each.fields()["id"] for each in self.got]


class Settings(RemoteSinkSettings, frozen=True):
    server: Server | None = None

    def connect(self):
        return nullcontext(self.server)


def settings(server, address="test://host/token"):
    return Settings(address, server=server)


def events(ids, stream="a"):
    return [Result(stream, fp.Event("detected", k, k, None, k, 0, 1, None, False)) for k in ids]


def fail(error, when=lambda fields: True):
    def judge(fields):
        if when(fields):
            raise error

    return judge


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(backoff, "FIRST_DELAY", 0.001)
    monkeypatch.setattr(backoff, "MAX_DELAY", 0.01)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(delivery, "STALL_TIMEOUT", 0.1)


@pytest.mark.parametrize("error", [TemporaryError("503"), KeyError("a fault")])
def test_failures_are_retried_in_order(caplog, error):
    server = Server(fail(error, lambda _: len(server.attempts) % 3))
    with open_sinks([settings(server)]) as sink:
        sink.send(events(range(20)))
    assert server.ids == list(range(20))
    assert "test://host/***: " in caplog.text and "token" not in caplog.text


def test_a_requested_pause_is_kept_even_by_an_ending_run():
    server = Server(fail(TemporaryError("429", 0.3), lambda _: len(server.attempts) == 1))
    with open_sinks([settings(server)]) as sink:
        sink.send(events([1]))
        wait_until(lambda: sink._sinks[0].worker.failures)
    assert server.attempts[1] - server.attempts[0] >= 0.3


@pytest.mark.parametrize("max_batch", [1, 8])
def test_a_refused_result_is_named_and_blocks_nothing(caplog, max_batch):
    server = Server(fail(Refused("400 Bad Request"), lambda fields: fields["id"] == 3), max_batch)
    with open_sinks([settings(server)]) as sink:
        sink.send(events(range(10)))
    assert server.ids == [0, 1, 2, 4, 5, 6, 7, 8, 9]
    assert '400 Bad Request; dropping a detected result of stream "a"' in caplog.text


def test_a_result_that_always_breaks_the_server_blocks_nothing():
    server = Server(fail(TemporaryError("500"), lambda fields: fields["id"] == 1))
    with open_sinks([settings(server)]) as sink:
        sink.send(events([1, 2]) + events([3, 4], "b"))
    assert server.ids == [3, 2, 4]


@pytest.mark.parametrize("bad", [{1}, {2, 3}])
def test_results_that_break_the_server_do_not_block_their_own_stream(bad):
    server = Server(fail(ServerFault("500"), lambda fields: fields["id"] in bad))
    with open_sinks([settings(server)]) as sink:
        sink.send(events(range(1, 6)))
    assert sorted(server.ids) == sorted({1, 2, 3, 4, 5} - bad)


def test_two_results_that_break_the_server_do_not_block_a_third_stream():
    server = Server(fail(TemporaryError("hung up"), lambda fields: fields["id"] in (1, 2)))
    with open_sinks([settings(server)]) as sink:
        sink.send(events([1]) + events([2], "b") + events([3], "c") + events([4], "d"))
    assert server.ids == [3, 4]


@pytest.mark.parametrize("takes_every", [7, 8, 9])
def test_a_busy_server_that_takes_a_result_now_and_then_loses_none(takes_every):
    server = Server(fail(Busy("429"), lambda _: len(server.attempts) % takes_every))
    with open_sinks([settings(server)]) as sink:
        sink.send(events([1, 2]) + events([3, 4], "b"))
    assert server.ids == [1, 2, 3, 4]


def test_an_ending_run_waits_for_a_slow_reply_and_a_requested_pause(impatient):
    slow = Server(lambda _: time.sleep(0.3))
    paused = Server(fail(Busy("429", 0.6), lambda _: len(paused.attempts) == 1))
    with open_sinks([settings(slow), settings(paused)]) as sink:
        sink.send(events([1]))
    assert slow.ids == paused.ids == [1]


def test_a_signal_ends_the_wait_for_a_slow_sink(monkeypatch):
    monkeypatch.setattr(delivery, "SIGNAL_TIMEOUT", 0.05)
    server = Server(lambda _: time.sleep(0.02))
    with (
        pytest.raises(ConnectorError, match="too slow"),
        open_sinks([settings(server)], stopped=lambda: len(server.got) > 2) as sink,
    ):
        sink.send(events(range(500)))


def test_an_outage_loses_nothing_however_long():
    server = Server(fail(TemporaryError("503"), lambda _: len(server.attempts) <= 40))
    with open_sinks([settings(server)]) as sink:
        sink.send(events([1, 2]) + events([3, 4], "b"))
    assert sorted(server.ids) == [1, 2, 3, 4]


def test_a_stuck_sink_holds_up_no_other_and_says_what_it_drops(monkeypatch, caplog):
    monkeypatch.setattr(delivery, "MAX_QUEUED", 5)
    release = threading.Event()
    stuck, healthy = Server(lambda _: release.wait(20)), Server()
    with open_sinks([settings(stuck), settings(healthy)]) as sink:
        for k in range(1, 10):
            sink.send(events([k]))
            wait_until(lambda k=k: len(healthy.got) == k and stuck.attempts)
        assert stuck.got == []
        release.set()
    assert stuck.ids == [1, 6, 7, 8, 9]
    assert 'its queue is full; dropping a detected result of stream "a"' in caplog.text
    assert "results that were not delivered: 4" in caplog.text


def test_a_run_without_a_store_fails_if_results_stay_undelivered(impatient):
    server = Server(fail(TemporaryError("cannot reach it")))
    with (
        pytest.raises(ConnectorError, match=r"not delivered: 2 \(cannot reach it\)"),
        open_sinks([settings(server)]) as sink,
    ):
        sink.send(events([1, 2]))


@pytest.fixture
def replay(tmp_path, store):
    (tmp_path / "data").write_text(STEP * 5)
    recording = RecordingSettings(str(tmp_path / "data"), ReadSettings())
    return lambda *sinks: run_replay(recording, RULE, sinks, StoreSettings(str(store)), bool)


def stored_events(store):
    with read_store(str(store)) as opened:
        return [Result(*pair).to_json() for pair in opened.events((), (), None, None)]


def test_a_store_keeps_each_sinks_results_until_it_has_them(replay, store, monkeypatch, caplog):
    monkeypatch.setattr(delivery, "PAGE_SIZE", 4)
    healthy, later = Server(), Server()
    flaky = Server(fail(TemporaryError("down"), lambda _: len(flaky.got) >= 3))
    with monkeypatch.context() as patch:
        patch.setattr(delivery, "STALL_TIMEOUT", 0.5)
        replay(settings(flaky), settings(healthy, "test://other"))
    *expected, segmentation = (each.json for each in healthy.got)
    assert expected == stored_events(store) and len(expected) > 10
    replay()
    assert "results for test://host/***" in caplog.text
    replay(settings(later))
    assert [each.json for each in flaky.got + later.got] == [*expected, segmentation, segmentation]
    assert b"token" not in store.read_bytes()


def test_a_result_is_sent_only_once_the_store_holds_it(replay, store):
    def is_unknown(fields):
        return fields["kind"] != "segmentation" and fields not in map(
            json.loads, stored_events(store)
        )

    server = Server(fail(Refused("not in the store"), is_unknown))
    replay(settings(server))
    assert len(server.got) == len(stored_events(store)) + 1


def test_a_failing_file_costs_no_reading_and_no_other_sink_a_result(store):
    class Feed(Source):
        values = map(float, (STEP * 3).split())

        def read(self, limit):
            readings = [Reading("a", value) for value in self.values]
            return [Batch.from_readings([reading]) for reading in readings]

    class FeedSettings(SourceSettings, frozen=True):
        def open(self, context):
            return nullcontext(Feed())

    def run(*sinks):
        with ExitStack() as stack:
            pipeline = Pipeline(stack, [RULE], DaemonSettings(str(store)), bool)
            pipeline.inputs.open(FeedSettings("feed"))
            pipeline.outputs.open_missing(sinks)
            with pipeline.final_checkpoint():
                pipeline.run()

    server = Server()
    with pytest.raises((ConnectorError, OSError), match="No space"):
        run(FileSinkSettings("/dev/full"), settings(Server(fail(Busy("503")))))
    with ExitStack() as stack:
        pipeline = Pipeline(stack, [RULE], DaemonSettings(str(store)), bool)
        restore_streams(pipeline.streams, pipeline.store)
        pipeline.outputs.open_missing([settings(server)])
        pipeline.finish_delivery()
    assert pipeline.streams.detectors["a"].stats.observations == len((STEP * 3).split())
    assert [each.json for each in server.got] == stored_events(store) != []


@pytest.mark.parametrize("kind", [WebhookSinkSettings, NotifySinkSettings])
def test_the_store_knows_an_address_file_from_any_folder(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert kind(address="url-file:a").store_key == kind(address=f"url-file:{tmp_path}/a").store_key


def test_metrics_show_a_sinks_lag_and_failures():
    server = Server(fail(TemporaryError("down"), lambda fields: fields["id"] > 1))
    with ExitStack() as stack:
        pipeline = Pipeline(stack, [RULE], DaemonSettings(), bool)
        pipeline.outputs.open_missing([settings(server)])
        (sink,) = pipeline.outputs.background
        sink.send(events([1, 2, 3]))
        wait_until(lambda: sink.worker.failures >= 2)
        metrics = Metrics(pipeline)
        samples = [sample for family in metrics.collect() for sample in family.samples]
        server.judge = bool
    got = {s.name.removeprefix("fpopstream_sink_"): s.value for s in samples if "sink" in s.labels}
    assert (got["waiting"], got["delivered_total"], got["dropped_total"]) == (2, 1, 0)
    assert got["lag_seconds"] > 0 and got["failures_total"] >= 2
