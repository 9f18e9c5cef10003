"""Logging in, TLS, and the one line that each failure at start-up gives."""

import socket
import socketserver
import threading
from contextlib import contextmanager

import pytest
import trustme
from command import invoke
from mosquitto import Mosquitto, password_settings

from fpopstream.connectors.core.source import SourceContext
from fpopstream.connectors.sources import SOURCES

PASSWORD = "open sesame/9"


def failure(address, *flags):
    (line,) = invoke("watch", address, *flags, status=1).stderr.splitlines()
    return line


def opened_address(address, **keys):
    with SOURCES.load_table({"address": address, **keys}).open(SourceContext()) as source:
        return source.address


@contextmanager
def old_broker(reply_to_5, granted=0):
    """A broker of version 3.1.1 that answers a login and a subscription. Gives the versions."""
    versions = []

    class Handler(socketserver.StreamRequestHandler):
        def read_packet(self):
            header = self.rfile.read(2)
            return self.rfile.read(header[1]) if header else b""

        def handle(self):
            versions.append(self.read_packet()[6])
            self.wfile.write(reply_to_5 if versions[-1] == 5 else b"\x20\x02\0\0")
            if versions[-1] == 4:
                self.wfile.write(b"\x90\x03" + self.read_packet()[:2] + bytes([granted]))
                self.read_packet()

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"mqtt://127.0.0.1:{server.server_address[1]}", versions
        finally:
            server.shutdown()


@pytest.mark.parametrize("reply", [b"\x20\x02\0\x01", b"\x20\x02\0\x02", b""])
def test_version_3_is_tried_if_5_fails(reply):
    with old_broker(reply) as (address, versions):
        assert opened_address(address) == address
    assert versions == [5, 4]


def test_a_pinned_version_is_the_only_one_tried():
    with old_broker(b"\x20\x02\0\x01") as (address, versions):
        assert "does not speak MQTT 5" in failure(address, "--mqtt-version", 5)
    assert versions == [5]


def test_a_refused_subscription_is_named():
    with old_broker(b"", granted=0x80) as (address, _):
        assert 'refused the subscription to "a/#"' in failure(address, "--topic", "a/#")


def test_an_unreachable_host_is_named_without_the_password():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{unused.getsockname()[1]}"
        line = failure(f"mqtt://ann:hunter22@{place}")
    assert line == f"Error: mqtt://{place}: cannot connect: connection refused"


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["mqtt://127.0.0.1/tele"], "give its topics with --topic"),
        (["mqtt://127.0.0.1", "--topic", "a/#/b"], "the whole last level"),
        (["mqtt://127.0.0.1", "--token-env", "A"], "no bearer tokens"),
        (["mqtt://127.0.0.1", "--ca-file", "a"], "use mqtts://"),
        (["mqtt://127.0.0.1", "--client-id", ""], "printable characters"),
        (["-", "--emit", "mqtt://127.0.0.1/a/+"], "cannot hold +"),
        (["-", "--emit", "mqtt://127.0.0.1/a/#"], "cannot hold #"),
    ],
)
def test_bad_settings_are_refused(arguments, reason):
    assert reason in invoke("watch", *arguments, "--check", status=2).stderr


@pytest.mark.servers
def test_only_the_right_password_logs_in(tmp_path, version, monkeypatch):
    monkeypatch.setenv("SECRET", PASSWORD)
    with Mosquitto(tmp_path, *password_settings(tmp_path, "ann", PASSWORD)) as broker:
        address = broker.address.replace("//", "//ann@")
        shown = opened_address(address, password_env="SECRET", mqtt_version=version)
        monkeypatch.setenv("SECRET", "not the one")
        line = failure(address, "--password-env", "SECRET", "--mqtt-version", version)
        assert "it may need a user" in failure(broker.address)
    assert shown == broker.address
    assert line.endswith("(not authorized); check the user and the password")


@pytest.mark.servers
def test_each_end_checks_the_others_certificate(tmp_path):
    authority, stranger = trustme.CA(), trustme.CA()
    ca, server, client, forged = (tmp_path / name for name in ("ca", "server", "client", "forged"))
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(server)
    authority.issue_cert("sensor").private_key_and_cert_chain_pem.write_to_path(client)
    stranger.issue_cert("sensor").private_key_and_cert_chain_pem.write_to_path(forged)
    tls = f"cafile {ca}", f"certfile {server}", f"keyfile {server}", "require_certificate true"
    with Mosquitto(tmp_path, *tls) as broker:
        address = broker.address.replace("mqtt", "mqtts")
        assert opened_address(address, ca_file=str(ca), cert_file=str(client)) == address
        assert "the broker's certificate is not trusted" in failure(address)
        assert "mismatch" in failure(address.replace("127.0.0.1", "localhost"), "--ca-file", ca)
        assert "client certificate" in failure(address, "--ca-file", ca)
        assert "client certificate" in failure(address, "--ca-file", ca, "--cert-file", forged)
        assert "use mqtts://" in failure(broker.address)


@pytest.mark.servers
def test_tls_to_a_plain_port_is_explained(broker):
    assert "use mqtt://" in failure(broker.address.replace("mqtt", "mqtts"))
