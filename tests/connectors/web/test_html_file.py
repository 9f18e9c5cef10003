import sys

import numpy as np
import pytest
from charts import AFTER, CHANGE, EVEN, INDEX, UNEVEN, daily, noisy
from command import invoke
from html_charts import read_charts

import fpopstream as fp
from fpopstream.connectors.web import html_file
from fpopstream.connectors.web.html_file import SolvedStream, render_html
from fpopstream.connectors.web.scripts import plotly_script


def chart_of(values, model=None, seconds=None, **options):
    result = fp.segment(values, model, times=seconds, **options)
    (chart,) = read_charts(render_html([SolvedStream("tank", result, seconds)], "plant"))
    return chart


def test_the_command_writes_a_file_with_its_dates_and_units(tmp_path, monkeypatch):
    for absent in ("matplotlib.figure", "starlette", "uvicorn"):
        monkeypatch.setitem(sys.modules, absent, None)
    rows = [f"2025-03-14T06:{k:02}:00+02:00,{20 + 9 * (k >= 30)},1" for k in range(60)]
    (tmp_path / "plant.csv").write_text("\n".join(["time,heat (°C),load", *rows]), "utf-8")
    path = tmp_path / "out.HTML"
    invoke("segment", tmp_path / "plant.csv", "--sigma", "1", "--plot", path)
    heat, load = read_charts(path.read_bytes())
    assert (heat["name"], heat["utc_offset"], load["changes"]) == ("heat (°C)", 7200, [])
    (change,) = heat["changes"]
    assert change["seconds"] == np.datetime64("2025-03-14T04:30:00").astype(int)
    assert change["description"] == "level rose from 20 to 29 °C"


def test_html_is_refused_where_it_cannot_be_made(segment_step, tmp_path, monkeypatch):
    path = tmp_path / "out.html"
    assert "only `segment` writes HTML" in invoke("path", "-", "--plot", path, status=2).stderr
    monkeypatch.setitem(sys.modules, "plotly", None)
    assert "fpopstream[page]" in segment_step("--plot", path, status=1)
    assert not path.exists()


def test_a_long_series_keeps_its_spikes_and_the_values_around_its_changes():
    values = noisy(9.0 * (np.arange(300_000) >= 123_456)).values
    values[200_001] = 14.5
    chart = chart_of(values, fp.Mean(sigma=1, penalty=60))
    assert len(chart["indices"]) < 100_000 and len(chart["thinned"]) == 2
    assert {200_001, *range(123_400, 123_500)} <= set(chart["indices"])
    assert chart["values"] == pytest.approx(values[chart["indices"]], abs=0.001)


@pytest.mark.parametrize(("stream_count", "length"), [(1, 100_000), (100, 1000)])
def test_values_give_way_so_that_every_change_fits(monkeypatch, stream_count, length):
    limit = plotly_script().stat().st_size + 200_000
    monkeypatch.setattr(html_file, "MAX_BYTES", limit)
    values = noisy(20.0 * (np.arange(length * stream_count) // 50 % 2)).values
    streams = [
        SolvedStream(f"s{k}", fp.segment(part, fp.Mean(sigma=1)))
        for k, part in enumerate(np.split(values, stream_count))
    ]
    content = render_html(streams, "plant")
    kept = {c["name"]: [change["index"] for change in c["changes"]] for c in read_charts(content)}
    assert len(content) <= limit
    assert kept == {stream.name: stream.result.changepoints for stream in streams}


def test_a_file_that_cannot_be_small_enough_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(html_file, "MAX_BYTES", 1000)
    (tmp_path / "data").write_text("0\n" * 30 + "9\n" * 30)
    done = invoke("segment", tmp_path / "data", "--sigma", "1", "--plot", tmp_path / "out.html")
    assert "to hold every stream and change" in done.stderr
    assert len(read_charts((tmp_path / "out.html").read_bytes())[0]["changes"]) == 1


@pytest.mark.parametrize(
    ("feed", "sides"),
    [
        (noisy(20 + daily(EVEN) + 8 * AFTER, None, EVEN), (20, 28)),
        (noisy(0.1 * INDEX + 8 * AFTER), (400, 408)),
        (
            noisy((UNEVEN - UNEVEN[CHANGE]) / 100 - 8 * AFTER, fp.Linear(axis="time"), UNEVEN),
            (0, -8),
        ),
    ],
)
def test_a_change_is_described_by_the_levels_on_either_side_of_it(feed, sides):
    (change,) = chart_of(feed.values, feed.model, feed.seconds)["changes"]
    words = change["description"].split()
    assert (float(words[-3]), float(words[-1])) == pytest.approx(sides, abs=0.3)


def test_a_counter_that_was_searched_as_rates_is_shown_as_them():
    totals = np.cumsum(np.random.default_rng(0).poisson(10 + 10 * AFTER))
    chart = chart_of(totals, changes=1)
    assert "rates" in chart["notes"][0] and max(chart["values"][1:]) < 50


@pytest.mark.parametrize(
    "values",
    [[5], [np.nan] * 3, [1e308, -1e308] * 40, [1e-300] * 40 + [3e-300] * 40, np.eye(40, 12)],
    ids=["one value", "gaps", "huge", "tiny", "many channels"],
)
def test_odd_series_keep_their_values(values):
    shown = np.array(chart_of(values)["values"], float).reshape(len(values), -1)
    np.testing.assert_array_equal(shown, np.reshape(values, (len(values), -1))[:, :8])
