import datetime as dt
import json
import re
from itertools import groupby

import numpy as np
import pytest
from command import MODEL, invoke, run


def test_text_output_shows_names_as_text_and_shifts_above_an_offset():
    rows = [{"stream": "[red]\x1b[2J", "value": 1e9 + 9 * (t > 29)} for t in range(60)]
    lines = "\n".join(map(json.dumps, rows))
    output = invoke("replay", "-", "--format", "text", *MODEL, stdin=lines).stdout
    assert "[red]\\x1b[2J #1 at 30: level rose from 1000000000 to 1000000009" in output
    assert "1 change in 60 observations" in output
    assert "\x1b" not in output


def test_names_survive_a_terminal_that_knows_only_ascii(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    assert (
        "caf\\xe9: 0 changes" in run("segment", "-", "--format", "text", stdin="café\n1\n").stdout
    )


def text(command, values, *flags, step=None):
    """The output for values that are `step` apart from noon on 1 March, or that have no times."""
    noon = dt.datetime(2025, 3, 1, 12)
    rows = [f"{noon + k * step},{y}" if step else str(y) for k, y in enumerate(values)]
    data = "\n".join(["time,disk" if step else "disk", *rows])
    return invoke(command, "-", "--format", "text", *flags, stdin=data).stdout


def bend(first, second):
    return np.cumsum([first] * 150 + [second] * 150)


@pytest.mark.parametrize("axis", ["index", "time"])
@pytest.mark.parametrize(
    ("step", "rise", "before", "after"),
    [
        (dt.timedelta(milliseconds=10), 0.02, "+2", "-6 a second"),
        (dt.timedelta(seconds=10), 0.4 / 360, "+0.4", "-1.2 an hour"),
        (dt.timedelta(minutes=1), 5000, "+5,000", "-15,000 a minute"),
        (dt.timedelta(days=1), 3, "+3", "-9 a day"),
    ],
)
def test_slopes_are_per_a_natural_unit_of_time(axis, step, rise, before, after):
    arguments = bend(rise, -3 * rise), "--axis", axis, "--sigma", rise / 100
    live = text("replay", *arguments, step=step)
    if axis == "index":
        assert f"per observation  (trend {before} -> {after}, level " in live
    else:
        sizes = (slope[1:].replace(",", "") for slope in (before, after))
        assert "): turned from rising by {} to falling by {}  (level ".format(*sizes) in live
    for table in (live.partition("1 change")[2], text("segment", *arguments, step=step)):
        assert re.search(rf"{re.escape(after)} +trend", table)


def test_slopes_are_per_observation_without_times():
    output = text("replay", bend(1, -3), "--kind", "linear", "--sigma", 0.01)
    assert ": turned from rising by 1 to falling by 3 per observation  (level " in output


def test_an_outage_does_not_count_towards_the_spacing():
    rows = (f"{1740823200 + 3600 * (k + 5000 * (k > 99))},{0.4 * k}" for k in range(200))
    flags = "--kind", "linear", "--format", "text"
    assert (
        "+0.4 an hour" in invoke("segment", "-", *flags, stdin="\n".join(["time,x", *rows])).stdout
    )


@pytest.mark.parametrize("axis", ["index", "time"])
def test_a_live_sparkline_follows_the_lines(axis):
    arguments, step = (bend(1, -1), "--axis", axis, "--sigma", 0.01), dt.timedelta(minutes=1)
    (line,) = re.findall("[▁-█]+", text("replay", *arguments, step=step))
    assert "".join(block for block, _ in groupby(line)) == "▁▂▃▄▅▆▇█▇▆▅▄▃▂▁"


def test_the_aspect_that_changed_comes_first():
    values = [-1, 1] * 50 + [-5, 5] * 50 + [45, 55] * 50
    output = text("replay", values, "--min-sigma", 0.1)
    assert re.search(r"confirmed .* at 100: noise rose from 1 to 5  \(level ", output)
    assert re.search(r"confirmed .* at 200: level rose from \S+ to \S+  \(spread 5 -> ", output)
    assert re.search(r"200 +300 +50 +5 +level", output)


def test_a_single_observation_is_not_put_in_the_plural():
    assert "0 changes in 1 observation (" in text("segment", [5.0])
