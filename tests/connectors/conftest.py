import json
import socket
from contextlib import ExitStack

import pytest
import zmq
from command import MODEL, invoke
from daemon import Daemon
from feeds import STEP, keyed_rows
from logs import Watcher
from oracle import steps

from fpopstream.connectors.sources.file.rotation import stream as log_stream
from fpopstream.connectors.zeromq.curve import create_keys


@pytest.fixture
def context():
    context = zmq.Context()
    context.linger, context.rcvtimeo = 2000, 20_000
    yield context
    context.destroy(linger=0)


@pytest.fixture
def address():
    """A free port, held so that no parallel test gets it. SO_REUSEADDR lets ZeroMQ bind it."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        yield f"tcp://127.0.0.1:{holder.getsockname()[1]}"


@pytest.fixture
def daemon(tmp_path):
    with Daemon(tmp_path) as daemon:
        yield daemon


@pytest.fixture
def keys(tmp_path):
    """A folder with the CURVE key pairs of a server, a friend and a stranger."""
    for name in ("server", "friend", "stranger"):
        create_keys(str(tmp_path / name))
    return tmp_path


@pytest.fixture
def flow_csv(tmp_path):
    """One stream of 5,000 values with ISO times, and a change every 700."""
    rows = (f"2025-03-01T10:00:00.{t:06},{y}" for t, y in enumerate(steps(5000, 700, 2)))
    (tmp_path / "flow.csv").write_text("time,flow\n" + "\n".join(rows))
    return tmp_path / "flow.csv"


@pytest.fixture
def pumps_csv(tmp_path):
    (tmp_path / "pumps.csv").write_text("".join(keyed_rows(4000)))
    return tmp_path / "pumps.csv"


@pytest.fixture
def follow(monkeypatch):
    """Starts a file source in this process. It polls fast, and does not wait for a late writer."""
    for name in ("POLL_INTERVAL", "QUIET_PERIOD", "SEARCH_INTERVAL"):
        monkeypatch.setattr(log_stream, name, 0.002)
    with ExitStack() as stack:

        def follow(path, **decoding):
            watcher = Watcher(path, **decoding)
            stack.callback(watcher.kill)
            return watcher.start()

        yield follow


@pytest.fixture
def store(tmp_path):
    return tmp_path / "the store?.db"


@pytest.fixture(scope="session")
def finished_store(tmp_path_factory):
    """The bytes of a store in which STEP has been replayed from standard input."""
    path = tmp_path_factory.mktemp("finished") / "store"
    invoke("replay", "-", *MODEL, "--store", path, stdin=STEP)
    return path.read_bytes()


@pytest.fixture
def segment_step(tmp_path):
    """Runs `segment` on one step in a stream of the given name."""

    def segment_step(*flags, stream="flow", status=0):
        rows = ({"stream": stream, "time": k - 30, "value": 9 * (k > 29)} for k in range(60))
        (tmp_path / "data").write_text("\n".join(map(json.dumps, rows)))
        done = invoke("segment", tmp_path / "data", *MODEL, *flags, status=status)
        return done.stderr if status else done.stdout

    return segment_step
