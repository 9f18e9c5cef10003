import logging
import socket
import time

import pytest
from page_server import TOKEN, FakeMonitor, ask, served
from starlette.requests import Request

from fpopstream.connectors.core.settings.validation import load_settings
from fpopstream.connectors.web import access
from fpopstream.connectors.web.settings import PageSettings

DATA = ["/api/streams", "/api/stream?name=boiler", "/api/events", "/api/health"]
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def token_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "token"
    path.write_text(TOKEN + "\n")
    return str(path)


@pytest.fixture(scope="module")
def url(token_file):
    keys = {"serve_token_file": token_file, "public_url": "https://plant.example/changes"}
    with served(FakeMonitor("boiler"), **keys) as url:
        yield url


def session(url, **headers):
    return ask(url, "/api/login", **BEARER, **headers).headers["Set-Cookie"].partition(";")[0]


@pytest.mark.parametrize("path", [*DATA, "/changes/api/streams", "/api/login"])
def test_data_needs_the_token(url, path):
    assert ask(url, path, **BEARER).status == 200
    assert ask(url, path).status == 401
    for wrong in ("Bearer", f"Bearer {TOKEN[:-1]}", f"Bearer {TOKEN}x", "Bearer é", TOKEN):
        answer = ask(url, path, Authorization=wrong)
        assert (answer.status, list(answer.json)) == (401, ["error"])


def test_the_token_is_not_taken_from_the_address_and_nothing_is_logged(url, caplog):
    caplog.set_level(logging.INFO)
    answer = ask(url, f"/api/streams?token={TOKEN}")
    assert answer.status == 401 and TOKEN.encode() not in answer.body
    assert ask(url, "/api/streams", **BEARER).status == 200
    assert caplog.records == []


def test_the_open_files_hold_no_data(url):
    answer = ask(url, "/?stream=boiler")
    assert answer.status == 200 and b"boiler" not in answer.body


def test_a_session_stands_for_the_token_without_holding_it(url):
    cookie = ask(url, "/api/login", **BEARER).headers["Set-Cookie"]
    assert cookie.endswith("; HttpOnly; SameSite=Strict") and TOKEN not in cookie
    assert [ask(url, path, Cookie=session(url)).status for path in DATA] == [200] * len(DATA)
    assert "Set-Cookie" not in ask(url, "/api/login", Cookie=session(url)).headers
    assert "Secure" in ask(url, "/api/login", Host="plant.example", **BEARER).headers["Set-Cookie"]


def test_a_session_expires_and_cannot_be_prolonged(url, monkeypatch):
    assert ask(url, "/api/health", Cookie=session(url).replace("=", "=9")).status == 401
    cookie, later = session(url), time.time() + access.SESSION_SECONDS + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert ask(url, "/api/health", Cookie=cookie).status == 401


@pytest.mark.parametrize(("token", "status"), [(TOKEN, 200), (TOKEN[::-1], 401)])
def test_a_session_outlives_a_restart_but_not_its_token(url, monkeypatch, token, status):
    cookie = session(url, Host="localhost")
    monkeypatch.setenv("PAGE_TOKEN", token)
    with served(FakeMonitor(), serve_token_env="PAGE_TOKEN") as restarted:
        assert ask(restarted, "/api/health", Host="localhost", Cookie=cookie).status == status


@pytest.mark.parametrize("host", ["localhost:1", "[::1]:80", "127.0.0.1", "Plant.Example.:443"])
def test_loopback_and_the_public_host_are_known(url, host):
    assert ask(url, "/api/health", Host=host, **BEARER).status == 200


@pytest.mark.parametrize(
    "host",
    [
        "other.example",
        "localhost.example",
        "127.0.0.1.example",
        "a@localhost",
        "192.0.2.1",
        "lo",
        "",
    ],
)
def test_a_foreign_host_gets_nothing_even_with_the_token(url, host):
    for path in ["/", "/static/page.js", *DATA]:
        answer = ask(url, path, Host=host, **BEARER, **{"X-Forwarded-Host": "localhost"})
        assert (answer.status, list(answer.json)) == (403, ["error"])


def test_a_foreign_host_gets_nothing_where_there_is_no_token():
    with served(FakeMonitor("boiler")) as url:
        assert {ask(url, path, Host="other.example").status for path in DATA} == {403}


@pytest.mark.parametrize(
    ("serve", "known"),
    [
        ("0.0.0.0:80", ["192.0.2.1", "192.0.2.2", "[2001:db8::1]", "pi", "pi.local"]),
        ("192.0.2.1:80", ["192.0.2.1"]),
    ],
)
def test_the_hosts_that_are_known_beyond_loopback(token_file, monkeypatch, serve, known):
    """Nothing is bound, so the test stays on this machine."""
    monkeypatch.setattr(socket, "gethostname", lambda: "pi")
    rules = access.Access(
        load_settings(PageSettings, {"serve": serve, "serve_token_file": token_file})
    )

    def knows(host):
        return rules.knows_host(Request({"type": "http", "headers": [(b"host", host.encode())]}))

    hosts = ["192.0.2.1", "192.0.2.2", "[2001:db8::1]", "pi", "pi.local", "other.example"]
    assert list(filter(knows, hosts)) == known


@pytest.mark.parametrize("path", ["/changes", "/changes/", "/changes/static/page.js"])
def test_a_proxy_may_leave_the_public_path_on(url, path):
    assert ask(url, path).status == 200
