"""More sensors than the usual limit of 1,024 descriptors allows."""

import os
import resource
import signal
import socket
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import pytest
import zmq
from command import (
    DEADLINE,
    MODEL,
    address_of,
    finished,
    invoke,
    segmentations,
    started,
    wait_until,
)
from feeds import ANY_PORT, LEVELS, PULL, STEP, stored

from fpopstream.connectors.core.system.descriptors import raise_descriptor_limit

SENSORS = 1100


@pytest.fixture
def context(context):
    raise_descriptor_limit()
    if resource.getrlimit(resource.RLIMIT_NOFILE)[0] < 4096:
        pytest.skip("the hard limit on descriptors is too low for the sensors")
    context.max_sockets, context.linger = 2 * SENSORS, 0
    return context


def limited_watch(soft, hard, *arguments):
    limits = f'ulimit -Sn {soft} && ulimit -Hn {hard} && exec "$@"'
    return started("watch", *arguments, *MODEL, launcher=("sh", "-c", limits, "sh"))


@pytest.fixture
def connect_sensors(context):
    """Gives a function that connects sensors. Each sends one reading, as soon as it is let in."""

    def connect_sensors(address, count):
        sensors = {f"s{k}": stack.enter_context(context.socket(zmq.PUSH)) for k in range(count)}
        for name, sensor in sensors.items():
            sensor.connect(address)
            sensor.send_string(f"{name} 0")
        return sensors

    with ExitStack() as stack:
        yield connect_sensors


def scrape(url, name):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, None, 20) as reply:
        lines = reply.read().decode().splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith(f"fpopstream_{name} "))


@pytest.fixture(params=["tcp", "ipc"])
def any_address(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return ANY_PORT if request.param == "tcp" else "ipc://feed"


def test_the_soft_limit_is_raised_for_1100_sensors(connect_sensors):
    with limited_watch(1024, 2048, *PULL, "--metrics", 0, "--max-streams", 2000) as watch:
        address, url = address_of(watch), address_of(watch)
        sensors = connect_sensors(address, SENSORS)
        wait_until(lambda: scrape(url, "streams") == len(sensors))
        assert scrape(url, "refused_connections_total") == 0


def test_at_the_hard_limit_new_sensors_wait_and_all_else_goes_on(
    context, connect_sensors, any_address, store
):
    flags = *PULL[1:], "--metrics", 0, "--store", store, "--checkpoint-every", 0.1
    with limited_watch(256, 256, any_address, *flags) as watch, context.socket(zmq.PUSH) as first:
        address, url = address_of(watch), address_of(watch)
        first.connect(address)
        first.send_string("first 0")
        wait_until(lambda: scrape(url, "streams") == 1)
        sensors = connect_sensors(address, 300)
        assert "the limit of 256 open files is nearly reached" in watch.stderr.readline()
        first.send_string("".join(f"first {level}\n" for level in LEVELS))
        wait_until(lambda: stored(store))
        wait_until(lambda: scrape(url, "refused_connections_total") > len(sensors))
        assert len(list(Path(f"/proc/{watch.pid}/fd").iterdir())) < 256 - 32
        watch.send_signal(signal.SIGTERM)
        output, errors = finished(watch)
    assert segmentations(output)["first"]["changepoints"] == [31]
    assert errors == ""


def test_a_refused_sensor_loses_nothing(connect_sensors, any_address):
    with limited_watch(256, 256, any_address, *PULL[1:], "--limit", 300) as watch:
        sensors = connect_sensors(address_of(watch), 300)
        assert "refusing new connections" in watch.stderr.readline()
        for sensor in sensors.values():
            sensor.close(linger=1000 * DEADLINE)  # it leaves once it has been let in
        assert set(segmentations(finished(watch)[0])) == set(sensors)


def test_idle_clients_keep_no_scrape_out_and_take_few_descriptors():
    with limited_watch(128, 128, "-", "--metrics", 0) as watch, ExitStack() as stack:
        url = address_of(watch)
        port = int(url.removesuffix("/metrics").rpartition(":")[2])
        for _ in range(150):
            stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        assert scrape(url, "streams") == 0
        assert len(list(Path(f"/proc/{watch.pid}/fd").iterdir())) < 40


@pytest.mark.slow
def test_subscribers_that_come_and_go_leave_no_memory_behind(context, tmp_path, monkeypatch):
    """No result is sent meanwhile. ZeroMQ holds 11 kB for each until the socket is next used."""

    def megabytes_after(count):
        for k in range(count):
            with context.socket(zmq.SUB) as subscriber:
                subscriber.subscribe(b"%d" % k)
                with subscriber.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as events:
                    subscriber.connect("ipc://results")
                    events.recv_multipart()
                    subscriber.disable_monitor()
        return int(Path(f"/proc/{watch.pid}/statm").read_text().split()[1]) * 4096 / 1e6

    monkeypatch.chdir(tmp_path)
    with limited_watch(2048, 2048, *PULL, "--emit", "ipc://results") as watch:
        address_of(watch)
        before = megabytes_after(100)
        assert megabytes_after(1000) - before < 5


def test_a_pipe_is_read_through_a_descriptor_above_1023(context):
    with ExitStack() as stack:
        for _ in range(1024):
            stack.enter_context(open(os.devnull, "rb", buffering=0))
        output = invoke("watch", "-", *MODEL, stdin=STEP).stdout
    assert segmentations(output)["default"]["changepoints"] == [30]
