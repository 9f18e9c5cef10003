import base64
import logging
import time
from contextlib import closing
from email.utils import formatdate

import pytest
from webhook import Reply, Webhook, closed_port, private_tls, raw_server

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.backoff import TemporaryError
from fpopstream.connectors.core.settings.access import AccessSettings, parse_endpoint
from fpopstream.connectors.http import client
from fpopstream.connectors.http.status import parse_retry_after


def open_client(url, timeout=20, **access):
    return closing(client.HttpClient(parse_endpoint(url), AccessSettings(**access), timeout))


def post(url, path="", **options):
    with open_client(url, **options) as http:
        return http.post(path, b"{}", {}, 1000)


def failure(url, **options):
    with pytest.raises(TemporaryError) as caught:
        post(url, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("own", "added", "requested"),
    [
        ("", "", "/"),
        ("?key=1", "", "/?key=1"),
        ("/a%2Fb/é x/?k=%26", "", "/a%2Fb/%C3%A9%20x/?k=%26"),
        ("/prefix/", "/api", "/prefix/api"),
        ("/prefix?org=1", "/api", "/prefix/api?org=1"),
        ("/prefix?org=1", "/api?f=2", "/prefix/api?f=2&org=1"),
    ],
)
def test_a_path_goes_between_the_prefix_and_its_query(own, added, requested):
    with Webhook() as hook:
        post(hook.url + own, added)
    assert hook.requests[0].path == requested


def test_a_password_is_sent_as_utf8():
    with Webhook() as hook:
        post(hook.url.replace("//", "//ann:p%40ss:%C3%A9@"))
    expected = base64.b64encode("ann:p@ss:é".encode()).decode()
    assert hook.requests[0].headers["Authorization"] == f"Basic {expected}"


def test_a_token_is_read_for_each_request(tmp_path):
    token = tmp_path / "token"
    with Webhook() as hook, open_client(hook.url, token_file=str(token)) as http:
        with pytest.raises(TemporaryError, match="cannot read the secret"):
            http.get("/", 10)
        for text in ("first-token", "second-token"):
            token.write_text(text)
            http.get("/", 10)
    sent = [request.headers["Authorization"] for request in hook.requests]
    assert sent == ["Bearer first-token", "Bearer second-token"]


@pytest.mark.parametrize("location", ["/elsewhere", "http://127.0.0.1:port/"])
def test_a_redirect_is_not_followed(location):
    with Webhook(Reply(307, {"Location": location})) as hook:
        assert post(hook.url).status == 307
    assert len(hook.requests) == 1


@pytest.mark.parametrize(("size", "is_cut"), [(1000, False), (1001, True)])
def test_a_reply_is_cut_at_its_limit(size, is_cut):
    with Webhook(Reply(body=b"x" * size)) as hook:
        reply = post(hook.url)
    assert (reply.body, reply.is_cut) == (b"x" * 1000, is_cut)


def without_end(start, piece, pause):
    def talk(connection):
        connection.recv(65536)
        connection.sendall(start)
        for _ in range(1000):
            connection.sendall(piece)
            time.sleep(pause)

    return raw_server(talk)


@pytest.mark.parametrize("start", [b"HTTP/1.1 200 OK\r\nX: ", b"HTTP/1.1 200 OK\r\n\r\n"])
def test_a_reply_that_trickles_is_given_up(start):
    with without_end(start, b"x", 0.02) as port:
        began = time.monotonic()
        assert failure(f"http://127.0.0.1:{port}", timeout=0.3) == "it did not answer in time"
        assert time.monotonic() - began < 10


def test_a_reply_that_is_not_http_is_not_repeated():
    with raw_server(lambda peer: peer.sendall(peer.recv(65536))) as port:
        assert failure(f"http://127.0.0.1:{port}/secret") == "it hung up, or did not answer in HTTP"


def test_an_unreachable_host_is_named_so():
    with closed_port() as port:
        assert failure(f"http://127.0.0.1:{port}") == "cannot reach it: Connection refused"


def test_a_certificate_needs_its_authority_and_its_host(tmp_path):
    authority = str(tmp_path / "ca.pem")
    with Webhook(tls=private_tls(tmp_path)) as hook:
        assert failure(hook.url).startswith("its certificate is not trusted: unable to get local")
        assert post(hook.url, ca_file=authority).status == 200
    with Webhook(tls=private_tls(tmp_path, "other.test")) as hook:
        assert "not trusted: IP address mismatch" in failure(hook.url, ca_file=authority)


def test_a_client_certificate_is_presented(tmp_path):
    trust = {"ca_file": str(tmp_path / "ca.pem")}
    with Webhook(tls=private_tls(tmp_path, wants_client=True)) as hook:
        failure(hook.url, **trust)
        assert post(hook.url, **trust, cert_file=str(tmp_path / "client.pem")).status == 200


def test_a_proxy_is_used_unless_the_host_is_local_or_exempt(monkeypatch):
    with Webhook() as proxy, Webhook() as hook:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        post(f"{hook.url}/local")
        monkeypatch.setattr(client, "is_loopback", lambda host: False)
        post(f"{hook.url}/remote")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        post(f"{hook.url}/exempt")
    assert [request.path for request in proxy.requests] == [f"{hook.url}/remote"]
    assert [request.path for request in hook.requests] == ["/local", "/exempt"]


def test_a_bad_proxy_is_not_shown(monkeypatch):
    monkeypatch.setenv("http_proxy", "gopher://ann:hidden@127.0.0.1")
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setattr(client, "is_loopback", lambda host: False)
    with pytest.raises(
        ConnectorError, match=r"the proxy in http_proxy or all_proxy cannot be used$"
    ):
        open_client("http://127.0.0.1")


def test_the_address_is_not_logged(caplog):
    with caplog.at_level(logging.DEBUG), Webhook() as hook:
        post(f"{hook.url}/hidden-path")
    assert caplog.records
    assert "hidden-path" not in caplog.text


def test_retry_after_is_seconds_or_a_date():
    assert parse_retry_after("120") == 120
    assert parse_retry_after(formatdate(time.time() + 600, usegmt=True)) == pytest.approx(
        600, abs=30
    )
    assert parse_retry_after("Sun Nov  6 08:49:37 1994") == 0
    assert {parse_retry_after(text) for text in ("", "-1", "soon", "²", "1 Jan 99999 0:0")} == {
        None
    }
