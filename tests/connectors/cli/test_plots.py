import sys

import pytest
from command import MODEL, invoke
from matplotlib.figure import Figure


@pytest.fixture
def plot(tmp_path, monkeypatch):
    """Runs a command on columns that each rise once. Returns the figure, and standard error."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))

    def plot(command, shifts, *flags):
        rows = ([t, *(shift * (t >= 30) for shift in shifts.values())] for t in range(60))
        lines = (",".join(map(str, row)) for row in (["time", *shifts], *rows))
        (tmp_path / "plant.csv").write_text("\n".join(lines))
        done = invoke(command, tmp_path / "plant.csv", *MODEL, "--plot", "out.png", *flags)
        return figures.pop(), done.stderr

    return plot


@pytest.mark.parametrize(
    ("ending", "mark"), [("png", b"\x89PNG"), ("SVG", b"<?xml"), ("pdf", b"%PDF")]
)
def test_a_plot_has_the_form_of_its_name(segment_step, tmp_path, ending, mark):
    segment_step("--plot", path := tmp_path / f"out.{ending}", stream="流量 $x^$")
    assert path.read_bytes().startswith(mark)


def test_a_plot_that_cannot_be_made_is_refused_first(segment_step, tmp_path, monkeypatch):
    assert "must end in .png" in segment_step("--plot", "out.doc", status=2)
    absent = tmp_path / "absent" / "out.png"
    assert "folder does not exist" in segment_step("--plot", absent, status=1)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert "fpopstream[plot]" in segment_step("--plot", tmp_path / "out.png", status=1)


def titles(figure):
    return [axes.get_title("left").partition(":")[0] for axes in figure.axes]


def test_titles_and_units_come_from_the_file(plot):
    figure, errors = plot("segment", {"flow [m³/h]": 5, "heat (°C)": 9, "load": 7})
    assert figure.get_suptitle() == "plant.csv"
    assert titles(figure) == ["flow [m³/h]", "heat (°C)", "load"]
    assert [axes.get_ylabel() for axes in figure.axes] == ["m³/h", "°C", ""]
    assert "left out" not in errors


def test_a_plot_keeps_the_strongest_streams_and_says_what_it_leaves_out(plot):
    figure, errors = plot("segment", {f"s{k}": (-1) ** k * (5 + k) for k in range(30)})
    assert titles(figure) == [f"s{k}" for k in range(29, 17, -1)]
    note = "12 of 30 streams, ranked by strength of change; 18 left out"
    assert figure.get_suptitle() == f"plant.csv\n{note}"
    assert f"out.png shows {note}. --stream PATTERN" in errors


def test_the_plot_of_a_path_names_its_one_stream(plot):
    figure, errors = plot("path", {"flow": 5, "heat": 9})
    assert figure.get_suptitle() == "plant.csv: flow\n1 of 2 streams; 1 left out"
    assert "out.png shows 1 of 2 streams" in errors


def test_the_unit_of_the_cells_labels_the_axis_and_the_events(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "time,a,b\n" + "".join(f"{t},{9 * (t >= 30)} kPa,1 rpm\n" for t in range(60))
    channels = "--column", "a", "--column", "b"
    for flags, label in (((), "kPa"), (channels, "b (rpm)")):
        invoke("segment", "-", *MODEL, *flags, "--plot", "out.svg", stdin=rows)
        assert f"<!-- {label} -->" in (tmp_path / "out.svg").read_text()
    assert (
        "from 0 to 9 kPa  (" in invoke("replay", "-", *MODEL, "--format", "text", stdin=rows).stdout
    )
