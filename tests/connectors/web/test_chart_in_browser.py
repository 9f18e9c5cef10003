import msgspec
import numpy as np
import pytest
from browser import PHONE, watched_page
from charts import AFTER, CHANGE, EVEN, Feed, noisy, stream_data, thinned
from msgspec.structs import replace

import fpopstream as fp
from fpopstream.connectors.web import html_file
from fpopstream.connectors.web.chart import build_chart
from fpopstream.connectors.web.html_file import SolvedStream, render_html
from fpopstream.connectors.web.scripts import plotly_script

pytestmark = pytest.mark.browser

STEP = noisy(20.0 + 8 * AFTER, fp.Mean(sigma=1))
NAMES = ["<b id=x>tank</b>", "../..", "w" * 1000, "</script><!--<script>", "%{x} &amp; {charts}"]
PLOT = "document.querySelector('.chart-plot')"
RANGE = f"{PLOT}.layout.xaxis.range"


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


def open_file(page, tmp_path, streams, title="plant"):
    (path := tmp_path / "out.html").write_bytes(render_html(streams, title))
    page.goto(path.as_uri())
    page.wait_for_selector(".main-svg")
    assert page.requests == [path.as_uri()]


def open_chart(page, tmp_path):
    """Returns a function that draws a stream's data in the file's one chart, as the page would."""
    open_file(page, tmp_path, [SolvedStream("first", fp.segment([1, 2, 3]))])

    def draw(data):
        page.evaluate(
            """json => fpopstreamChart.draw(
                document.querySelector("section > div"),
                JSON.parse(json),
                {eventLink: id => `#${id}`},
            )""",
            msgspec.json.encode(build_chart(data)).decode(),
        )

    return draw


def range_after(page, action):
    before = page.evaluate(f"String({RANGE})")
    action()
    page.wait_for_function(f"before => String({RANGE}) !== before", arg=before)
    return page.evaluate(RANGE)


def drag(page, start, end):
    """The ends are shares of the plot's width."""
    box = page.locator(".nsewdrag").last.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 100, steps=3)
    page.mouse.up()


def test_names_stay_text(page, tmp_path):
    values = np.outer(np.arange(60) >= 30, [9.0] * len(NAMES))
    result = fp.segment(values, fp.Multivariate(sigma=1), channels=NAMES, times=NAMES * 12)
    open_file(
        page, tmp_path, [SolvedStream(name, result, unit=name) for name in NAMES[:4]], NAMES[3]
    )
    expect(page.locator("section > h2")).to_have_text(NAMES[:4])
    expect(page.locator("h1")).to_have_text(NAMES[3])
    page.locator(".chart-frame").first.hover()
    for part in (".chart-tooltip", ".chart-panel-name", ".chart-changes"):
        expect(page.locator(part).first).to_contain_text(NAMES[0])
    assert page.locator("#x").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_mouse_and_the_keys_zoom_and_an_update_keeps_the_zoom_and_the_focus(page, tmp_path):
    draw, data = open_chart(page, tmp_path), stream_data(STEP)
    draw(data._replace(points=data.points.take(slice(5000))))
    whole = page.evaluate(RANGE)
    low, high = range_after(page, lambda: drag(page, 0.5, 0.9))
    assert (low, high) == pytest.approx(np.interp([0.5, 0.9], [0, 1], whole), abs=20)
    closer = range_after(page, lambda: page.keyboard.press("+"))
    assert np.ptp(closer) == pytest.approx((high - low) / 2)
    earlier = range_after(page, lambda: page.keyboard.press("ArrowLeft"))
    assert earlier[0] < closer[0] and np.ptp(earlier) == pytest.approx(np.ptp(closer))
    page.keyboard.press("Shift+ArrowRight")
    expect(page.locator(".chart-tooltip")).to_contain_text(
        f"fitted {data.segmentation.segments[0].parameter:.2f}"
    )

    page.get_by_role("link").focus()
    draw(data._replace(events=[*data.events, replace(data.events[0], id=9, index=5500)]))
    assert page.evaluate(RANGE) == earlier
    expect(page.get_by_role("link").last).to_be_focused()
    assert range_after(page, page.locator(".chart-frame").dblclick)[1] > 5999


