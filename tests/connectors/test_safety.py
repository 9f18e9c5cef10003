import json
import signal
import socket
import stat
import time
from contextlib import ExitStack, suppress

import pytest
import zmq
import zmq.auth
from command import MODEL, address_of, finished, run, segmentations, started
from zmq.auth.thread import ThreadAuthenticator

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.sources.zeromq import HANG_UP_AT
from fpopstream.connectors.zeromq.curve import create_keys, load_curve

ANY_PORT = "tcp://127.0.0.1:*"
PULL = (ANY_PORT, "--bind", "--socket", "pull")
LEVELS = [0] * 30 + [9] * 30


@pytest.fixture
def keys(tmp_path):
    for name in ("server", "friend", "stranger"):
        create_keys(str(tmp_path / name))
    return tmp_path


def as_client(socket, keys, name):
    socket.curve_publickey, socket.curve_secretkey = zmq.auth.load_certificate(
        keys / f"{name}.key_secret"
    )
    socket.curve_serverkey = zmq.auth.load_certificate(keys / "server.key")[0]


@pytest.mark.parametrize("intruder", ["stranger", None])
def test_a_client_without_an_allowed_key_gets_nothing_in(context, keys, intruder):
    (keys / "data").write_text("\n".join(map(str, LEVELS)))
    server = ("--curve-key", keys / "server.key_secret", "--curve-allow", keys / "friend.key")
    client = ("--curve-key", keys / "friend.key_secret", "--curve-server", keys / "server.key")
    with (
        started("watch", *PULL, *server, "--limit", 60, *MODEL) as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        sender.linger = 0
        if intruder:
            as_client(sender, keys, intruder)
        sender.connect(address := address_of(watch))
        sender.send(b"intruder 1")
        assert "a connection was refused" in watch.stderr.readline()
        run("publish", keys / "data", address, "--connect", "--socket", "push", *client)
        found = segmentations(finished(watch)[0])
    assert {name: result["changepoints"] for name, result in found.items()} == {"default": [30]}


def test_a_watch_can_be_the_client_of_an_encrypted_publisher(keys):
    (keys / "data").write_text("\n".join(map(str, LEVELS)))
    server = ("--curve-key", keys / "server.key_secret", "--curve-allow", keys)
    client = ("--curve-key", keys / "friend.key_secret", "--curve-server", keys / "server.key")
    with started("publish", keys / "data", ANY_PORT, *server) as publish:
        output = run("watch", address_of(publish), *client, "--limit", 60, *MODEL).stdout
    assert segmentations(output)["default"]["changepoints"] == [30]


def test_keygen_keeps_the_secret_private_and_overwrites_nothing(tmp_path):
    run("keygen", tmp_path / "a")
    secret = (tmp_path / "a.key_secret").read_bytes()
    assert stat.S_IMODE((tmp_path / "a.key_secret").stat().st_mode) == 0o600
    assert "exists already" in run("keygen", tmp_path / "a", status=1).stderr
    assert (tmp_path / "a.key_secret").read_bytes() == secret


@pytest.mark.parametrize(
    ("key", "allow", "message"),
    [
        ("server.key_secret", [], "either allowed clients' keys or a server's"),
        ("server.key", ["friend.key"], "holds no secret key"),
        ("server.key_secret", ["absent.key"], "absent.key: no such key file"),
        ("server.key_secret", ["empty"], "no .key file in it"),
        ("server.key_secret", ["short"], "short: not a ZeroMQ certificate"),
    ],
)
def test_unusable_keys_are_refused(keys, monkeypatch, key, allow, message):
    monkeypatch.chdir(keys)
    (keys / "empty").mkdir()
    (keys / "short").write_text('curve\n    public-key = "abc"\n')
    with pytest.raises(ConnectorError, match=message):
        load_curve(key, allow, None)


def test_binding_beyond_loopback_without_curve_is_warned_of(keys):
    def warned(address, *more):
        return "beyond loopback" in run("watch", address, "--bind", "--check", *more).stderr

    assert warned("tcp://*:5555")
    assert not warned("tcp://[::1]:5555")
    assert not warned(
        "tcp://*:5555", "--curve-key", keys / "server.key_secret", "--curve-allow", keys
    )
    assert warned("tcp://127.0.0.1:5555", "--metrics", "0.0.0.0:9464")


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
    assert output == run("watch", "-", *MODEL, stdin=clean).stdout
    assert "bad lines skipped: 8," in errors
    for reason in ("longer than max_name, 512", "over max_message", "nested more than 32"):
        assert reason in errors


def test_a_watch_connects_again_after_a_message_too_large_to_receive(context):
    with context.socket(zmq.XPUB) as sender:
        sender.bind(ANY_PORT)
        with started("watch", sender.last_endpoint.decode(), "--limit", 60, *MODEL) as watch:
            assert sender.recv() == b"\1"
            sender.send(b"0\n" * 30)
            sender.send(bytes(HANG_UP_AT + 1), copy=False)
            assert (sender.recv(), sender.recv()) == (b"\0", b"\1")
            sender.send(b"9\n" * 30)
            output, errors = finished(watch)
    assert segmentations(output)["default"]["changepoints"] == [30]
    assert "connecting again" in errors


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


def subscriber(context, keys, name, address):
    """One that takes so little at a time that a sender's queue stays full."""
    socket = context.socket(zmq.SUB)
    as_client(socket, keys, name)
    socket.linger, socket.rcvhwm, socket.rcvbuf = 0, 1, 4096
    socket.subscribe(b"")
    for _ in range(100):  # the last one's port is freed in the background
        with suppress(zmq.ZMQError):
            socket.bind(address)
            return socket
        time.sleep(0.05)
    raise AssertionError(f"{address} stays in use")


def test_a_sender_that_lingers_still_admits_only_allowed_keys(context, keys, address):
    (keys / "data").write_text("1\n" * 900)
    server = ("--curve-key", keys / "server.key_secret", "--curve-allow", keys / "friend.key")
    flags = ("--connect", "--topic", "t" * 8000, "--wait", 4, *server)
    with started("publish", keys / "data", address, *flags) as publish:
        with subscriber(context, keys, "friend", address) as friend:
            assert friend.poll(20_000)
            time.sleep(1)  # in which all is queued
        with subscriber(context, keys, "stranger", address) as stranger:
            publish.wait()
            assert not stranger.poll(0)


def test_a_sink_that_was_refused_says_so_and_connects_again(context, keys, address):
    curve = {"key": "friend.key_secret", "server": "server.key"}
    config = {
        "sources": [{"file": "-"}],
        "streams": [{"match": "*", "model": {"sigma": 1}}],
        "sinks": [{"address": address, "bind": False, "curve": curve}],
    }
    (keys / "config.json").write_text(json.dumps(config))
    (keys / "nobody").mkdir()
    context.rcvtimeo = -1  # or the authenticator's thread would time out, and never stop
    authenticator = ThreadAuthenticator(context)
    authenticator.configure_curve(location=keys / "nobody")
    authenticator.start()
    with context.socket(zmq.SUB) as collector, ExitStack() as stack:
        stack.callback(authenticator.stop)
        collector.curve_secretkey = zmq.auth.load_certificate(keys / "server.key_secret")[1]
        collector.curve_server = True
        collector.subscribe(b"")
        collector.bind(address)
        watch = stack.enter_context(started("watch", "--config", keys / "config.json"))
        assert "a connection was refused" in watch.stderr.readline()
        authenticator.configure_curve(location=keys)
        while not collector.poll(100):
            print(*LEVELS, sep="\n", file=watch.stdin, flush=True)
        assert json.loads(collector.recv_multipart()[1])["index"] % 30 == 0


def test_binding_a_path_spares_a_file_and_a_socket_in_use(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data.csv").write_text("1\n")
    assert "would delete the file" in run("watch", "ipc://data.csv", "--bind", status=1).stderr
    assert (tmp_path / "data.csv").read_text() == "1\n"
    pull = ("watch", "ipc://feed", "--bind", "--socket", "pull", "--limit", 1)
    with started(*pull) as crashing:
        address_of(crashing)
        assert "another program is listening" in run(*pull, status=1).stderr
    assert (tmp_path / "feed").is_socket()
    with started(*pull) as watch:
        run("publish", "data.csv", address_of(watch), "--connect", "--socket", "push")
        assert segmentations(finished(watch)[0])["default"]["observations"] == 1


def test_binding_a_path_spares_a_datagram_socket(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("log")
        assert "another program" in run("watch", "ipc://log", "--bind", status=1).stderr
