import datetime
import io
import subprocess
import sys
from types import SimpleNamespace

import msgspec
import numpy as np
import pandas
import pytest
from matplotlib import dates

import fpopstream as fp
from fpopstream._plot.penalty_path import draw_path
from fpopstream._plot.segmentation import draw

MODEL = fp.Mean(sigma=1, penalty=20)
STEP = np.repeat([0.0, 9.0], 30)
RESULT = fp.segment(STEP, MODEL)
HOURS = pandas.date_range("2025-03-01", periods=60, freq="h")


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


def svg(figure):
    figure.savefig(file := io.BytesIO(), format="svg")
    return file.getvalue().decode()


def with_segments(result, **fields):
    """Each field has a value for each segment."""
    segments = [
        msgspec.structs.replace(segment, **{name: own[k] for name, own in fields.items()})
        for k, segment in enumerate(result.segments)
    ]
    return msgspec.structs.replace(result, segments=segments)


def test_the_data_the_fit_and_the_changes_are_drawn():
    (axes,) = draw(RESULT, STEP).axes
    assert lines(axes)["data"].get_ydata().tolist() == STEP.tolist()
    assert lines(axes)["mean"].get_ydata() == pytest.approx(STEP)
    assert [rule[0, 0] for rule in axes.collections[0].get_segments()] == [30]


def test_a_long_series_is_thinned_and_keeps_its_spikes():
    y = np.random.default_rng(0).standard_normal(10**6)
    y[[123_457, 876_543]] = 50, -40
    y[500_000:510_000] = np.nan
    drawn = lines(draw(fp.segment(y, fp.Mean(sigma=100)), y).axes[0])["data"].get_xydata()
    assert len(drawn) < 10_000
    assert {(123_457, 50), (876_543, -40)} <= set(map(tuple, drawn))
    assert np.isnan(drawn[:, 1]).any()


@pytest.mark.parametrize(
    "times",
    [
        HOURS,
        HOURS.to_numpy(),
        HOURS.to_period(),
        pandas.Series(HOURS, index=range(100, 160)),
        HOURS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        list(HOURS.to_pydatetime()),
        [None if k == 7 else moment.isoformat() + "Z" for k, moment in enumerate(HOURS)],
    ],
)
def test_dates_make_a_real_axis(times):
    (rule,) = draw(RESULT, STEP, times).axes[0].collections[0].get_segments()
    assert rule[0, 0] == pytest.approx(dates.date2num(datetime.datetime(2025, 3, 2, 6)), abs=1e-6)


def test_each_state_has_a_colour():
    drawn = lines(draw(with_segments(RESULT, state=["low", "high"]), STEP).axes[0])
    assert drawn["low"].get_color() != drawn["high"].get_color()
    assert np.isnan(drawn["high"].get_ydata()).tolist() == [True] * 30 + [False] * 30


def test_each_channel_has_a_panel():
    table = np.column_stack([STEP, -STEP])
    result = fp.segment(table, fp.Multivariate(sigma=1))
    panels = draw(result, table, channels=["a", "b"]).axes
    assert [axes.get_ylabel() for axes in panels] == ["a", "b"]
    assert lines(panels[1])["mean"].get_ydata()[-1] == pytest.approx(-9)


@pytest.mark.parametrize(
    ("model", "levels"),
    [
        (fp.Variance(center=4), [6, 2]),
        (fp.Exponential(), [4]),
        (fp.NegBin(size=2), [4]),
        (fp.Poisson(), [4]),
    ],
)
def test_a_parameter_is_drawn_in_the_units_of_the_data(model, levels):
    y = [3, 5] * 30
    (axes,) = draw(fp.segment(y, model), y).axes
    assert [line.get_ydata()[0] for line in axes.lines[1:]] == pytest.approx(levels)


def test_names_are_not_read_as_mathematics():
    name = "$\\broken{$ \x1b"
    result = with_segments(RESULT, state=[name, "_low"])
    figure = draw(result, STEP, [name] * 60, [name], name)
    assert "\x1b" not in svg(figure)
    assert len(figure.axes[0].get_legend().get_texts()) == 4


@pytest.mark.parametrize("y", [[], [None], [5.0], [None, 5.0, None]])
def test_next_to_nothing_can_be_drawn(y):
    assert f"0 changes in {len(y)} observation" in svg(draw(fp.segment(y, MODEL), y))


def test_other_data_is_refused():
    with pytest.raises(fp.DataError, match="the 60 observations"):
        draw(RESULT, STEP[1:])


def test_a_penalty_path():
    none = fp.segment(STEP, fp.Mean(sigma=1, penalty=5000))
    steps = [
        SimpleNamespace(low=1, high=1215, segmentation=RESULT),
        SimpleNamespace(low=1215, high=5000, segmentation=none),
    ]
    left, right = draw_path(steps).axes
    counts, edges, _ = left.patches[0].get_data()
    assert (counts.tolist(), edges.tolist()) == ([1, 0], [1, 1215, 5000])
    assert right.lines[0].get_ydata() == pytest.approx([0, 1215])


