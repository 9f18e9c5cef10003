import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
from command import DEADLINE, wait_until
from page_server import FakeMonitor, ask, served

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.web import routes, server_thread


class StalledMonitor(FakeMonitor):
    def __init__(self):
        super().__init__()
        self.waiting, self.release = [], threading.Event()

    def health(self):
        self.waiting.append(None)
        self.release.wait(DEADLINE)
        return super().health()


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connect(url, path=None):
            address = "127.0.0.1", urlsplit(url).port
            client = stack.enter_context(socket.create_connection(address, DEADLINE))
            if path:
                client.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            return client

        yield connect


def test_a_port_in_use_is_a_clear_error():
    with served(FakeMonitor()) as url:
        place = urlsplit(url).netloc
        error = f"^cannot serve the page on {place}: Address already in use$"
        with pytest.raises(ConnectorError, match=error), served(FakeMonitor(), serve=place):
            pytest.fail("it served twice on one port")


def test_it_stops_without_waiting_for_anyone_and_reopens_at_once(connect, caplog):
    monitor = StalledMonitor()
    with served(monitor) as url:
        idle, waiting = connect(url), connect(url, "/api/health")
        connect(url, "/static/plotly.js").recv(1)  # and it reads no further
        wait_until(lambda: monitor.waiting)
        start = time.monotonic()
    assert time.monotonic() - start < server_thread.STOP_TIMEOUT
    with served(FakeMonitor(), serve=urlsplit(url).port):
        assert ask(url, "/api/health").status == 200
    assert idle.recv(1) == b"" and b"200 OK" not in waiting.recv(100)
    monitor.release.set()
    assert caplog.records == []


def test_it_leaves_signals_alone():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    with served(FakeMonitor()) as url:
        assert ask(url, "/api/health").status == 200
        assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == handlers


def test_few_requests_reach_the_monitor_at_once_and_too_many_are_refused(connect, monkeypatch):
    monkeypatch.setattr(routes, "MAX_PENDING", 6)
    monitor = StalledMonitor()
    with served(monitor) as url:
        clients = [connect(url, "/api/health") for _ in range(6)]
        wait_until(
            lambda: ask(url, "/").status == 200 and len(monitor.waiting) >= routes.MAX_WORKERS
        )
        assert ask(url, "/api/streams").status == 503
        assert len(monitor.waiting) == routes.MAX_WORKERS
        monitor.release.set()
        assert {client.recv(12) for client in clients} == {b"HTTP/1.1 200"}


def test_idle_connections_make_room_for_a_reader(connect, monkeypatch):
    monkeypatch.setattr(server_thread, "MAX_CONNECTIONS", 8)
    with served(FakeMonitor()) as url:
        idle = [connect(url) for _ in range(8)]
        assert ask(url, "/api/health").status == 200
        assert idle[0].recv(1) == b""


def test_a_malformed_request_is_not_logged(connect, caplog):
    with served(FakeMonitor()) as url:
        client = connect(url)
        client.sendall(b"not a request\r\n\r\n")
        assert client.recv(12) == b"HTTP/1.1 400"
    assert caplog.records == []


def test_the_libraries_load_only_when_a_page_is_served():
    script = "import sys, fpopstream.connectors.web.server; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"starlette", "uvicorn", "plotly"} & set(loaded)
