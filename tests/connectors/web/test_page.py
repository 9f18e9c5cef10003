"""The page in a browser, on a monitor whose contents each test sets."""

import re
from urllib.parse import urlsplit

import pytest
from browser import PHONE
from page_server import ODD_NAMES, TOKEN, FakeMonitor, proxy, served
from playwright.sync_api import expect

from fpopstream.connectors.web.links import stream_link
from fpopstream.connectors.web.monitor import Part

pytestmark = pytest.mark.browser

PLOT = "#chart .js-plotly-plot"


@pytest.fixture
def monitor():
    return FakeMonitor(*(f"pump-{number:02}" for number in reversed(range(60))))


@pytest.fixture
def url(monitor, page):
    with served(monitor) as url:
        yield url
        page.close()  # before it finds the server gone


def names(page):
    return page.locator("#rows .name")


def forgive(page, cause):
    """Close the page. Chromium logs each failed request, and the test has caused some."""
    page.close()
    page.errors[:] = [error for error in page.errors if not re.search(cause, error)]


def test_search_order_status_and_pages_are_in_the_address(page, url, monitor):
    monitor.statuses["pump-07"] = "stuck"
    page.goto(url)
    page.get_by_role("link", name="Next").click()
    expect(page.locator("#range")).to_contain_text("50 of 60")
    page.get_by_label("Order").select_option("name")
    expect(names(page).first).to_have_text("pump-00")
    page.get_by_label("Search names").fill("7")
    expect(names(page)).to_have_count(6)
    page.locator("#statuses").get_by_role("link", name="Stuck").click()
    expect(names(page)).to_have_text(["pump-07"])
    assert page.url == f"{url}?search=7&status=stuck&order=name"

    page.reload()
    expect(names(page)).to_have_text(["pump-07"])
    for _ in range(3):
        page.go_back()
    assert page.url == f"{url}?page=2"
    expect(names(page).first).to_have_text("pump-34")
    expect(page.get_by_label("Search names")).to_have_value("")
    page.go_forward()
    expect(names(page).first).to_have_text("pump-00")
    assert not any("plotly" in request for request in page.requests)


def test_an_address_that_makes_no_sense_still_shows_the_streams(page, url):
    page.goto(f"{url}?page=99&order=size&status=fine&utm_source=chat")
    expect(page.locator("#range")).to_contain_text("60 of 60")


def test_the_keyboard_reaches_a_chart_and_returns_to_the_search(page, url):
    page.goto(url)
    expect(names(page)).to_have_count(25)
    page.keyboard.type("/pump-3")
    expect(names(page)).to_have_count(10)
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("heading", name="pump-39")).to_be_focused()
    expect(page.locator(PLOT)).to_be_visible()
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Enter")
    expect(names(page).first).to_be_visible()
    assert page.url == f"{url}?search=pump-3"


def test_an_update_keeps_the_focus_and_the_selection(page, url, monitor):
    page.goto(url)
    focused = names(page).get_by_text("pump-57")
    focused.focus()
    page.evaluate("getSelection().selectAllChildren(document.querySelector('#rows .value'))")
    monitor.last_value = 31
    monitor.statuses = dict.fromkeys([f"pump-{number}" for number in range(55, 60)], "changed")
    expect(names(page)).to_have_count(5)
    expect(page.locator("#rows .value").first).to_have_text("31 bar")
    expect(focused).to_be_focused()
    assert page.evaluate("getSelection().toString()") == "29.5 bar"
    page.evaluate("getSelection().empty()")
    expect(names(page)).to_have_text(list(monitor.statuses))


def test_odd_names_stay_text_and_their_links_work(page, url, monitor):
    monitor.statuses = dict.fromkeys(ODD_NAMES, "steady")
    monitor.sinks = [Part(ODD_NAMES[0], ODD_NAMES[0], ODD_NAMES[0])]
    page.set_viewport_size(PHONE)
    page.goto(url)
    expect(names(page).first).to_have_text(ODD_NAMES[0])
    for place, name in enumerate(ODD_NAMES):
        names(page).nth(place).click()
        expect(page.locator(PLOT)).to_be_visible()
        expect(page.locator("#stream-name")).to_have_attribute("title", name)
        for _ in ("the chart", "the overview"):
            assert page.locator("#x").count() == 0
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
            page.evaluate("document.getElementById('back').click()")


