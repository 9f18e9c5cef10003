import json
import socket
import stat
import time
from contextlib import ExitStack, suppress

import pytest
import zmq
import zmq.auth
from command import MODEL, address_of, finished, invoke, segmentations, started
from feeds import ANY_PORT, LEVELS, PULL
from zmq.auth.thread import ThreadAuthenticator

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.zeromq.curve import load_keys


def as_client(socket, keys, name):
    socket.curve_publickey, socket.curve_secretkey = zmq.auth.load_certificate(
        keys / f"{name}.key_secret"
    )
    socket.curve_serverkey = zmq.auth.load_certificate(keys / "server.key")[0]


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


@pytest.mark.parametrize("intruder", ["stranger", None])
def test_a_client_without_an_allowed_key_gets_nothing_in(context, keys, intruder):
    (keys / "data").write_text("\n".join(map(str, LEVELS)))
    server = ("--curve-key", keys / "server.key_secret", "--curve-allow", keys / "friend.key")
    client = ("--curve-key", keys / "friend.key_secret", "--curve-server", keys / "server.key")
    with (
        started("watch", *PULL, *server, "--limit", 60, *MODEL) as watch,
        context.socket(zmq.PUSH) as sender,
    ):
        address, sender.linger = address_of(watch), 0
        if intruder:
            as_client(sender, keys, intruder)
        sender.connect(address)
        with suppress(zmq.Again):  # already refused
            sender.send(b"intruder 1", zmq.DONTWAIT)
        assert "a connection was refused" in watch.stderr.readline()
        invoke("publish", keys / "data", address, "--connect", "--socket", "push", *client)
        found = segmentations(finished(watch)[0])
    assert {name: result["changepoints"] for name, result in found.items()} == {"default": [30]}


def test_a_client_that_hangs_up_before_it_has_greeted_is_logged(keys):
    """A client without CURVE does so if it is the first to see the mismatch."""
    server = ("--curve-key", keys / "server.key_secret", "--curve-allow", keys)
    with started("watch", *PULL, *server) as watch:
        port = int(address_of(watch).rpartition(":")[2])
        socket.create_connection(("127.0.0.1", port)).close()
        assert "a connection was refused: the other end left" in watch.stderr.readline()


def test_a_watch_can_be_the_client_of_an_encrypted_publisher(keys):
    (keys / "data").write_text("\n".join(map(str, LEVELS)))
    server = ("--curve-key", keys / "server.key_secret", "--curve-allow", keys)
    client = ("--curve-key", keys / "friend.key_secret", "--curve-server", keys / "server.key")
    with started("publish", keys / "data", ANY_PORT, *server) as publish:
        output = invoke("watch", address_of(publish), *client, "--limit", 60, *MODEL).stdout
    assert segmentations(output)["default"]["changepoints"] == [30]


def test_keygen_keeps_the_secret_private_and_overwrites_nothing(tmp_path):
    invoke("keygen", tmp_path / "a")
    secret = (tmp_path / "a.key_secret").read_bytes()
    assert stat.S_IMODE((tmp_path / "a.key_secret").stat().st_mode) == 0o600
    assert "exists already" in invoke("keygen", tmp_path / "a", status=1).stderr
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
        load_keys(key, allow, None)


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
