"""Tables, pictures and what reaches a terminal, with the commands run in this process."""

import csv
import io
import json
import logging
import math
import sys

import click
import pytest
from click.testing import CliRunner

from fpopstream.connectors.cli import main
from fpopstream.connectors.cli.commands.segment import segment
from fpopstream.connectors.core.columns import Columns
from fpopstream.connectors.core.errors import ConnectorError
from fpopstream.connectors.reader import progress, read_file
from fpopstream.connectors.sinks.sparkline import sketch


@pytest.fixture
def segmented(tmp_path):
    def segmented(*flags, stream="flow", status=0):
        rows = ({"stream": stream, "time": k - 30, "value": 9 * (k > 29)} for k in range(60))
        (tmp_path / "data").write_text("\n".join(map(json.dumps, rows)))
        arguments = [tmp_path / "data", "--sigma", 1, "--penalty", 20, *flags]
        done = CliRunner().invoke(segment, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == status
        return done.output

    return segmented


def test_segments_as_csv(segmented):
    header, first, second = csv.reader(segmented("--format", "csv").splitlines())
    assert " ".join(header) == "stream start end start_time end_time channel parameter state forced"
    assert first[:5] == ["flow", "0", "30", "-30", "-1"]
    assert float(second[6]) == pytest.approx(9)


@pytest.mark.parametrize(
    ("stream", "written"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("\t-2", "\\t-2"),
        ('a;+b,"c"', 'a;\'+b,"c"'),
        ("a-b\x1b[2J", "a-b\\x1b[2J"),
    ],
)
def test_text_in_csv_cannot_become_a_formula(segmented, stream, written):
    rows = list(csv.reader(segmented("--format", "csv", stream=stream).splitlines()))
    assert rows[1][0] == written


def test_joined_columns_have_a_row_each_and_are_drawn(tmp_path):
    flags = ["--column", "a", "--column", "b", "--format", "csv", "--plot", tmp_path / "p.svg"]
    (tmp_path / "data").write_text("a,b\n" + "0,5\n1,6\n" * 20 + "30,5\n31,6\n" * 20)
    (tmp_path / "m.toml").write_text('kind = "multivariate"\nsigma = 1')
    flags += ["--model", tmp_path / "m.toml"]
    done = CliRunner().invoke(segment, list(map(str, [tmp_path / "data", *flags])))
    rows = [
        (r["start"], r["channel"], r["parameter"]) for r in csv.DictReader(io.StringIO(done.stdout))
    ]
    assert [(start, name, round(float(level), 1)) for start, name, level in rows] == [
        ("0", "a", 0.5),
        ("0", "b", 5.5),
        ("40", "a", 30.5),
        ("40", "b", 5.5),
    ]
    assert (tmp_path / "p.svg").read_text().count('id="axes_') == 2


def test_json_carries_no_control_codes(segmented):
    output = segmented(stream="\x1b\x9b2J\x7f")
    assert output.strip().isprintable()
    assert json.loads(output)["stream"] == "\x1b\x9b2J\x7f"


@pytest.mark.parametrize(
    ("ending", "mark"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_a_picture_has_the_form_of_its_name(segmented, tmp_path, ending, mark):
    segmented("--plot", path := tmp_path / f"out.{ending}", stream="流量 $x^$")
    assert path.read_bytes().startswith(mark)


def test_a_picture_that_cannot_be_made_is_refused_first(segmented, tmp_path, monkeypatch):
    assert "must end in .png" in segmented("--plot", "out.doc", status=2)
    with pytest.raises(ConnectorError, match="folder does not exist"):
        segmented("--plot", tmp_path / "absent" / "out.png")
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ConnectorError, match=r"\.\[plot\]"):
        segmented("--plot", tmp_path / "out.png")


@pytest.mark.parametrize("arguments", [["segment", "absent.csv"], ["simulate"], ["estimate", "-"]])
def test_a_closed_standard_output_is_a_failure(monkeypatch, arguments):
    monkeypatch.setattr(sys, "stdout", None)
    with pytest.raises(click.ClickException, match="standard output is closed"):
        main.main(arguments, standalone_mode=False)


@pytest.mark.parametrize("on_terminal", [True, False])
def test_progress_is_shown_on_terminals_only(monkeypatch, tmp_path, on_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: on_terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "300")
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "DELAY", 0)
    (path := tmp_path / "[red]long").write_text("5\n" * 262_144)
    assert sum(map(len, read_file(str(path), Columns()))) == 262_144
    shown = screen.getvalue()
    assert ("[red]long" in shown and "50%" in shown) if on_terminal else shown == ""
    assert not any(handler.filters for handler in logging.getLogger().handlers)


@pytest.mark.parametrize(
    ("values", "width", "expected"),
    [
        (range(8), 20, "▁▂▃▄▅▆▇█"),
        ([0, 0, 7, 7, math.nan, math.nan, 3, 3], 4, "▁█ ▄"),
        ([0.1] * 1000, 3, "▁▁▁"),
        ([1e308, 1e308, -1e308, -1e308], 2, "█▁"),
        ([[0, 1], [1, 0]], 20, "▁█│█▁"),
        ([], 5, ""),
    ],
)
def test_a_sketch_of_a_series(values, width, expected):
    assert sketch(values, width) == expected
