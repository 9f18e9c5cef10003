"""The routes of the page, on the installed command."""

import json
import signal
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from command import DEADLINE, MODEL, invoke, started, wait_until
from daemon import append
from feeds import LEVELS, stored
from webhook import Webhook


def fetch(url):
    try:
        with build_opener(ProxyHandler({})).open(url, timeout=DEADLINE) as response:
            return json.load(response)
    except HTTPError as error:
        with error:
            return error.status


def page_of(process):
    return next(line for line in process.stderr if "Serving the page" in line).split()[-1]


def statuses(url, query=""):
    listing = fetch(f"{url}api/streams?{query}")
    return [(row["name"], row["status"]) for row in listing["streams"]]


def values_by_index(chart):
    return dict(zip(chart["indices"], chart["values"], strict=True))


def without_extras(events):
    return [{k: v for k, v in each.items() if k not in ("seconds", "raised")} for each in events]


@pytest.mark.parametrize("has_store", [False, True])
def test_a_daemon_lists_searches_and_orders_its_streams(daemon, store, has_store):
    feed = daemon.folder / "feed"
    for name, levels in (("Pump 2", [0] * 60), ("pump 1", LEVELS), ("fan", [3] * 5)):
        append(feed, name, levels)
    daemon.configure(feed, serve=0, **({"store": store} if has_store else {}))
    daemon.start()
    url = daemon.logged("Serving the page").split()[-1]
    expected = [("pump 1", "changed"), ("Pump 2", "steady"), ("fan", "steady")]
    wait_until(lambda: statuses(url) == expected)
    assert statuses(url, "search=PUMP&order=name&offset=1") == [("pump 1", "changed")]
    row = fetch(f"{url}api/streams?search=fan")["streams"][0]
    assert (row["observations"], row["last_value"], row["sparkline"]) == (5, 3, [3] * 5)
    assert values_by_index(fetch(f"{url}api/stream?name=pump+1")) == dict(enumerate(LEVELS))
    assert (
        fetch(f"{url}api/stream?name=absent") == fetch(f"{url}api/stream?name=fan&event=1") == 404
    )
    assert without_extras(fetch(f"{url}api/events")["events"]) == daemon.results
    assert fetch(f"{url}api/events?kind=confirmed&stream=fan") == {"events": []}
    (source,) = fetch(f"{url}api/health")["sources"]
    assert source == {"name": str(feed), "problem": None, "detail": "125 observations"}


def test_an_old_alert_can_be_looked_at_after_a_restart_and_in_view(daemon, store):
    y = (np.random.default_rng(0).normal(size=30_000) + 9 * (np.arange(30_000) >= 500)).tolist()
    append(feed := daemon.folder / "feed", "a", y)
    daemon.configure(feed, store=store, checkpoint_every=0)
    invoke("watch", "--config", daemon.config, "--limit", len(y))
    daemon.configure(feed, store=store, checkpoint_every=0, serve=0)
    daemon.start()
    with started("view", store) as view:
        urls = daemon.logged("Serving the page").split()[-1], page_of(view)
        for url in urls:
            chart = fetch(f"{url}api/stream?name=a&event=1")
            assert {k: values_by_index(chart)[k] for k in range(450, 550)} == pytest.approx(
                dict(list(enumerate(y))[450:550]), abs=1e-3
            )
            assert [change["index"] for change in chart["changes"]] == [500]
            assert without_extras(fetch(f"{url}api/events")["events"]) == stored(store)
            (row,) = fetch(f"{url}api/streams")["streams"]
            assert (row["last_value"], row["last_change"]["index"]) == (y[-1], 500)
        append(feed, "b", [1])
        wait_until(lambda: statuses(urls[1]) == [("a", "changed"), ("b", "steady")])
        view.send_signal(signal.SIGINT)
        assert view.wait() == 0
    daemon.stop()


def test_events_that_the_store_lacks_are_not_found(daemon, store):
    append(feed := daemon.folder / "feed", "a", LEVELS)
    daemon.configure(feed, store=store, serve=0)
    daemon.start()
    url = daemon.logged("Serving the page").split()[-1]
    wait_until(lambda: fetch(f"{url}api/events")["events"])
    assert fetch(f"{url}api/stream?name=a&event={2**63 - 1}") == 404
    invoke("forget", store, "a", "--events")
    wait_until(lambda: fetch(f"{url}api/events") == {"events": []})
    assert fetch(f"{url}api/stream?name=a&event=1") == 404
    daemon.stop()


def test_view_shows_a_released_store_and_leaves_it_as_it_is(tmp_path, request):
    released = (request.path.parents[1] / "store/saved/store-1.db").read_bytes()
    (store := tmp_path / "store").write_bytes(released)
    with started("view", store) as view:
        url = page_of(view)
        assert statuses(url) == [("fan", "steady"), ("pump", "steady")]
        chart = fetch(f"{url}api/stream?name=pump&event=1")
        assert [change["index"] for change in chart["changes"]] == [70, 140]
    assert store.read_bytes() == released


def test_a_finished_replay_keeps_its_page_until_it_is_stopped(flow_csv):
    with started("replay", flow_csv, *MODEL, "--serve", 0) as replay:
        url = page_of(replay)
        assert any("until Ctrl-C" in line for line in replay.stderr)
        assert statuses(url) == [("flow", "ended")]
        assert fetch(f"{url}api/health")["mode"] == "finished"
        assert len(fetch(f"{url}api/stream?name=flow")["changes"]) == 7
        replay.send_signal(signal.SIGINT)
        assert replay.wait() == 0


def test_a_reload_starts_the_page_and_notifications_link_to_it(daemon):
    append(feed := daemon.folder / "feed", name := "../a b", [0] * 10)
    with Webhook() as hook, Webhook() as chat, Webhook() as alerts:
        sinks = [
            {"address": hook.url},
            {"notify": f"json://127.0.0.1:{chat.port}"},
            {"address": f"alertmanager+{alerts.url}"},
        ]
        daemon.configure(feed, sinks=sinks, metrics=0)
        daemon.start()
        wait_until(lambda: "fpopstream_streams 1.0" in daemon.get("/metrics")[1])
        daemon.configure(feed, sinks=sinks, serve=0, public_url="https://plant.test/changes")
        daemon.reload()
        append(feed, name, LEVELS)
        link = "https://plant.test/changes/?stream=%2E%2E%2Fa%20b&event=1"
        for server in (hook, chat, alerts):
            server.wait_for(lambda server=server: any(each.body for each in server.requests))
        assert hook.requests[0].headers["Link"] == f'<{link}>; rel="alternate"'
        assert chat.requests[0].json["message"].endswith(f". {link}")
        assert next(r.json for r in alerts.requests if r.body)[0]["generatorURL"] == link
    url = daemon.logged("Serving the page").split()[-1]
    chart = fetch(f"{url}api/stream?name={quote(name)}&event=1")
    assert values_by_index(chart) == dict(enumerate(LEVELS, 10))
