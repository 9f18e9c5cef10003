"""The page of the installed command in a browser, with values sent to a live socket."""

import time

import numpy as np
import pytest
import zmq
from page_server import ODD_NAMES
from playwright.sync_api import expect

from fpopstream.connectors.web.links import stream_link

pytestmark = pytest.mark.browser

PLOT = "#chart .js-plotly-plot"
NOISE = np.random.default_rng(0).normal(0, 0.5, 100).round(2)
MAX_DELAY = 2.0  # seconds from sending a change until it is on the page


class Watch:
    def __init__(self, daemon, address, sender):
        self.daemon, self._sender = daemon, sender
        source = {"address": address, "bind": True, "socket": "pull"}
        daemon.configure(source, serve=0, store="store.db", limits={"max_name": 1000})
        sender.connect(address)

    def start(self):
        self.daemon.start()
        self.url = self.daemon.logged("Serving the page").split()[-1]

    def send(self, name, level):
        self._sender.send_multipart([name.encode(), "\n".join(map(str, level + NOISE)).encode()])


@pytest.fixture
def watch(daemon, address, context, page):
    with context.socket(zmq.PUSH) as sender:
        watch = Watch(daemon, address, sender)
        watch.start()
        yield watch
        assert all(request.startswith(watch.url) for request in page.requests)
        page.close()  # before it finds the daemon gone


def x_range(page):
    return page.locator(PLOT).evaluate("plot => JSON.stringify(plot.layout.xaxis.range)")


def test_a_change_appears_within_two_seconds(page, watch):
    for name in ("boiler", "pump", "tank"):
        watch.send(name, 20)
    page.goto(watch.url)
    expect(page.locator("#rows .badge")).to_have_text(["Steady"] * 3)

    start = time.monotonic()
    watch.send("tank", 30)
    page.wait_for_function("() => document.querySelector('#rows .badge').innerText == 'Changed'")
    assert time.monotonic() - start < MAX_DELAY
    expect(page.locator("#rows .name")).to_have_text(["tank", "boiler", "pump"])
    expect(page.locator("#events li")).to_contain_text("tank: level rose from 20")


def test_a_search_leads_to_a_chart_whose_zoom_outlasts_new_values(page, watch):
    for name in ("boiler", "Tank 1", "tank 2"):
        watch.send(name, 20)
    page.goto(watch.url)
    page.get_by_label("Search names").fill("1 TANK")
    expect(page.locator("#rows .name")).to_have_text(["Tank 1"])
    page.locator("#rows .name").click()
    expect(page.locator(f"{PLOT} .nsewdrag").first).to_be_visible()
    watch.send("Tank 1", 30)
    expect(page.locator(".chart-changes")).to_contain_text("level rose")

    whole, box = x_range(page), page.locator(f"{PLOT} .nsewdrag").first.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 600, box["y"] + 100, steps=4)
    page.mouse.up()
    expect(page.get_by_role("button", name="Show all")).to_be_enabled()
    assert (zoomed := x_range(page)) != whole
    watch.send("Tank 1", 10)
    expect(page.locator(".chart-changes")).to_contain_text("level fell")
    assert x_range(page) == zoomed


def test_odd_names_stay_text_and_a_link_to_a_change_outlives_a_restart(page, watch):
    for name in ODD_NAMES:
        watch.send(name, 20)
        watch.send(name, 30)
    watch.daemon.wait_until(lambda: len(watch.daemon.found("detected")) == len(ODD_NAMES))
    watch.daemon.stop()
    watch.start()

    page.goto(stream_link(watch.url, "../..", 1))
    expect(page.locator(".chart-event")).to_contain_text("level rose from 20")
    values = page.request.get(f"{watch.url}api/stream?name=../..&event=1").json()["values"]
    assert values == [*(20 + NOISE), *(30 + NOISE)]
    page.get_by_role("link", name="All streams").click()
    expect(page.locator("#rows .name")).to_have_count(len(ODD_NAMES))
    titles = page.locator("#rows .name").evaluate_all("links => links.map(link => link.title)")
    assert sorted(titles) == sorted(ODD_NAMES)
    page.locator("#events").get_by_text(ODD_NAMES[0]).click()
    expect(page.locator(PLOT)).to_be_visible()
    expect(page.locator("#stream-name")).to_have_text(ODD_NAMES[0])
    assert page.locator("#x").count() == 0
