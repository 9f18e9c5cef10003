import sys

import pytest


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
    assert ".[plot]" in segment_step("--plot", tmp_path / "out.png", status=1)
