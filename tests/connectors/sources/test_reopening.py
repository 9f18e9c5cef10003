"""A reload closes and opens single sources and sinks, on the same address, in a running process."""

import gc
import os
import threading
from contextlib import ExitStack

import pytest
import zmq
import zmq.auth
from command import wait_until
from mosquitto import Mosquitto
from prometheus_servers import Imitation, failure, serving

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.ingest_stats import IngestStats
from fpopstream.connectors.core.network import backoff
from fpopstream.connectors.core.source import Progress, SourceContext
from fpopstream.connectors.core.system import descriptors
from fpopstream.connectors.sinks import SINKS
from fpopstream.connectors.sources import SOURCES
from fpopstream.connectors.zeromq import gate


def count_threads_and_descriptors():
    return tuple(len(os.listdir(f"/proc/self/{kind}")) for kind in ("task", "fd"))


def assert_leaves_nothing(open_and_close):
    """The first round loads libraries, and the collector must not be what closes things."""
    open_and_close()
    threads, open_files = count_threads_and_descriptors()
    with ExitStack() as stack:
        gc.disable()
        stack.callback(gc.enable)
        for _ in range(5):
            open_and_close()
        wait_until(
            lambda: (now := count_threads_and_descriptors())[0] <= threads and now[1] <= open_files
        )


def first_value(source):
    batches = []
    wait_until(lambda: batches.extend(source.read(1)) or batches)
    return batches[0].values[0]


@pytest.fixture(params=["tcp", "ipc"])
def any_address(request, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return address if request.param == "tcp" else "ipc://feed"


@pytest.fixture(params=["plain", "curve", "near the limit"])
def bound(request, any_address, keys, monkeypatch):
    """The table of a bound socket, and a function that connects a peer to it."""
    table = {"address": any_address, "bind": True}
    if request.param == "curve":
        table["curve"] = {"key": str(keys / "server.key_secret"), "allow": [str(keys)]}
    if request.param == "near the limit":
        monkeypatch.setattr(gate, "MAX_UNSEEN_CONNECTIONS", descriptors.descriptor_limit())

    def connect(peer):
        if "curve" in table:
            pair = zmq.auth.load_certificate(keys / "friend.key_secret")
            peer.curve_publickey, peer.curve_secretkey = pair
            peer.curve_serverkey = zmq.auth.load_certificate(keys / "server.key")[0]
        peer.linger = 0
        peer.connect(any_address)

    return table, connect


def test_a_zeromq_source(bound):
    table, connect = bound
    settings = SOURCES.load_table({**table, "socket": "pull"})

    def open_and_close():
        with (
            zmq.Context() as context,
            context.socket(zmq.PUSH) as sender,
            settings.open(SourceContext()) as source,
        ):
            connect(sender)
            sender.send(b"7")
            assert first_value(source) == 7

    assert_leaves_nothing(open_and_close)


def test_a_zeromq_sink(bound):
    table, connect = bound
    settings = SINKS.load_table(table)

    def open_and_close():
        with (
            zmq.Context() as context,
            context.socket(zmq.SUB) as subscriber,
            settings.open(IngestStats()),
            subscriber.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as events,
        ):
            connect(subscriber)
            assert events.poll(20_000)
            subscriber.disable_monitor()

    assert_leaves_nothing(open_and_close)


def test_a_zeromq_address_that_is_taken(bound):
    settings = SOURCES.load_table(bound[0])

    def fail_to_open():
        with pytest.raises(ConnectorError, match="cannot bind"), settings.open(SourceContext()):
            pass

    with settings.open(SourceContext()):
        assert_leaves_nothing(fail_to_open)


@pytest.mark.servers
def test_an_mqtt_source_misses_nothing_in_between(tmp_path):
    progress, values = Progress(), iter(range(100))
    with Mosquitto(tmp_path) as broker:
        settings = SOURCES.load_table({"address": broker.address})

        def open_and_close():
            broker.publish(("a", value := next(values)))
            with settings.open(SourceContext(progress=progress)) as source:
                assert first_value(source) == value
                source.committed()

        with settings.open(SourceContext(progress=progress)):
            pass
        assert_leaves_nothing(open_and_close)


@pytest.mark.servers
def test_an_mqtt_source_has_a_problem_while_its_broker_is_away(tmp_path, monkeypatch):
    monkeypatch.setattr(backoff, "BRIEF_OUTAGE", 0.1)
    with Mosquitto(tmp_path) as broker:
        with SOURCES.load_table({"address": broker.address}).open(SourceContext()) as source:
            assert source.problem is None
            broker.stop()
            wait_until(lambda: source.read(1) or "cannot connect" in (source.problem or ""))
            assert source.problem.startswith(broker.address)
            broker.start()
            wait_until(lambda: source.read(1) or source.problem is None)
            broker.stop()
            wait_until(lambda: source.read(1) or source.problem)
        wait_until(lambda: "mqtt" not in [thread.name for thread in threading.enumerate()])


def test_a_prometheus_source_in_the_middle_of_a_request():
    server, is_asked, may_answer = Imitation(), threading.Event(), threading.Event()

    def hang(times):
        if len(times) > 1:
            is_asked.set()
            may_answer.wait()

    server.fault, threads = hang, set(threading.enumerate())
    with serving(server.answer) as port, ExitStack() as stack:
        stack.callback(may_answer.set)
        table = {"address": f"prometheus+http://127.0.0.1:{port}", "query": "a"}
        with SOURCES.load_table(table).open(SourceContext()) as source:
            wait_until(lambda: source.read(1) or is_asked.is_set())
            (poller,) = (t for t in set(threading.enumerate()) - threads if "(_serve)" in t.name)
        wait_until(lambda: not poller.is_alive())  # the request itself would take longer to fail
        server.fault = lambda times: None

        def open_and_close():
            with SOURCES.load_table(table).open(SourceContext()) as source:
                assert first_value(source) in (0, 1)

        assert_leaves_nothing(open_and_close)


def test_a_prometheus_source_has_a_problem_while_its_server_fails(monkeypatch):
    server = Imitation()
    with serving(server.answer) as port:
        address = f"prometheus+http://me:hunter2@127.0.0.1:{port}"
        with SOURCES.load_table({"address": address, "query": "a"}).open(SourceContext()) as source:
            server.fault, asked = lambda times: failure(503, "hunter2"), len(server.requests)
            monkeypatch.setattr(backoff, "BRIEF_OUTAGE", 1000)
            wait_until(lambda: source.read(1) or len(server.requests) > asked + 2)
            assert source.problem is None
            monkeypatch.setattr(backoff, "BRIEF_OUTAGE", 0)
            assert "503" in source.problem
            assert f"127.0.0.1:{port}" in source.problem
            assert "hunter2" not in source.problem
            server.fault = lambda times: None
            first_value(source)
            assert source.problem is None
