import gzip
import re
from urllib.parse import urlencode

import pytest
from page_server import ODD_NAMES, VALUES, FakeMonitor, ask, served

from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.core.network.secrets import register_secret
from fpopstream.connectors.web.monitor import EventQuery, StreamQuery
from fpopstream.connectors.web.scripts import plotly_script


@pytest.fixture(scope="module")
def monitor():
    return FakeMonitor("pump", *ODD_NAMES)


@pytest.fixture(scope="module")
def url(monitor):
    with served(monitor) as url:
        yield url


def test_the_streams_are_searched_ordered_and_paged(url, monitor):
    answer = ask(url, "/api/streams?search=a&status=steady&order=name&offset=1&limit=2").json
    assert monitor.queries[-1] == StreamQuery("a", "steady", "name", 1, 2)
    assert ([each["name"] for each in answer["streams"]], answer["total"]) == ([ODD_NAMES[3]], 2)


def test_the_events_take_the_filters_of_the_command(url, monitor):
    query = "stream=a&stream=b&kind=silent&kind=moved&since=1970-01-02T00:00:00Z&until=9e4&limit=1"
    (event,) = ask(url, f"/api/events?{query}").json["events"]
    assert monitor.queries[-1] == EventQuery(("a", "b"), ("silent", "moved"), 86400, 90000, 1)
    assert event["index"] == 100


@pytest.mark.parametrize("name", ODD_NAMES, ids=range(len(ODD_NAMES)))
def test_a_stream_of_any_name_has_its_chart(url, name):
    chart = ask(url, "/api/stream?" + urlencode({"name": name})).json
    assert (chart["name"], chart["last_value"]) == (name, 29.5)
    assert chart["values"] == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("path", "parameter"),
    [
        ("streams?limit=0", "limit"),
        ("streams?limit=1001", "limit"),
        ("streams?limit=1&limit=2", "limit"),
        ("streams?offset=-1", "offset"),
        ("streams?offset=" + "9" * 19, "offset"),
        ("streams?offset=%D9%A1", "offset"),
        ("streams?order=", "order"),
        ("streams?status=%FF", "status"),
        ("streams?serach", "serach"),
        ("streams?search=" + "a+" * 21, "search"),
        ("stream", "name"),
        ("stream?name=pump&event=1.5", "event"),
        ("events?kind=segmentation", "kind"),
        ("events?since=yesterday", "since"),
        ("events?since=", "since"),
        ("events?until=nan", "until"),
        ("events?until=1e999", "until"),
        ("events?" + "stream=a&" * 101, "stream"),
        ("health?verbose=1", "verbose"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_parameter_is_named(url, path, parameter):
    answer = ask(url, f"/api/{path}")
    assert answer.status == 400
    assert answer.json["error"].startswith(f'parameter "{parameter}": ')


@pytest.mark.parametrize(
    "path",
    [
        "/api/stream?name=nobody",
        "/api/stream?name=pump&event=99",
        "/api/streams/",
        "/static/../routes.py",
        "/static/%2e%2e/routes.py",
        "/static/",
    ],
)
def test_what_does_not_exist_is_not_found(url, path):
    assert ask(url, path).status == 404


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "PATCH", "OPTIONS"])
def test_it_is_read_only(url, method):
    answer = ask(url, "/api/streams", method)
    assert (answer.status, answer.headers["Allow"]) == (405, "GET, HEAD")


def test_head_gives_the_headers_of_get(url):
    head, whole = ask(url, "/", "HEAD"), ask(url, "/")
    assert (head.status, int(head.headers["Content-Length"])) == (200, len(whole.body))


@pytest.mark.parametrize("path", ["/", "/static/page.js", "/api/health", "/api/stream", "/none"])
def test_every_answer_has_a_strict_policy(url, path):
    headers = ask(url, path).headers
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert re.search("script-src 'self' 'sha256-[^ ]+';", policy) and "*" not in policy
    assert headers["X-Content-Type-Options"] == "nosniff"
    assert "Access-Control-Allow-Origin" not in headers


def test_plotly_is_compressed_and_cached_but_data_is_not_cached(url):
    answer = ask(url, "/static/plotly.js", **{"Accept-Encoding": "gzip"})
    assert gzip.decompress(answer.body) == plotly_script().read_bytes()
    assert "max-age" in answer.headers["Cache-Control"]
    assert ask(url, "/static/plotly.js", **{"If-None-Match": answer.headers["ETag"]}).status == 304
    assert ask(url, "/api/health").headers["Cache-Control"] == "no-store"


def test_a_monitors_error_is_told_without_its_secret(url, monitor, monkeypatch):
    def fail():
        raise ConnectorError(f"cannot read {register_secret('a-secret-of-a-monitor')}")

    monkeypatch.setattr(monitor, "health", fail)
    answer = ask(url, "/api/health")
    assert (answer.status, answer.json) == (503, {"error": "cannot read ***"})


def test_a_fault_is_logged_once_and_not_shown(url, monitor, monkeypatch, caplog):
    monkeypatch.setattr(monitor, "health", lambda: {}["private"])
    for answer in (ask(url, "/api/health"), ask(url, "/api/health")):
        assert answer.status == 500 and b"private" not in answer.body
    assert len(caplog.records) == 1