def test_no_stream_is_explained_and_the_only_stream_shows_its_chart(page, url, monitor):
    monitor.statuses = {}
    page.goto(url)
    expect(page.get_by_text("No streams yet")).to_be_visible()
    monitor.statuses = {"boiler": "learning"}
    expect(page.locator(PLOT)).to_be_in_viewport()
    monitor.statuses = {"boiler": "learning", "tank": "learning"}
    expect(page.locator(PLOT)).to_have_count(0)


def test_a_link_to_what_is_gone_says_so(page, url):
    page.goto(stream_link(url, "nobody"))
    expect(page.get_by_text("No stream has this name.")).to_be_visible()
    page.goto(stream_link(url, "pump-01", 99))
    expect(page.get_by_text("This change is not known")).to_be_visible()
    page.get_by_role("link", name="Show the latest values").click()
    expect(page.locator(PLOT)).to_be_visible()
    forgive(page, "404")


@pytest.mark.parametrize(("mode", "words"), [("store", "not a live feed"), ("finished", "final")])
def test_it_says_when_it_is_not_live_and_what_fails(page, url, monitor, mode, words):
    monitor.mode, monitor.sinks = mode, [Part("webhook", "it answered 500")]
    page.goto(url)
    expect(page.locator("#mode")).to_contain_text(words)
    expect(page.locator("#problems")).to_have_text("Sink webhook has a problem: it answered 500")


def test_it_says_when_it_has_lost_the_daemon_and_recovers(page, monitor):
    with served(monitor) as url:
        page.goto(url)
        expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#alert")).to_contain_text("Lost the connection")
    expect(page.locator("#connection")).to_have_text("Not connected")
    with served(FakeMonitor("boiler", "tank"), serve=urlsplit(url).port):
        expect(names(page)).to_have_text(["boiler", "tank"])
        expect(page.locator("#alert")).to_be_hidden()
        forgive(page, "net::ERR_")


def test_a_hidden_page_asks_for_nothing(page, url):
    set_hidden = """hidden => {
        Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    page.clock.install()
    page.goto(url)
    expect(names(page)).to_have_count(25)
    page.evaluate(set_hidden, True)
    page.evaluate("() => { const f = fetch; asked = 0; fetch = (...a) => (asked++, f(...a)); }")
    page.clock.run_for(9000)
    assert page.evaluate("asked") == 0
    page.evaluate(set_hidden, False)
    assert page.evaluate("asked") > 0
    forgive(page, "net::ERR_ABORTED")


@pytest.mark.parametrize("slash", ["", "/"])
def test_a_link_leads_through_a_proxy_and_the_login_to_its_change(page, monkeypatch, slash):
    monkeypatch.setenv("PAGE_TOKEN", TOKEN)
    monitor = FakeMonitor("../..", "tank")
    with served(monitor, serve_token_env="PAGE_TOKEN") as url, proxy(url, "/a/b") as public:
        page.goto(stream_link(public, "../..", 1).replace("/?", f"{slash}?"))
        for token in ("wrong", TOKEN):
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            if token != TOKEN:
                expect(page.get_by_text("That is not the token.")).to_be_visible()
        expect(page.locator(PLOT)).to_be_visible()
        expect(page.locator(".chart-event")).to_contain_text("observation 100")

        page.goto(public + slash)
        expect(names(page)).to_have_text(["../..", "tank"])
        assert [cookie["path"] for cookie in page.context.cookies()] == ["/a/b/api"]
        assert page.evaluate("document.cookie + localStorage.length") == "0"
        assert all(each.startswith(public) and TOKEN not in each for each in page.requests)
        forgive(page, "401")