def test_matplotlib_is_loaded_only_to_draw(monkeypatch):
    code = "import sys, fpopstream._plot.segmentation; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"fpopstream\[plot\]"):
        draw(RESULT, STEP)


def test_changes_are_marked_by_aspect():
    y = np.repeat([0.0, 9, 0, 9, 0, 9], 30)
    aspects = [None, "level", "trend", "spread", "stuck", "stuck"]
    marks = draw(with_segments(fp.segment(y, MODEL), aspect=aspects), y).axes[0].collections
    assert {mark.get_label(): [rule[0, 0] for rule in mark.get_segments()] for mark in marks} == {
        "change of level": [30],
        "change of trend": [60],
        "change of spread": [90],
        "stuck, or recovered": [120, 150],
    }
    assert len({tuple(mark.get_color()[0]) for mark in marks}) == 4


def test_a_cycle_is_drawn_and_then_taken_off():
    data = fp.simulate(2000, changepoints=[1200], period=100, parameters=[5, 8])
    whole, detail = map(lines, fp.segment(data.values).plot().axes)
    assert whole["level and cycle"].get_ydata() == pytest.approx(data.signal, abs=1)
    assert detail["level"].get_ydata() == pytest.approx(np.repeat([5, 8], [1200, 800]), abs=0.3)
    assert np.std(detail["without cycle"].get_ydata()[:1200]) == pytest.approx(1, abs=0.1)


def test_a_counters_increases_are_drawn():
    data = fp.simulate(2000, "poisson", changepoints=[1200], parameters=[20, 35], counter=True)
    _, detail = map(lines, fp.segment(data.values).plot().axes)
    assert detail["fitted increase"].get_ydata()[[600, 1600]] == pytest.approx([20, 35], rel=0.05)


def test_each_channel_has_its_own_band_of_noise():
    y = np.random.default_rng(0).normal(0, np.repeat([[1, 100], [5, 100]], 500, axis=0))
    bands = [axes.collections[0] for axes in fp.segment(y).plot().axes]
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in bands]
    assert tops == pytest.approx([10, 200], rel=0.2)


def pieces(line):
    """The ranges of x over which a line is drawn without a break."""
    x, y = line.get_xydata().T
    parts = (part[~np.isnan(part)] for part in np.split(x + 0 * y, np.flatnonzero(np.isnan(y))))
    return [(part[0], part[-1]) for part in parts if len(part)]


@pytest.mark.parametrize("length", [60, 60_000])
def test_no_line_crosses_an_outage(length):
    third = length // 3
    times, y = np.arange(length) + 500 * (np.arange(length) >= third), np.zeros(length)
    y[2 * third : 2 * third + 9] = np.nan
    drawn = lines(draw(fp.segment(y, MODEL), y, times).axes[0])
    ends = times[[0, third - 1, third, 2 * third - 1, 2 * third + 9, -1]].reshape(3, 2)
    assert pieces(drawn["data"]) == pieces(drawn["mean"]) == list(map(tuple, ends))


def test_a_band_of_noise_stops_at_an_outage():
    y = np.repeat([1, 9], 30) * np.tile([1, -1], 30)
    (axes,) = draw(fp.segment(y, fp.MeanVar()), y, np.r_[0:10, 100:150]).axes
    spans = [path.vertices[:, 0] for path in axes.collections[0].get_paths()]
    assert [(x.min(), x.max()) for x in spans] == [(0, 9), (100, 149)]


@pytest.mark.parametrize(
    "steps",
    [np.repeat([1, 60], [970, 30]), np.random.default_rng(0).exponential(size=1000)],
    ids=["a slower pace", "random arrivals"],
)
def test_uneven_times_are_no_outage(steps):
    y = np.zeros(1000)
    assert len(pieces(draw(fp.segment(y, MODEL), y, steps.cumsum()).axes[0].lines[0])) == 1


def test_hundreds_of_changes_are_ticks_above_the_data_and_the_strongest_are_lines():
    jumps = np.tile([10.0, -10.0], 150)
    jumps[[20, 21, 100, 101, 250]] *= 3
    y = np.repeat(jumps.cumsum(), 10)
    (axes,) = draw(fp.segment(y, MODEL), y).axes
    ticks, strongest = (np.array(marks.get_segments()) for marks in axes.collections)
    assert ticks[:, 0, 0].tolist() == list(range(10, 3000, 10))
    low, high = axes.get_ylim()
    assert low + ticks[:, :, 1].min() * (high - low) > y.max()
    assert sorted(strongest[:, 0, 0]) == [200, 210, 1000, 1010, 2500]


def test_of_too_many_channels_those_that_moved_most_are_drawn():
    table = np.outer(STEP, np.arange(20))
    figure = fp.segment(table, fp.Multivariate(sigma=1)).plot()
    assert [axes.get_ylabel() for axes in figure.axes] == [f"channel {k}" for k in range(9, 21)]
    assert "12 of 20 channels" in figure.get_suptitle()
    assert figure.axes[0].get_legend()