def test_two_fingers_zoom(browser, tmp_path):
    with watched_page(browser, viewport=PHONE, has_touch=True, is_mobile=True) as page:
        open_chart(page, tmp_path)(stream_data(STEP))
        box, device = (
            page.locator(".chart-frame").bounding_box(),
            page.context.new_cdp_session(page),
        )

        def pinch():
            for kind, reach in (("touchStart", 20), ("touchMove", 50), ("touchMove", 80)):
                fingers = [{"x": 220 + side * reach, "y": box["y"] + 150} for side in (-1, 1)]
                device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
            device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

        assert np.ptp(range_after(page, pinch)) < 3000


def test_times_are_in_the_reader_s_zone_which_is_named(browser, tmp_path):
    with watched_page(browser, timezone_id="Asia/Kolkata") as page:
        draw, data = open_chart(page, tmp_path), stream_data(STEP._replace(seconds=EVEN))
        draw(data._replace(event=data.events[0].id))
        local = np.datetime64(int(EVEN[CHANGE]) + 19800, "s")
        expect(page.locator(".chart-caption")).to_have_text("Time (UTC+05:30)")
        ends = np.array(page.evaluate(RANGE), "datetime64[ms]")
        assert local - ends[0] == ends[1] - local == np.timedelta64(150 * 300, "s")
        page.locator(".nsewdrag").last.hover(force=True)
        when = f"{local} UTC+05:30".replace("T", " ", 1)
        for part in (".chart-event", ".chart-tooltip"):
            expect(page.locator(part)).to_contain_text(when)
            expect(page.locator(part)).to_contain_text("level rose from 20")
        range_after(page, lambda: drag(page, 0.5, 0.9))
        start = range_after(page, lambda: page.keyboard.press("ArrowRight"))[0]
        expected = local + np.timedelta64(30 * 300, "s")  # a quarter of the dragged range later
        assert abs(np.datetime64(start) - expected) < np.timedelta64(600, "s")


def test_shapes_and_words_tell_changes_apart_and_a_false_alarm_is_none(page, tmp_path):
    draw, data = open_chart(page, tmp_path), stream_data(STEP)
    kinds = {"level": "confirmed", "trend": "detected", "spread": "moved", "stuck": "retracted"}
    events = [
        replace(data.events[0], id=k, index=1000 * k, aspect=aspect, kind=kind)
        for k, (aspect, kind) in enumerate(kinds.items(), 1)
    ]
    draw(data._replace(events=events, points=thinned(data.points)))
    legend = ["thinned", "of level, confirmed", "of trend, open", "of noise, open"]
    expect(page.locator(".chart-legend li")).to_contain_text(legend)
    shapes = page.evaluate(f"{PLOT}.data.flatMap(trace => trace.marker?.symbol ?? [])")
    assert len(set(shapes)) == 3
    draw(data._replace(events=events, event=4))
    expect(page.locator(".chart-event")).to_contain_text("False alarm")
    expect(page.locator(".chart-changes li")).to_have_count(3)


def test_gaps_break_the_lines_and_a_counter_can_show_its_increases(page, tmp_path):
    totals = np.cumsum(np.random.default_rng(0).poisson(10, 1000)).astype(float)
    totals[400:500] = np.nan
    open_chart(page, tmp_path)(stream_data(Feed(totals, None)))
    assert page.locator(".scatterlayer .js-line").count() == 4  # the values and the fit, twice
    page.get_by_role("button", name="increases").click()
    assert 15 < page.evaluate(f"{PLOT}.layout.yaxis2.range[1]") < 30


def test_many_streams_and_changes_can_all_be_reached(page, tmp_path, monkeypatch):
    monkeypatch.setattr(html_file, "MAX_BYTES", plotly_script().stat().st_size + 200_000)
    quiet, model = fp.segment([1, 1, 1]), fp.Mean(sigma=1)
    busy = fp.segment(20.0 * (np.arange(30_000) // 10 % 2), model)
    streams = [*(SolvedStream(f"quiet {k}", quiet) for k in range(7)), SolvedStream("busy", busy)]
    open_file(page, tmp_path, streams)
    first = page.locator("section").first
    expect(first).to_contain_text("Changes (2,999)")
    first.get_by_role("button", name="Older changes").click()
    first.get_by_role("button", name="Show the change at observation 29,790").click()
    expect(first).to_contain_text("in view, of 2,999")
    expect(first.locator("[aria-current=true]")).to_contain_text("29,790")
    page.get_by_role("button", name="Next").click()
    expect(page.locator("section > h2")).to_have_text(["quiet 5", "quiet 6"])
    page.get_by_role("searchbox").fill("QUIET 3")
    expect(page.locator("section > h2")).to_have_text(["quiet 3"])
