import base64
import re
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from msgspec.structs import replace

import fpopstream as fp

STEP = [0.0] * 30 + [9.0] * 30
MODEL = fp.Mean(sigma=1)


def picture(result):
    return base64.b64decode(
        re.search('src="data:image/png;base64,([^"]*)"', result._repr_html_())[1]
    )


@pytest.fixture
def drawn(monkeypatch):
    """Returns the first axes of a result's picture."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    return lambda result: result._repr_html_() and figures.pop().axes[0]


def live(values, model=None, **options):
    detector = fp.Detector(model, **options)
    detector.update_many(values)
    return detector.segmentation()


@pytest.mark.parametrize("solve", [fp.segment, live])
def test_a_notebook_gets_a_summary_and_a_picture(solve):
    result = solve(STEP, MODEL)
    for words in ("1 change in 60 observations", "Mean(", "level rose from 0 to 9"):
        assert words in result._repr_html_()
    assert picture(result).startswith(b"\x89PNG")


def test_the_summary_needs_no_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    shown = fp.segment(STEP, MODEL)._repr_html_()
    assert "level rose from 0 to 9" in shown and "fpopstream[plot]" in shown and "<img" not in shown


def test_names_and_times_stay_text():
    names = ["<b id=x>流量</b>", "$x^$"]
    result = fp.segment(np.outer(STEP, [1, 1]), channels=names, times=["<i>" * 999] * 60)
    shown = result._repr_html_()
    assert "&lt;b id=x&gt;" in shown and "&lt;i&gt;" * 100 + "…" in shown
    assert not re.search(r"<b |<i>|\$x", shown)


def test_a_long_result_lists_its_strongest_changes_and_keeps_its_spikes(drawn):
    values = 10.0 * (np.arange(600_000) // 1000 % 2)
    values[123_457] = 500
    result = fp.segment(values, MODEL)
    shown = result._repr_html_()
    assert shown.count("<tr>") == 11 and "<td>123457</td>" in shown
    assert drawn(result).dataLim.y1 == 500


def test_a_detector_s_result_is_drawn_at_any_length(drawn):
    result, length = live(STEP, MODEL), 10**10
    segments = [result.segments[0], replace(result.segments[1], end=length)]
    (line,) = drawn(replace(result, segments=segments, observations=length)).lines
    assert line.get_xydata()[[0, -1]].tolist() == [[0, 0], [length - 1, 9]]


def test_a_detector_s_wander_gets_no_line(drawn):
    axes = drawn(live(STEP, fp.Drift(sigma=1, drift_sigma=0.1, phi=0)))
    assert not axes.lines and "no line" in axes.get_title("left")


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (lambda: fp.segment([], MODEL), "0 changes in 0 observations"),
        (lambda: fp.segment([np.nan] * 3), "0 changes in 3 observations"),
        (lambda: live([1.0], MODEL), "0 changes in 1 observation<"),
        (lambda: live(STEP * 3, MODEL, history=0), "keeps those from"),
    ],
)
def test_odd_results_are_shown(result, words):
    assert words in result()._repr_html_()
